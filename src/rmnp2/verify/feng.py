"""Repeat the simulations of Feng et al. (2009), and recompute the p-values of their examples."""

import math
from collections.abc import Iterator
from functools import partial

from .._numerics.distributions import chi_square_test
from .checks import MAX_Z, MONTE_CARLO, PRINTED, Check, Figure, Known, printed
from .simulate import feng_rejections

SOURCE = "Feng et al. (2009)"
_PAPER_RUNS = 1000
_PRINTED_SLOPE = 0.5  # of the log odds of dropout on the last value
_DESIGNS = [("mcar", 0.0), *((kind, p) for kind in ("mcar", "mar") for p in (0.1, 0.2, 0.3))]

# The percentage rejected with complete data, under MCAR with p = 0.1, 0.2, 0.3, and under MAR.
_TABLES = {
    "Table 1, level": {
        ("normal", 50): (3, 3, 2, 4, 4, 4, 4),
        ("normal", 200): (4, 5, 4, 4, 4, 5, 5),
    },
    "Table 2, power against t": {
        ("t3", 50): (56, 54, 47, 50, 57, 54, 50),
        ("t3", 200): (85, 85, 83, 82, 84, 84, 84),
    },
    "Table 3, power against mixtures": {
        ("mixture 1", 50): (55, 54, 54, 49, 56, 55, 54),
        ("mixture 2", 50): (72, 70, 63, 62, 71, 67, 70),
        ("mixture 1", 200): (63, 64, 63, 65, 75, 77, 77),
        ("mixture 2", 200): (85, 84, 83, 85, 91, 89, 89),
    },
}
_PUBLISHED_RATES = {
    (*row, *design): percent / 100
    for rows in _TABLES.values()
    for row, percents in rows.items()
    for design, percent in zip(_DESIGNS, percents, strict=True)
}

_STEEPER_DROPOUT = (
    "A likely cause, not proved: the paper's dropout was steeper than its text says. With a slope "
    "of 1 in place of 0.5 these rates match"
)
# These are our rates at the printed slope, from 8,000 runs each.
_PINNED_RATES = {
    ("mixture 1", 200, "mar", p): rate for p, rate in {0.1: 0.662, 0.2: 0.679, 0.3: 0.690}.items()
}


def _rejection_rate(
    cell: tuple[str, int, str, float], runs: int = _PAPER_RUNS, slope: float = _PRINTED_SLOPE
) -> Iterator[Figure]:
    distribution, n, missing, p = cell
    rate, tested_runs = feng_rejections(*cell, runs, slope)
    differs = cell in _PINNED_RATES and slope == _PRINTED_SLOPE
    known = Known(_PINNED_RATES[cell], _STEEPER_DROPOUT) if differs else None
    target = known.pinned if known else _PUBLISHED_RATES[cell]
    pooled = (target * _PAPER_RUNS + rate * tested_runs) / (_PAPER_RUNS + tested_runs)
    error = math.sqrt(pooled * (1 - pooled) * (1 / _PAPER_RUNS + 1 / runs))
    name = f"{distribution}, n = {n}, " + (f"{missing.upper()}, p = {p}" if p else "complete")
    # Runs that could not be tested must stay rare, or the rate would describe the others only.
    computed = rate if tested_runs >= 0.99 * runs else math.nan
    yield Figure(name, _PUBLISHED_RATES[cell], computed, MAX_Z * error + 0.005, known)


def _pvalues() -> Iterator[Figure]:
    for statistic, df, p in ((19.24, 5, "0.0017"), (16.09, 5, "0.0066"), (11.13, 4, "0.025")):
        yield printed(f"p of T = {statistic}", p, chi_square_test(statistic, df).pvalue)


def _whole_table(table: str) -> Check:
    cells = [(*row, *design) for row in _TABLES[table] for design in _DESIGNS]
    parts = [partial(_rejection_rate, cell) for cell in cells]
    return Check(SOURCE, f"{table}, 1,000 runs", MONTE_CARLO, parts, slow=True)


_FEW_CELLS = [("normal", 200, "mcar", 0.0), ("t3", 50, "mcar", 0.2), ("mixture 2", 200, "mar", 0.2)]
_QUICK_PARTS = [partial(_rejection_rate, cell, 400) for cell in _FEW_CELLS]
_STEEPER_PARTS = [partial(_rejection_rate, cell, slope=1) for cell in _PINNED_RATES]

CHECKS = [
    Check(SOURCE, "Section 4.1, p-values from T (the data are not public)", PRINTED, [_pvalues]),
    Check(SOURCE, "a cell each of Tables 1 to 3, 400 runs", MONTE_CARLO, _QUICK_PARTS),
    *map(_whole_table, _TABLES),
    Check(SOURCE, "Table 3, with a dropout slope of 1", MONTE_CARLO, _STEEPER_PARTS, slow=True),
]
