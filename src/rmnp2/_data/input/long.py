"""Recognize a long table, and write the call of `read_table` that would read it."""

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
_MAX_COLUMNS_TRIED = 60


def names_a_subject(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(fold(name)) or re.search(r"[a-z]I[Dd]$", name))


def names_a_time(name: str) -> bool:
    return bool(_TIME.fullmatch(fold(name)))


def fill_a_grid(subjects: Ints, visits: Ints) -> bool:
    """Tell whether two columns behave as the subjects and visits of a long table.

    The rows must fill much of their grid, but no cell twice, though chance would do so many times.
    """
    count = len(subjects)
    if (subjects.max() + 1) * (visits.max() + 1) > 4 * count:
        return False
    all_pairs = max(count * (count - 1) / 2, 1)
    by_chance = _count_equal_pairs(subjects) * _count_equal_pairs(visits) / all_pairs
    return by_chance >= 8 and _count_equal_pairs(subjects * count + visits) == 0


def is_constant_within(subjects: Ints, codes: Ints) -> bool:
    """Tell whether all the rows of each subject have the same code."""
    combined = subjects * (codes.max(initial=0) + 2) + codes
    return _count_equal_pairs(combined) == _count_equal_pairs(subjects)


def _count_equal_pairs(codes: Ints) -> int:
    counts = np.unique(codes, return_counts=True)[1]
    return int((counts * (counts - 1)).sum()) // 2


def advice_if_long(columns: Mapping[str, Any], *, by_name_too: bool = False) -> str:
    """Return a sentence with the call of `read_table` if the table is long, else "".

    With `by_name_too`, both the columns' names and their values must show it.
    """
    named = any(map(names_a_subject, columns)) and any(map(names_a_time, columns))
    if len(columns) < 3 or (by_name_too and not named):
        return ""
    try:
        factors = {n: as_factor(columns[n], n) for n in list(columns)[:_MAX_COLUMNS_TRIED]}
    except InputError:
        return ""
    sizes = {len(factor.codes) for factor in factors.values()}
    if len(sizes) > 1 or 0 in sizes:
        return ""
    codes = {name: np.unique(f.codes, return_inverse=True)[1] for name, f in factors.items()}
    pairs = list(permutations(sorted(codes, key=lambda name: -codes[name].max()), 2))
    likely_pairs = [
        (subject, visit)
        for subject, visit in pairs
        if names_a_subject(subject)
        and names_a_time(visit)
        and 2 * (codes[subject].max() + 1) <= len(codes[subject])
        and not is_constant_within(codes[subject], codes[visit])
    ]
    if by_name_too or not likely_pairs:
        candidates = likely_pairs if by_name_too else pairs
        likely_pairs = [(a, b) for a, b in candidates if fill_a_grid(codes[a], codes[b])]
    if not likely_pairs:
        return ""
    subject, visit = likely_pairs[0]
    arguments = _read_table_arguments(factors, codes, subject, visit)
    return (
        f"one {subject} has a row for each {visit}, so the table looks long. Give the method what "
        f"this returns: rmnp2.read_table(frame, {arguments})"
    )


def _read_table_arguments(
    factors: dict[str, Factor], codes: Mapping[str, Ints], subject: str, visit: str
) -> str:
    """Write the arguments of a call of `read_table`, with dots for a column not evident."""
    traits = [name for name in codes if is_constant_within(codes[subject], codes[name])]
    rest = [n for n in codes if n not in traits and not is_constant_within(codes[visit], codes[n])]
    words = [name for name in rest if any(isinstance(v, str) for v in factors[name].levels)]
    numbers = [name for name in rest if name not in words]
    values = numbers if len(numbers) == 1 else [name for name in numbers if fold(name) == "aval"]
    groups = [name for name in traits if _GROUP.search(fold(name))]
    roles = {"group": groups, "subject": [subject], "visit": [visit], "value": values}
    arguments = [f"{role}={repr(names[0]) if names else '...'}" for role, names in roles.items()]
    cells = codes[subject] * (codes[visit].max() + 1) + codes[visit]
    if _count_equal_pairs(cells):  # a column such as ADaM's PARAMCD may tell several outcomes apart
        for name in words:
            if not _count_equal_pairs(cells * len(cells) + codes[name]):
                arguments.append(f"where={[f'{name}={factors[name].names[0]}']}")
                break
    return ", ".join(arguments)
