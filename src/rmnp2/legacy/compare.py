"""The differences between two reports."""

import re
from decimal import Decimal, InvalidOperation

from .._base.errors import DataWarning, counted, warn
from .parse import Report
from .report import UNDEFINED


def printed_value(cell: str) -> Decimal | None:
    """Read a printed number with its digits. FORTRAN drops the E before a long exponent."""
    try:
        value = Decimal(re.sub(r"(?<=[0-9])D?(?=[+-])", "E", cell))
    except InvalidOperation:
        return None
    return value if value.is_finite() and abs(value.adjusted()) < 9999 else None


def differences(old: Report, new: Report, *, exact: bool) -> tuple[list[str], int]:
    """Return a line for each cell in which two reports differ, and the number of cells compared."""
    skipped = set()
    if old.unread_listing or new.unread_listing:
        warn(
            "the lines between the options and the first analysis, a raw data listing, are not "
            "compared",
            DataWarning,
        )
        skipped.add("raw data listing")
    lines, compared = [], 0
    for section in old.sections | new.sections:
        if section in skipped:
            continue
        before, after = old.sections.get(section), new.sections.get(section)
        if before is None or after is None:
            lines.append(f"{section}: only in the {'old' if after is None else 'new'} report")
            continue
        for name in before | after:
            a, b = before.get(name, "absent"), after.get(name, "absent")
            # Options, data and df are not computed, so no rounding excuses them.
            computed = section.endswith("analysis") and not name.endswith("DF")
            if not _agree(a, b, computed and not exact):
                lines.append(f"{section}, {name}: old {a}, new {b}")
            compared += 1
    return lines, compared


def extent(compared: int, exact: bool) -> str:
    """Say how many numbers were compared, and how closely."""
    allowance = "exactly" if exact else "to one unit in the last printed digit"
    return f"{counted(compared, 'figure')} compared {allowance}"


def _agree(a: str, b: str, allowance: bool) -> bool:
    x, y = printed_value(a), printed_value(b)
    if x is None or y is None:
        return a == b and a in (UNDEFINED, ".")  # what overflowed into asterisks is unknown
    unit = Decimal(1).scaleb(min(int(value.as_tuple().exponent) for value in (x, y)))
    return abs(x - y) <= unit if allowance else x == y
