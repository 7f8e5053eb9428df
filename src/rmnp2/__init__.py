"""Rank tests and companion methods for incomplete repeated measures.

The public interface is ``__all__`` here, and that of `rmnp2.datasets` and `rmnp2.report`.
"""

import importlib
from typing import Any

# Names load on first use, so that the legacy program starts without SciPy.
_NAMES_OF = {
    "_errors": "ConvergenceError DataWarning EstimationWarning InputError Rmnp2Warning "
    "UnavailableError",
    "_measures": "RepeatedMeasures",
    "_results": "ConfidenceInterval FTestResult Table TestResult",
    "imputation": "ImputationResult mean_imputation",
    "linearity.dichotomy": "CorrelationComparison DichotomyResult compare_correlations dichotomy_test",
    "linearity.ordinal": "OrdinalScoresResult ordinal_scores",
    "linearity.screen": "LinearityResult linearity_screen",
    "multilevel.covariance": "MovingAverage RandomCoefficients",
    "multilevel.formula": "MmrmResult mmrm",
    "multilevel.selection": "CovarianceSelection deviance_test select_covariance",
    "multilevel.wide": "MultilevelResult fit_multilevel",
    "normality.test": "NormalityResult normality_test",
    "tables.reader": "read_table",
    "ranks.asymptotic": "RankTestResult wei_johnson wei_lachin",
    "ranks.permutation": "PermutationResult permutation_test",
    "ranks.win": "WinProbabilityResult win_probability",
}
_MODULE_OF = {name: module for module, names in _NAMES_OF.items() for name in names.split()}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        value = getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
    elif name in ("datasets", "report"):
        value = importlib.import_module(f".{name}", __name__)
    elif name == "__version__":
        value = importlib.import_module("importlib.metadata").version(__name__)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__", "datasets", "report"]
