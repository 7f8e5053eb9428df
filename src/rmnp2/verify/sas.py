"""Check the MMRM against SAS PROC MIXED and R.

Their results were recorded by the mmrm project and by atorus-research/CDISC_pilot_replication.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from .. import MmrmResult, datasets, mmrm, read_table
from ..datasets._sources import fetch
from .checks import Check, Figure, Known, printed

SOURCE = "SAS PROC MIXED"
_R_SOURCE = "R, nlme::gls and mmrm"
_TOLERANCE = (
    "SAS stops early, so 1e-4 on deviances, 5e-4 on estimates and standard errors, 0.1 on df with "
    "decimals, and one unit in the last digit of F"
)
_AS_FOR_SAS = "as for SAS, and half a unit in the last digit of a p-value"
_LOW_DOSE, _HIGH_DOSE = "Xanomeline Low Dose", "Xanomeline High Dose"


def _fit(formula: str, data: Any, covariance: Any = "unstructured", **options: Any) -> MmrmResult:
    return mmrm(formula, data, "USUBJID", "AVISIT", covariance, **options)


def _error_and_df(name: str, fit: MmrmResult, error: float, df: float) -> Iterator[Figure]:
    """Compare the standard error and df of the treatment effect in the model FEV1 ~ ARMCD."""
    yield Figure(f"{name}, standard error of TRT - PBO", error, fit.standard_errors[1], 5e-4)
    yield Figure(f"{name}, df", df, fit.coefficient_df[1], 0.1)


def _kenward_roger() -> Iterator[Figure]:
    fev = datasets.fev()
    for covariance, deviance, estimate, error, df in (
        ("unstructured", 3667.96276, 3.819725, 0.661244, 160.733),
        ("cs", 3890.97897, 4.196636, 0.796470, 177.038),
        ("ar1", 3855.12434, 4.225743, 0.960581, 188.469),
    ):
        fit = _fit("FEV1 ~ ARMCD", fev, covariance, df="kenward-roger")
        yield Figure(f"{covariance}, deviance", deviance, fit.deviance, 1e-4)
        yield Figure(f"{covariance}, TRT - PBO", estimate, fit.coefficients[1], 5e-4)
        yield from _error_and_df(covariance, fit, error, df)


def _arm_by_visit() -> Iterator[Figure]:
    formula, fev = "FEV1 ~ ARMCD * AVISIT + RACE + SEX", datasets.fev()
    fit = _fit(formula, fev)
    yield Figure("ML deviance", 3397.57220, _fit(formula, fev, method="ml").deviance, 1e-4)
    yield Figure("REML deviance", 3386.44988, fit.deviance, 1e-4)
    published = (
        (3.7745, 1.0741, "146"),
        (3.7322, 0.8588, "145"),
        (3.0806, 0.6896, "131"),
        (4.3985, 1.6805, "133"),
    )
    for row, (estimate, error, df) in zip(fit.lsmeans("ARMCD").differences, published, strict=True):
        yield Figure(f"{row['by']}, TRT - PBO", estimate, row["estimate"], 5e-4)
        yield Figure(f"{row['by']}, standard error", error, row["standard_error"], 5e-4)
        yield printed(f"{row['by']}, df", df, row["df"])
    sas_f = {"ARMCD": 31.67, "AVISIT": 142.11, "ARMCD:AVISIT": 0.26, "RACE": 36.92, "SEX": 0.38}
    our_f = {row["term"]: row["F"] for row in fit.anova()}
    for term, f in sas_f.items():
        yield Figure(f"type III F, {term}", f, our_f[term], 0.01)


def _bcva_deviance() -> Iterator[Figure]:
    fit = _fit("BCVA_CHG ~ BCVA_BL + RACE + ARMCD * AVISIT", datasets.bcva())
    yield Figure("REML deviance", 32071.0297, fit.deviance, 1e-4)


def _sas_kenward_roger() -> Iterator[Figure]:
    fev = datasets.fev()
    for name, deviance in (("toeph", 3722.38018), ("ante", 3713.49318)):
        yield Figure(f"{name}, deviance", deviance, _fit("FEV1 ~ 1", fev, name).deviance, 1e-4)
    for name, error, df in (
        ("ar1", 0.958654, 188.469),
        ("arh1", 0.759032, 188.225),
        ("csh", 0.674148, 190.738),
        ("toeph", 0.725438, 180.063),
        ("ante", 0.661720, 162.393),
    ):
        fit = _fit("FEV1 ~ ARMCD", fev, name, df="kenward-roger-sas")
        yield from _error_and_df(name, fit, error, df)


def _empirical_errors() -> Iterator[Figure]:
    fev = datasets.fev()
    for weights, estimate, error in ((None, 3.819725, 0.639599), ("WEIGHT", 3.492837, 0.730893)):
        fit = _fit("FEV1 ~ ARMCD", fev, df="between-within", errors="sandwich", weights=weights)
        label = "weighted" if weights else "unweighted"
        yield Figure(f"{label}, TRT - PBO", estimate, fit.coefficients[1], 5e-4)
        yield Figure(f"{label}, standard error", error, fit.standard_errors[1], 5e-4)
        yield Figure(f"{label}, df", 195, fit.coefficient_df[1], 0)


@cache
def _fit_pilot_study() -> MmrmResult:
    trial = read_table(
        fetch("adam_adqsadas.rda"),
        "TRTP",
        subject="USUBJID",
        visit="AVISIT",
        value="CHG",
        covariates=["BASE", "SITEGR1"],
        where=["PARAMCD=ACTOT", "EFFFL=Y", "ANL01FL=Y", "DTYPE!=LOCF", "AVISITN>0"],
    )
    return _fit("CHG ~ TRTP * AVISIT + SITEGR1 + BASE * AVISIT", trial, df="kenward-roger")


def _pilot_by_sas() -> Iterator[Figure]:
    week_24 = _fit_pilot_study().lsmeans("TRTP", at={"AVISIT": "Week 24"}, reference="Placebo")
    means = {row["level"]: row["estimate"] for row in week_24.means}
    differences = {row["level"]: row for row in week_24.differences}
    yield Figure("Placebo, mean", 2.3291, means["Placebo"], 5e-4)
    published = {_LOW_DOSE: (1.7352, -0.5939, 0.56), _HIGH_DOSE: (1.5009, -0.8282, 0.4403)}
    for arm, (mean, difference, p) in published.items():
        yield Figure(f"{arm}, mean", mean, means[arm], 5e-4)
        yield Figure(f"{arm} minus Placebo", difference, differences[arm]["estimate"], 5e-4)
        yield Figure(f"{arm}, p", p, differences[arm]["pvalue"], 5e-4)


def _pilot_by_emmeans() -> Iterator[Figure]:
    fit = _fit_pilot_study()
    last = fit.lsmeans("TRTP", at={"AVISIT": "Week 24"}, reference="Placebo", adjust="dunnett")
    both = fit.lsmeans("TRTP", False, at={"AVISIT": ["Week 16", "Week 24"]}, reference="Placebo")
    published = {_LOW_DOSE: ("0.791", -0.585, 0.840), _HIGH_DOSE: ("0.666", -0.738, 0.871)}
    yield printed("deviance", "3087.843", fit.deviance)
    for adjusted, averaged in zip(last.differences, both.differences, strict=True):
        arm = adjusted["level"]
        p, estimate, error = published[arm]
        yield printed(f"{arm}, Dunnett's p", p, adjusted["adjusted_pvalue"])
        yield Figure(f"{arm}, weeks 16 and 24", estimate, averaged["estimate"], 5e-4)
        yield Figure(f"{arm}, standard error", error, averaged["standard_error"], 5e-4)


def _fev_by_r() -> Iterator[Figure]:
    fev = datasets.fev()
    spatial = _fit("FEV1 ~ ARMCD * AVISIT", fev, "spatial", times=[1, 2, 4, 12])
    correlation = spatial.covariance_parameters["estimate"][0]
    yield Figure("spatial, deviance", 3556.0776, spatial.deviance, 1e-4)
    yield Figure("spatial, correlation", 0.67666, correlation, 5e-4)
    published = {"sandwich": (0.63961, 169.53), "cr2": (0.64329, 169.26), "cr3": (0.64699, 168.99)}
    for errors, (error, df) in published.items():
        yield from _error_and_df(errors, _fit("FEV1 ~ ARMCD", fev, errors=errors), error, df)

    fit = _fit("FEV1 ~ ARMCD * AVISIT * SEX + FEV1_BL", fev)
    (men,) = fit.lsmeans("ARMCD", at={"AVISIT": "VIS4", "SEX": "Male"}).differences
    yield Figure("men at VIS4, TRT - PBO", 5.6111, men["estimate"], 5e-4)
    yield Figure("men at VIS4, standard error", 2.4897, men["standard_error"], 5e-4)
    yield Figure("men at VIS4, df", 132.07, men["df"], 0.1)


def _residuals_and_predictions() -> Iterator[Figure]:
    """Check the first subject of fev_data, who was observed at visits 2 and 4 only."""
    fev = datasets.fev()
    fit = _fit("FEV1 ~ ARMCD * AVISIT", fev)
    rows = np.flatnonzero(fev["USUBJID"] == "PT1")
    published: dict[Any, tuple[float, float]] = {
        "response": (-1.8299, -32.4568),
        "pearson": (-0.3338, -3.2039),
        "normalized": (-0.3338, -3.2120),
    }
    for kind, (second, fourth) in published.items():
        residuals = fit.residuals(kind)[rows]
        yield Figure(f"PT1, {kind} residual at VIS2", second, residuals[1], 5e-4)
        yield Figure(f"PT1, {kind} residual at VIS4", fourth, residuals[3], 5e-4)
    predictions = fit.predict(fev, conditional=True)[rows]
    early = Known(32.28626, "R's mmrm stops early; nlme::gls, run to convergence, gives 32.28626")
    yield Figure("PT1, expected at VIS1", 32.2857, predictions[0], 5e-4, early)
    yield Figure("PT1, expected at VIS3", 44.3819, predictions[2], 5e-4)


CHECKS = [
    Check(SOURCE, "fev_data, three covariances with Kenward-Roger", _TOLERANCE, [_kenward_roger]),
    Check(SOURCE, "fev_data, arm by visit with Satterthwaite", _TOLERANCE, [_arm_by_visit]),
    Check(SOURCE, "fev_data, SAS's default Kenward-Roger", _TOLERANCE, [_sas_kenward_roger]),
    Check(SOURCE, "fev_data, empirical errors and weights", _TOLERANCE, [_empirical_errors]),
    Check(SOURCE, "the CDISC pilot study, ADAS-Cog at week 24", _TOLERANCE, [_pilot_by_sas]),
    Check(_R_SOURCE, "bcva_data, unstructured", "1e-4", [_bcva_deviance]),
    Check(_R_SOURCE, "fev_data, spatial and sandwich", _AS_FOR_SAS, [_fev_by_r]),
    Check(_R_SOURCE, "fev_data, one subject's results", _AS_FOR_SAS, [_residuals_and_predictions]),
    Check("R, emmeans", "the CDISC pilot study, Dunnett", _AS_FOR_SAS, [_pilot_by_emmeans]),
]
