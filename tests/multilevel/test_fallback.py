"""A list of covariances, and the standard errors of those after the first."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import quietly, sample
from rmnp2 import (
    EstimationWarning,
    InputError,
    MovingAverage,
    RandomCoefficients,
    fit_multilevel,
    mmrm,
    select_covariance,
)

FEW = sample(np.random.default_rng(0), 6, 7, missing=0)  # too few for an unstructured covariance
ORDER = ["unstructured", "cs"]


@pytest.mark.parametrize("errors", ["sandwich", "cr2", "cr3"])
def test_a_fallback_gets_the_sandwich_and_the_between_within_df(errors):
    with pytest.warns(EstimationWarning, match="standard errors and between-within df, is used"):
        found = fit_multilevel(FEW, None, ORDER, df="kenward-roger", fallback_errors=errors)
    asked = fit_multilevel(FEW, None, "cs", df="between-within", errors=errors)
    assert (found.structure, found.errors, found.df_method) == ("cs", errors, "between-within")
    assert_allclose(found.coefficient_covariance, asked.coefficient_covariance)
    assert set(found.lsmeans().means["df"]) == {42 - 6 - 6}
    assert f"{errors} standard errors, between-within df" in quietly(str, found).lower()


def test_the_sandwich_of_a_fallback_is_that_of_each_visits_mean():
    long = {"id": np.repeat(range(6), 7), "visit": np.tile(range(7), 6), "y": FEW.ravel()}
    options = {"df": "kenward-roger", "fallback_errors": "sandwich"}
    found = quietly(mmrm, "y ~ 0 + C(visit)", long, "id", "visit", ORDER, **options)
    assert_allclose(found.standard_errors, FEW.std(axis=0) / np.sqrt(6))


def test_the_first_covariance_keeps_its_own_standard_errors(data):
    arguments = ("y ~ arm * visit", data, "id", "visit", ORDER, "reml", "kenward-roger")
    assert mmrm(*arguments, fallback_errors="cr2").to_dict() == mmrm(*arguments).to_dict()


def test_fallback_errors_that_cannot_apply():
    with pytest.warns(EstimationWarning, match="no effect without a list"):
        assert fit_multilevel(FEW, None, "cs", fallback_errors="cr2").errors == "model"
    with pytest.raises(InputError, match="fallback_errors cannot be 'robust'"):
        fit_multilevel(FEW, None, ORDER, fallback_errors="robust")
    with pytest.raises(InputError, match="has no fallback"):
        select_covariance(FEW, fallback_errors="cr2")


def test_a_negative_variance_in_the_form_of_sas_goes_down_the_list():
    y = sample(np.random.default_rng(291), 8, 4, missing=0)
    y[3:, 2:] = np.nan
    fit = partial(quietly, fit_multilevel, y, None, covariates=np.arange(8) % 2)
    with pytest.raises(InputError, match='negative variance .* df="kenward-roger" never'):
        fit("arh1", df="kenward-roger-sas")
    assert (fit("arh1", df="kenward-roger").standard_errors > 0).all()
    found = fit(["arh1", "cs"], df="kenward-roger-sas")
    assert (found.structure, "negative variance" in found.skipped["arh1"]) == ("cs", True)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("ma1", MovingAverage(1)),
        ("rc2", RandomCoefficients(2)),
        ("rch2", RandomCoefficients(2, heterogeneous=True)),
        (" AR1", "ar1"),
    ],
)
def test_python_takes_the_names_that_the_command_does(data, name, model):
    fit = partial(quietly, mmrm, "y ~ arm * visit", data, "id", "visit")
    assert fit(name).to_dict() == fit(model).to_dict()
    assert fit_multilevel(FEW, None, [name, "cs"]).structure == str(model)


@pytest.mark.parametrize("name", ["rc", "ma-1", "rc2,cs", 2, None])
def test_an_unknown_covariance_is_named(name):
    with pytest.raises(InputError, match=f"no covariance '{name}'"):
        fit_multilevel(FEW, None, name)
