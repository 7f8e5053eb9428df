"""Each error that suggests a remedy, and then the same call with that remedy."""

import numpy as np
import pytest

from helpers import quietly, sample
from rmnp2 import (
    ConvergenceError,
    InputError,
    RandomCoefficients,
    deviance_test,
    fit_multilevel,
    mmrm,
    read_table,
)

FIRST_VISIT_APART = [[1, 1], [1, 0], [1, 0], [1, 0]]
SANDWICH_AND_KR = {"errors": "cr2", "df": "kenward-roger"}
TUKEY_ON_ONE_SIDE = {"adjust": "tukey", "alternative": "less"}


def fit(data, formula="y ~ arm * visit", **options):
    return mmrm(formula, data, "id", "visit", **{"covariance": "cs", **options})


def follow(call, options, advice, remedy):
    with pytest.raises((InputError, ConvergenceError), match=advice):
        call(**options)
    return call(**{**options, **remedy})


@pytest.mark.parametrize(
    ("options", "advice", "remedy"),
    [
        ({"df": "kenward-roger", "method": "ml"}, 'method="reml"', {"method": "reml"}),
        (SANDWICH_AND_KR, 'take the df "satterthwaite"', {"df": "satterthwaite"}),
        (SANDWICH_AND_KR, 'or "between-within"', {"df": "between-within"}),
        (
            {"covariance": RandomCoefficients(2, FIRST_VISIT_APART, heterogeneous=True)},
            "use fewer coefficients",
            {"covariance": RandomCoefficients(1, FIRST_VISIT_APART, heterogeneous=True)},
        ),
        ({"visits": ["week 4"]}, "lacks week", {"visits": [f"week {k}" for k in (4, 8, 12, 16)]}),
    ],
)
def test_options_of_the_fit(data, options, advice, remedy):
    found = follow(lambda **chosen: fit(data, **chosen), options, advice, remedy)
    assert np.isfinite(found.anova()["pvalue"]).all()


@pytest.mark.parametrize(
    ("options", "advice", "remedy"),
    [
        ({"margin": -2, "alternative": "greater"}, "a margin of 2", {"margin": 2}),
        ({"margin": 2}, '"greater" if high', {"alternative": "greater"}),
        ({"margin": 2}, 'else "less"', {"alternative": "less"}),
        ({"adjust": "dunnett"}, "a reference; name it", {"reference": "a"}),
        (TUKEY_ON_ONE_SIDE, 'adjust by "holm"', {"adjust": "holm"}),
        (TUKEY_ON_ONE_SIDE, '"dunnett" with a reference', {"adjust": "dunnett", "reference": "a"}),
        ({"ratio": True, "alternative": "less", "margin": 0.8}, "as 1.25", {"margin": 1.25}),
        ({"ratio": True, "alternative": "greater", "margin": 2}, "as 0.8", {"margin": 0.8}),
    ],
)
def test_options_of_the_means(data, options, advice, remedy):
    fitted = fit(data, "log(y + 9) ~ arm + visit")
    found = follow(lambda **chosen: fitted.lsmeans("arm", **chosen), options, advice, remedy)
    assert np.isfinite(found.differences["pvalue"]).all()


@pytest.mark.parametrize("term", ["base.rank()", "C(base > 5)"])
def test_a_term_made_a_column(data, term):
    data["made"] = data.base.rank() if "rank" in term else data.base > 5

    def means(term):
        return fit(data, f"y ~ arm + {term}").lsmeans("arm").means

    assert len(follow(means, {"term": term}, "a column of the data", {"term": "made"})) == 3


def test_means_that_differ_are_compared_by_ml(data):
    def compare(method):
        return deviance_test(fit(data, method=method), fit(data, "y ~ visit", method=method))

    assert follow(compare, {"method": "reml"}, 'with method="ml"', {"method": "ml"}).df == 8


@pytest.mark.parametrize(("visits", "advice"), [(7, "a simpler covariance"), (61, "fewer param")])
def test_a_simpler_covariance(visits, advice):
    y = sample(np.random.default_rng(0), 6, visits, missing=0)
    assert follow(fit_multilevel, {"y": y}, advice, {"covariance": "cs"}).n_subjects == 6


def test_baseline_rows_are_left_out(data):
    data["y"] = data.y.mask(data.visit == "week 4", 0)
    options, later = {"data": data, "covariance": "unstructured"}, data[data.visit != "week 4"]
    assert len(follow(fit, options, "leave its rows out", {"data": later}).labels) == 3


def test_weights_by_name_are_read_as_varying_and_given_to_a_prediction(data):
    data["w"] = 1.0 + data.index % 3

    def weighted(**further):
        trial = read_table(data, subject="id", visit="visit", value="y", **further)
        return trial, quietly(fit_multilevel, trial, weights="w")

    trial, found = follow(weighted, {}, r"read_table\(varying=", {"varying": ["w"]})
    given = follow(found.predict, {"y": trial, "conditional": True}, "give w", {"weights": "w"})
    assert np.isfinite(given).all()


def test_a_lazy_frame_is_refused_by_name():
    lazy = pytest.importorskip("polars").LazyFrame({"id": [1], "visit": [1], "y": [1.0]})
    with pytest.raises(InputError, match="LazyFrame"):
        mmrm("y ~ 1", lazy, "id", "visit")
