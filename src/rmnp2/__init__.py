"""Rank tests and companion methods for incomplete repeated measures.

The public interface is ``__all__`` here, and that of `rmnp2.datasets` and `rmnp2.report`.
"""

import importlib
from typing import Any

# Names load on first use, so that the legacy program starts without SciPy. Type checkers read
# the same list in __init__.pyi.
_MODULE_OF = {
    "datasets": ".",
    "report": ".",
    "ConvergenceError": "._base.errors",
    "DataWarning": "._base.errors",
    "EstimationWarning": "._base.errors",
    "InputError": "._base.errors",
    "Rmnp2Warning": "._base.errors",
    "UnavailableError": "._base.errors",
    "RepeatedMeasures": "._data.measures",
    "ConfidenceInterval": "._base.results",
    "FTestResult": "._base.results",
    "Table": "._base.results",
    "TestResult": "._base.results",
    "ImputationResult": ".imputation",
    "mean_imputation": ".imputation",
    "DichotomyResult": ".linearity.dichotomy",
    "dichotomy_test": ".linearity.dichotomy",
    "CorrelationComparison": ".linearity.dichotomy",
    "compare_correlations": ".linearity.dichotomy",
    "OrdinalScoresResult": ".linearity.ordinal",
    "ordinal_scores": ".linearity.ordinal",
    "LinearityResult": ".linearity.screen",
    "linearity_screen": ".linearity.screen",
    "MovingAverage": ".multilevel.covariance.models",
    "RandomCoefficients": ".multilevel.covariance.models",
    "LeastSquaresMeans": ".multilevel.inference.lsmeans",
    "ModelFit": ".multilevel.result",
    "MmrmResult": ".multilevel.mmrm",
    "mmrm": ".multilevel.mmrm",
    "CovarianceSelection": ".multilevel.selection",
    "deviance_test": ".multilevel.selection",
    "select_covariance": ".multilevel.selection",
    "MultilevelResult": ".multilevel.wide",
    "fit_multilevel": ".multilevel.wide",
    "GroupedNormalityResult": ".normality.results",
    "NormalityResult": ".normality.results",
    "normality_test": ".normality.test",
    "SimulatedPower": ".power.simulation",
    "SampleSizeResult": ".power.sizing",
    "sample_size": ".power.sizing",
    "RankTestResult": ".ranks.wei",
    "wei_johnson": ".ranks.wei",
    "wei_lachin": ".ranks.wei",
    "compare_groups": ".ranks.comparison.compare",
    "ComparisonResult": ".ranks.comparison.result",
    "PermutationResult": ".ranks.permutation",
    "permutation_test": ".ranks.permutation",
    "ReferenceResult": ".ranks.comparison.reference",
    "compare_with_reference": ".ranks.comparison.reference",
    "ShiftResult": ".ranks.shift",
    "location_shift": ".ranks.shift",
    "WinProbabilityResult": ".ranks.win",
    "win_probability": ".ranks.win",
    "sensitivity_analysis": ".sensitivity.analysis",
    "SensitivityResult": ".sensitivity.result",
    "TippingPoint": ".sensitivity.tipping",
    "StudyCheck": ".study.checking.result",
    "Study": ".study.result",
    "run_plan": ".study.result",
    "read_table": ".tables.reader",
}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        value = importlib.import_module("importlib.metadata").version(__name__)
    elif name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    elif _MODULE_OF[name] == ".":
        value = importlib.import_module(f".{name}", __name__)
    else:
        value = getattr(importlib.import_module(_MODULE_OF[name], __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
