"""How a long table shows, and the call of `read_table` that would read it."""

import re
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Ints
from ..labels import Factor, as_factor, fold

_IDENTIFIER = re.compile(
    r"(u?subj(ect)?|pat(ient)?|pt|participant|person|animal|case|record|row|obs"
    r"|rand\w*|study|serial|unit|seq)?"
    r"[ _.-]?(id|ident|identifier|no|nr|num|number|code|#)?\.?"
    r"|.*[ _.-](id|no|nr|number)\.?|index|unnamed.*"
)
_TIME = re.compile(r"a?visit(n|num)?|time(.?point)?|occas(ion)?|wave|period|day|week|month|year")
_GROUP = re.compile("trt|arm|group|treat|therapy")
_MOST_COLUMNS = 60


def names_a_subject(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(fold(name)) or re.search(r"[a-z]I[Dd]$", name))


def names_a_time(name: str) -> bool:
    return bool(_TIME.fullmatch(fold(name)))


def fill_a_grid(who: Ints, when: Ints) -> bool:
    """Whether the rows fill much of the grid of these two, but no cell of it twice, though chance
    would do so many times."""
    count = len(who)
    if (who.max() + 1) * (when.max() + 1) > 4 * count:
        return False
    by_chance = _equal_pairs(who) * _equal_pairs(when) / max(count * (count - 1) / 2, 1)
    return by_chance >= 8 and _equal_pairs(who * count + when) == 0


def is_constant_within(who: Ints, codes: Ints) -> bool:
    return _equal_pairs(who * (codes.max(initial=0) + 2) + codes) == _equal_pairs(who)


def _equal_pairs(codes: Ints) -> int:
    counts = np.unique(codes, return_counts=True)[1]
    return int((counts * (counts - 1)).sum()) // 2


def advice_if_long(columns: Mapping[str, Any], *, by_name_too: bool = False) -> str:
    """A sentence with the call of `read_table` if the columns are those of a long table, else "".

    With `by_name_too`, both names and values must show it. Names are quick to check.
    """
    named = any(map(names_a_subject, columns)) and any(map(names_a_time, columns))
    if len(columns) < 3 or (by_name_too and not named):
        return ""
    try:
        factors = {n: as_factor(columns[n], n) for n in list(columns)[:_MOST_COLUMNS]}
    except InputError:
        return ""
    sizes = {len(factor.codes) for factor in factors.values()}
    if len(sizes) > 1 or 0 in sizes:
        return ""
    codes = {name: np.unique(f.codes, return_inverse=True)[1] for name, f in factors.items()}
    pairs = list(permutations(sorted(codes, key=lambda name: -codes[name].max()), 2))
    found = [
        (who, when)
        for who, when in pairs
        if names_a_subject(who)
        and names_a_time(when)
        and 2 * (codes[who].max() + 1) <= len(codes[who])
        and not is_constant_within(codes[who], codes[when])
    ]
    if by_name_too or not found:
        candidates = found if by_name_too else pairs
        found = [(who, when) for who, when in candidates if fill_a_grid(codes[who], codes[when])]
    if not found:
        return ""
    who, when = found[0]
    return (
        f"one {who} has a row for each {when}, so the table looks long. Give the method what this "
        f"returns: rmnp2.read_table(frame, {_arguments(factors, codes, who, when)})"
    )


def _arguments(factors: dict[str, Factor], codes: Mapping[str, Ints], who: str, when: str) -> str:
    """With dots for a column that is not evident."""
    traits = [name for name in codes if is_constant_within(codes[who], codes[name])]
    rest = [n for n in codes if n not in traits and not is_constant_within(codes[when], codes[n])]
    words = [name for name in rest if any(isinstance(v, str) for v in factors[name].levels)]
    numbers = [name for name in rest if name not in words]
    values = numbers if len(numbers) == 1 else [name for name in numbers if fold(name) == "aval"]
    groups = [name for name in traits if _GROUP.search(fold(name))]
    roles = {"group": groups, "subject": [who], "visit": [when], "value": values}
    arguments = [f"{role}={repr(names[0]) if names else '...'}" for role, names in roles.items()]
    cells = codes[who] * (codes[when].max() + 1) + codes[when]
    for name in words if _equal_pairs(cells) else ():  # several outcomes, as ADaM's PARAMCD has
        if not _equal_pairs(cells * len(cells) + codes[name]):
            return ", ".join([*arguments, f"where={[f'{name}={factors[name].names[0]}']}"])
    return ", ".join(arguments)
