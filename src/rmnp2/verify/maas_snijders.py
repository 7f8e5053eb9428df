"""Recompute the salsolinol examples of Maas and Snijders (2003) that have complete data."""

from collections.abc import Iterator

from .. import datasets, fit_multilevel, select_covariance
from .checks import PRINTED, Check, Figure, printed

SOURCE = "Maas and Snijders (2003)"
_FIELDS_OF_F = ("statistic", "df", "df_denominator", "pvalue")
_OFFSET = (
    "The paper's deviances are 1.18 lower at q = 4, 1 and 0, for an unknown cause. It is likely to "
    "have dropped a negative variance at q = 3. nlme::gls gives our deviance at q = 4, and the "
    "same models are chosen"
)


def _covariance_selection() -> Iterator[Figure]:
    trial = datasets.salsolinol()
    at_10, at_5 = (select_covariance(trial, groups=False, alpha=alpha) for alpha in (0.10, 0.05))
    counts = ("10", "7", "4", "2", "1")
    published = ("127.81", "135.46", "135.46", "139.36", "139.36")
    pinned = ("128.99", "136.15", "136.82", "140.54", "140.54")
    for row, count, deviance, ours in zip(at_10.table, counts, published, pinned, strict=True):
        yield printed(f"parameters, q = {row['q']}", count, row["parameters"])
        yield printed(f"deviance, q = {row['q']}", deviance, row["deviance"], ours, _OFFSET)
    pvalues = at_10.table["pvalue"]
    yield printed("p, q = 3", "0.054", pvalues[1], "0.067", _OFFSET)
    yield printed("p, q = 2", "1.00", pvalues[2], "0.88", _OFFSET)
    yield printed("p, q = 1", "0.14", pvalues[3], "0.16", _OFFSET)
    yield printed("p, q = 0", "1.00", pvalues[4])
    yield printed("choice at the level 0.10", "4", at_10.q)
    yield printed("choice at the level 0.05", "0", at_5.q)


def _tests_of_means() -> Iterator[Figure]:
    trial = datasets.salsolinol()
    day_by_ml = fit_multilevel(trial, groups=False, method="ml").test("time").wald
    day = fit_multilevel(trial, groups=False).test("time")
    grouped = fit_multilevel(trial, trial.groups)
    yield printed("day, Wald by ML", "5.92", day_by_ml.statistic)
    yield printed("day, p of Wald by ML", "0.12", day_by_ml.pvalue)
    yield printed("day, p of Wald by REML", "0.14", day.wald.pvalue)
    for name, test, wald, exact in (
        ("day", day, "5.50", ("1.55", "3", "11", "0.26")),
        ("group", grouped.test("group"), "2.48", ("2.48", "1", "12", "0.14")),
        ("multivariate", grouped.test("multivariate"), "5.87", ("1.101", "4", "9", "0.41")),
        ("interaction", grouped.test("interaction"), "0.71", ("0.197", "3", "10", "0.90")),
    ):
        yield printed(f"{name}, Wald by REML", wald, test.wald.statistic)
        for field, value in zip(_FIELDS_OF_F, exact, strict=True):
            yield printed(f"{name}, exact F, {field}", value, getattr(test.exact, field))


CHECKS = [
    Check(SOURCE, "Table I, the step-down", PRINTED, [_covariance_selection]),
    Check(SOURCE, "Examples 2 and 3, the tests", PRINTED, [_tests_of_means]),
]
