"""SAS PROC MIXED and R on the trials of the mmrm project, as that project recorded them."""

from .. import datasets
from ..multilevel.formula import mmrm
from .checks import Check, Figure, printed

SOURCE = "SAS PROC MIXED"
_TOLERANCE = (
    "SAS stops early, so 1e-4 on deviances, 5e-4 on estimates and errors, 0.1 on df with "
    "decimals, and one unit in the last digit of F"
)
_ARRANGEMENT = ("USUBJID", "AVISIT")


def _structures() -> list[Figure]:
    data, figures = datasets.fev(), []
    for covariance, deviance, estimate, error, df in (
        ("unstructured", 3667.96276, 3.819725, 0.661244, 160.733),
        ("cs", 3890.97897, 4.196636, 0.796470, 177.038),
        ("ar1", 3855.12434, 4.225743, 0.960581, 188.469),
    ):
        fit = mmrm("FEV1 ~ ARMCD", data, *_ARRANGEMENT, covariance, df="kenward-roger")
        figures += [
            Figure(f"{covariance}, deviance", deviance, fit.deviance, 1e-4),
            Figure(f"{covariance}, TRT - PBO", estimate, fit.coefficients[1], 5e-4),
            Figure(f"{covariance}, its error", error, fit.standard_errors[1], 5e-4),
            Figure(f"{covariance}, its df", df, fit.coefficient_df[1], 0.1),
        ]
    return figures


def _full_model() -> list[Figure]:
    formula, data = "FEV1 ~ ARMCD * AVISIT + RACE + SEX", datasets.fev()
    fit, ml = mmrm(formula, data, *_ARRANGEMENT), mmrm(formula, data, *_ARRANGEMENT, method="ml")
    figures = [
        Figure("ML deviance", 3397.57220, ml.deviance, 1e-4),
        Figure("REML deviance", 3386.44988, fit.deviance, 1e-4),
    ]
    published = (
        (3.7745, 1.0741, "146"),
        (3.7322, 0.8588, "145"),
        (3.0806, 0.6896, "131"),
        (4.3985, 1.6805, "133"),
    )
    for row, (estimate, error, df) in zip(fit.lsmeans("ARMCD").differences, published, strict=True):
        figures += [
            Figure(f"{row['by']}, TRT - PBO", estimate, row["estimate"], 5e-4),
            Figure(f"{row['by']}, its error", error, row["standard_error"], 5e-4),
            printed(f"{row['by']}, its df", df, row["df"]),
        ]
    f = {"ARMCD": 31.67, "AVISIT": 142.11, "ARMCD:AVISIT": 0.26, "RACE": 36.92, "SEX": 0.38}
    ours = {row["term"]: row["F"] for row in fit.anova()}
    return figures + [Figure(f"type III F, {term}", f[term], ours[term], 0.01) for term in f]


def _bcva() -> list[Figure]:
    fit = mmrm("BCVA_CHG ~ BCVA_BL + RACE + ARMCD * AVISIT", datasets.bcva(), *_ARRANGEMENT)
    return [Figure("REML deviance", 32071.0297, fit.deviance, 1e-4)]


CHECKS = [
    Check(SOURCE, "fev_data, three covariances with Kenward-Roger", _TOLERANCE, [_structures]),
    Check(SOURCE, "fev_data, arm by visit with Satterthwaite", _TOLERANCE, [_full_model]),
    Check("R, nlme::gls and mmrm", "bcva_data, unstructured", "1e-4", [_bcva]),
]
