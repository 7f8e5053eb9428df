"""The fixed report of RMNP2, in aligned columns that widen instead of overflowing."""

import math
from collections.abc import Callable, Iterable, Sequence

from .._base.types import Floats
from .._data.labels import label_text
from ..ranks.wei import WEIGHTINGS, RankTestResult
from .datafile import JobData

BANNER = (
    "LONGITUDINAL DATA ANALYSIS USING NONPARAMETRIC METHODS FOR\n"
    "INCOMPLETE REPEATED MEASUREMENTS FROM TWO SAMPLES\n"
    "WEI AND LACHIN (1984, JASA), WEI AND JOHNSON (1985, BIOMETRIKA)"
)
SETTINGS = (
    "MISSING VALUE INDICATOR",
    "TOTAL NUMBER OF VARIABLES",
    "INDEX OF THE GROUP IDENTIFIER",
    "GROUP IDENTIFIERS",
    "NUMBER OF TIME POINTS",
    "INDICES OF TIME POINTS",
    "NUMBER OF SUBJECTS IN GROUP 1",
    "NUMBER OF SUBJECTS IN GROUP 2",
)
STATISTICS = "VECTOR OF TEST STATISTICS"
COVARIANCE = "ESTIMATED COVARIANCE MATRIX OF VECTOR OF TEST STATISTICS"
STANDARDIZED = "STANDARDIZED VECTOR OF TEST STATISTICS (ESTIMATE/S.E.)"
CORRELATION = "CORRELATION MATRIX"
COMBINATIONS = "LINEAR COMBINATIONS OF TEST STATISTICS"
COMBINATION_COLUMNS = ("WEIGHTS", "STATISTIC", "VARIANCE", "Z", "P")
WEIGHT_NAMES = ("(1,1,...,1)", "RECIPROCALS OF THE VARIANCES", "(1,1,...,1) X SIGMA INVERSE")
OMNIBUS = "OMNIBUS CHI-SQUARE TEST STATISTIC"
UNDEFINED = "UNDEFINED"
WARNING = "WARNING:"


def fixed(value: float, decimals: int) -> str:
    """Write a number in FORTRAN's F format, without a leading zero, as the original did."""
    if math.isnan(value):
        return UNDEFINED
    text = f"{abs(value):.{decimals}f}".removeprefix("0")
    return f"-{text}" if value < 0 else text


def scientific(value: float, digits: int) -> str:
    """Write a number in FORTRAN's E format, such as -.39409E+00."""
    if math.isnan(value):
        return UNDEFINED
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    power = int(exponent) + 1 if value else 0
    return f"{'-' if value < 0 else ''}.{mantissa.replace('.', '')}E{power:+03d}"


def heading(trial: JobData) -> str:
    """Write the top of a report: the banner, the options and, if asked for, the raw data."""
    options = trial.options
    indicator = fixed(options.missing_below, 2)
    if float(indicator) != options.missing_below or len(indicator) > 16:
        indicator = repr(options.missing_below).upper()
    settings = (
        indicator,
        options.variables,
        options.group_index,
        " ".join(map(label_text, options.group_codes)),
        len(options.time_indices),
        " ".join(map(str, options.time_indices)),
        *map(len, trial.groups),
    )
    lines = (f"{name + ':':<32}{value}" for name, value in zip(SETTINGS, settings, strict=True))
    blocks = [BANNER, "\n".join(lines)]
    if options.list_data:
        blocks += [_listing(i, v, options.time_indices) for i, v in enumerate(trial.groups, 1)]
    return "\n\n".join(blocks)


def analysis(result: RankTestResult, warnings: Iterable[str]) -> str:
    """Write the report's section on the Wei-Lachin or the Wei-Johnson test."""
    rows = [list(COMBINATION_COLUMNS)]
    for name, weighting in zip(WEIGHT_NAMES, WEIGHTINGS, strict=True):
        combined = result._combine(weighting, "less")
        if combined.z > 0:  # the original's P is the smaller tail
            combined = result._combine(weighting, "greater")
        moments = [scientific(combined.statistic, 4), scientific(combined.variance, 4)]
        rows.append([name, *moments, fixed(combined.z, 3), fixed(combined.pvalue, 3)])

    test = result.omnibus
    omnibus = f"{OMNIBUS} = {fixed(test.statistic, 3)}"
    if not math.isnan(test.statistic):
        omnibus += f"   DF={test.df}   P= {fixed(test.pvalue, 3)}"
    blocks = [
        f"{result.method.upper()} ANALYSIS:",
        _matrix(STATISTICS, [result.statistics], scientific),
        _matrix(COVARIANCE, result.covariance, scientific),
        _matrix(STANDARDIZED, [result.z], fixed),
        _matrix(CORRELATION, result.correlation, fixed),
        COMBINATIONS,
        _aligned(rows, label=True),
        omnibus,
        "\n".join(f"{WARNING} {message.upper()}" for message in warnings),
    ]
    return "\n\n".join(filter(None, blocks))


def _matrix(title: str, rows: Iterable[Floats], form: Callable[[float, int], str]) -> str:
    cells = [[form(value, 5).rjust(11) for value in row.tolist()] for row in rows]
    return f"{title}\n{_aligned(cells, gap=' ')}"


def _listing(number: int, values: Floats, indices: Sequence[int]) -> str:
    rows = [["SUBJECT", *(f"VAR {index}" for index in indices)]]
    for subject, row in enumerate(values.tolist(), 1):
        rows.append([str(subject), *("." if math.isnan(v) else label_text(v) for v in row)])
    return f"RAW DATA FOR GROUP {number} (. = MISSING)\n{_aligned(rows)}"


def _aligned(rows: Sequence[Sequence[str]], gap: str = "   ", label: bool = False) -> str:
    """Join rows in right-aligned columns. With `label`, the first column is left-aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        if label:
            cells[0] = row[0].ljust(widths[0])
        lines.append(gap.join(cells))
    return "\n".join(lines)
