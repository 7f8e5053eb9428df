import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

from helpers import quietly, sample
from rmnp2 import (
    DataWarning,
    EstimationWarning,
    InputError,
    compare_correlations,
    dichotomy_test,
    linearity_screen,
    ordinal_scores,
    read_table,
)


def frame(seed=0, n=60, p=4, missing=0.15):
    y = sample(np.random.default_rng(seed), n, p, missing)
    return pd.DataFrame(np.exp(y / 2) * np.arange(1, p + 1), columns=list("abcdef")[:p])


def assert_equals_statsmodels(found, y, adjust=(), rtol=1e-7):
    for row in found.terms:
        s, t, u = row["response"], row["first"], row["second"]
        x = (y - y.mean())[sorted({t, u, *adjust} - {s})]
        fit = sm.OLS(y[s], sm.add_constant(x.assign(term=x[t] * x[u])), missing="drop").fit()
        assert_allclose(
            [row[k] for k in ("n", "df", "estimate", "t", "pvalue")],
            [fit.nobs, fit.df_resid, fit.params.term, fit.tvalues.term, fit.pvalues.term],
            rtol=rtol,
        )


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.15]), st.sampled_from([(), ["b"], "all"]))
def test_equals_one_regression_at_a_time(seed, missing, adjust):
    y = frame(seed, missing=missing)
    found = linearity_screen(y, adjust=adjust)
    assert len(found.terms) == 4 * 4 * 3 / 2
    assert_equals_statsmodels(found, y, list(y) if adjust == "all" else adjust)


def test_outside_covariates():
    y = frame(p=5)
    assert_equals_statsmodels(
        linearity_screen(y[["a", "b", "c"]], covariates=y[["d", "e"]]), y, "de"
    )


def test_nearly_collinear_variables_keep_their_accuracy():
    y = frame(missing=0)
    y["d"] = y.a + 1e-5 * y.d
    assert_equals_statsmodels(linearity_screen(y), y, rtol=1e-5)


def test_a_huge_mean_costs_no_accuracy():
    y = frame() + 1e9
    assert_allclose(
        linearity_screen(y).terms["t"], linearity_screen(y - 1e9).terms["t"], rtol=1e-10
    )


@pytest.mark.parametrize(("terms", "count"), [("all", 50), ("squares", 20), ("products", 30)])
def test_ranking_plot_coordinates_and_selection(terms, count):
    table = linearity_screen(frame(p=5), terms=terms).terms
    assert (np.diff(abs(table["t"])) <= 0).all()
    expected = stats.norm.ppf((stats.rankdata(table["t"]) - 3 / 8) / (count + 1 / 4))
    assert_allclose(table["normal_quantile"], expected)
    assert_allclose(table["adjusted_pvalue"], multipletests(table["pvalue"], method="holm")[1])


@pytest.mark.parametrize("ones", [20, 30])
def test_terms_that_cannot_be_estimated_say_so(ones):
    y = frame(p=2, missing=0).assign(sex=0.1 + 0.7 * (np.arange(60) < ones))
    with pytest.warns(EstimationWarning, match=r"2 terms cannot be estimated: a on sex \* sex"):
        table = linearity_screen(y).terms
    assert table["note"][-2:].tolist() == ["a linear function of the other terms"] * 2
    assert np.isnan([table[k][-2:] for k in ("t", "estimate", "pvalue", "normal_quantile")]).all()
    assert set(quietly(linearity_screen, y[:3]).terms["note"]) >= {"too few rows"}
    exact = quietly(linearity_screen, y.assign(b=y.a**2)[["a", "b"]]).terms
    assert exact["note"].tolist() == ["", "the response is fitted exactly"]


def test_the_log_scale_is_the_saturated_poisson_model():
    y = frame(n=201, p=3, missing=0)
    found = dichotomy_test(y)
    cells = (y > y.median()).astype(int).value_counts().sort_index()
    assert_array_equal(found.counts.ravel(), cells)
    fit = sm.formula.poisson("count ~ a * b * c", cells.reset_index()).fit(disp=0)
    assert_allclose(found.log_linear.statistic, -fit.tvalues["a:b:c"], rtol=1e-6)
    for counts in (found.counts, found.counts.ravel(order="F")):
        assert dichotomy_test(counts=counts).to_dict()["odds_ratios"] == found.odds_ratios.tolist()


@pytest.mark.parametrize(
    ("ties", "halves"), [("lower", [55, 45]), ("upper", [45, 55]), ("drop", [45, 45])]
)
def test_ties_at_the_median(ties, halves):
    y = frame(n=100, p=3, missing=0).assign(a=np.repeat([1, 2, 3], [45, 10, 45]))
    assert dichotomy_test(y, ties=ties).counts.sum(axis=(1, 2)).tolist() == halves


def test_every_triple_is_ranked():
    y = frame(n=400, p=5)
    y = y.assign(e=(y.a - y.a.median()) * (y.c - y.c.median()) + y.e / 30)
    with pytest.warns(DataWarning, match=f"left out {y.isna().any(axis=1).sum()} subjects"):
        found = dichotomy_test(y)
    assert (found.labels, len(found.triples)) == (("a", "c", "e"), 10)
    assert found.triples["linear_adjusted_pvalue"][0] < 1e-6


def test_doubtful_tables():
    with pytest.warns(EstimationWarning, match="a cell is empty"):
        found = dichotomy_test(counts=[9, 0, 5, 9, 5, 9, 5, 5])
    assert (np.isnan(found.log_linear.pvalue), np.isnan(found.linear.pvalue)) == (True, False)
    with pytest.warns(EstimationWarning, match="under 40%"):
        dichotomy_test(counts=[9, 1] * 4)
    for bad in ([1] * 7, [1.5] * 8, [-1] * 8):
        with pytest.raises(InputError, match="eight whole numbers"):
            dichotomy_test(counts=bad)


def test_correlations_across_a_split():
    y = frame(n=90)
    with pytest.warns(DataWarning, match="left out 33 subjects with a missing value.*: 0, 3"):
        found = compare_correlations(y.a, y.b, y.c)
    y = y[["a", "b", "c"]].dropna()
    low, high = (half for _, half in y.groupby(y.c > y.c.median()))
    r = [half.a.corr(half.b) for half in (low, high)]
    z = -np.diff(np.arctanh(r))[0] / np.sqrt(1 / (len(low) - 3) + 1 / (len(high) - 3))
    assert_allclose(
        [*found.correlations, found.statistic, found.pvalue], [*r, z, 2 * stats.norm.sf(abs(z))]
    )


@pytest.fixture
def ordinal():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(
        {"u": rng.integers(1, 4, 300), "v": rng.integers(0, 4, 300), "w": rng.integers(1, 6, 300)}
    )
    return rng.normal(size=300) + 2 * (x.u > 1) + x.v / 2, x


def test_ordinal_scores_equal_statsmodels(ordinal):
    y, x = ordinal
    found = ordinal_scores(y, x)
    scored = pd.DataFrame({"u": x.u - 2, "v": 2 * x.v - 3, "w": x.w - 3})
    squares = (scored**2).add_suffix("2")

    def fit(*names):
        return sm.OLS(y, sm.add_constant(scored.join(squares[list(names)]))).fit()

    joint = fit(*squares)
    assert_allclose(found.terms["t_single"], [fit(name).tvalues[name] for name in squares])
    assert_allclose(found.terms["pvalue_joint"], joint.pvalues[-3:])
    assert_allclose(
        [found.test.statistic, found.test.pvalue, found.test.df], joint.compare_f_test(fit())
    )
    assert_allclose(
        found.fitted_scores["u"],
        joint.params.u * np.array([-1, 0, 1]) + joint.params.u2 * np.array([1, 0, 1]),
    )
    assert found.merge == {"u": (("2", "3"),), "v": (), "w": ()}
    assert_allclose(
        ordinal_scores(y, x, quadratic=["u", "w"]).terms["t_joint"][::2],
        fit("u2", "w2").tvalues[-2:],
    )


def test_ordered_text(ordinal):
    y, x = ordinal
    order = ["none", "mild", "severe"]
    text = x.assign(u=np.array(order)[x.u - 1])
    with pytest.raises(InputError, match="predictor u is text .* order is unknown"):
        ordinal_scores(y, text)
    for found in (
        ordinal_scores(y, text.assign(u=pd.Categorical(text.u, order))),
        ordinal_scores(y, text, scores={"u": dict(zip(order, [-1, 0, 1], strict=True))}),
    ):
        assert_allclose(found.terms["t_joint"], ordinal_scores(y, x).terms["t_joint"])
        assert found.merge["u"] == (("mild", "severe"),)


def test_categories_in_alphabetical_order_are_no_scale(ordinal):
    y, x = ordinal
    words = pd.Series(np.array(["none", "mild", "severe"])[x.u - 1], dtype="category")
    with pytest.raises(InputError, match=r"unordered categorical \(mild, none, severe\)"):
        ordinal_scores(y, x.assign(u=words))
    read = read_table({"y": y, "u": list(words)}, visits=["y"], covariates=["u"])
    with pytest.raises(InputError, match="whose order is unknown"):
        ordinal_scores(read, read.covariates)
    numbers = ordinal_scores(y, x.astype("category"))
    assert_allclose(numbers.terms["t_joint"], ordinal_scores(y, x).terms["t_joint"])


def residual_correlation(data, a, b):
    rest = sm.add_constant(data.drop(columns=[a, b]))
    return np.corrcoef([sm.OLS(data[name], rest).fit().resid for name in (a, b)])[0, 1]


def test_linear_terms_and_correlations_of_ordinal_predictors(ordinal):
    y, x = ordinal
    found = ordinal_scores(y, x, quadratic="u")
    terms = pd.DataFrame({"u": x.u - 2, "v": 2 * x.v - 3, "w": x.w - 3, "u^2": (x.u - 2) ** 2})
    fit = sm.OLS(y, sm.add_constant(terms)).fit()
    assert_allclose(found.terms["t_linear"], fit.tvalues[1:4])
    assert_allclose(found.terms["pvalue_linear"], fit.pvalues[1:4])
    assert list(found.correlations["term"]) == list(terms)
    assert_allclose(found.correlations["marginal"], terms.corrwith(y))
    partial = [residual_correlation(terms.assign(y=y), "y", name) for name in terms]
    assert_allclose(found.correlations["partial"], partial)


def test_the_correlations_of_a_screen():
    y = frame(n=120)
    z = pd.DataFrame({"z": np.random.default_rng(1).normal(size=120)})
    found = linearity_screen(y, covariates=z)
    assert_allclose(found.correlations, y.corr())
    complete = y.join(z).dropna()
    assert_allclose(found.partial_correlations[1, 3], residual_correlation(complete, "b", "d"))
    top = next(iter(found.terms))
    used = (y - y.mean())[sorted({top["response"], top["first"], top["second"]})].join(z)
    used = used.assign(term=used[top["first"]] * used[top["second"]]).dropna()
    assert_allclose(top["partial_correlation"], residual_correlation(used, top["response"], "term"))


def test_groups_and_factors_are_adjusted_for_as_indicators():
    y, arm = frame(), np.array(["b", "a", "c"] * 20)
    by_hand = linearity_screen(y, covariates={"b": arm == "b", "c": 1.0 * (arm == "c")})
    for options in ({"groups": arm}, {"covariates": {"arm": arm}}):
        assert_allclose(linearity_screen(y, **options).terms["t"], by_hand.terms["t"])


def test_cell_probabilities_are_orthants_of_the_normal_distribution():
    y = frame(n=100, p=3, missing=0) * [1, -1, 1]
    found = dichotomy_test(y)
    assert_allclose(found.correlations, y.corr().to_numpy()[np.triu_indices(3, 1)])
    for cell, probability in np.ndenumerate(found.probabilities):
        signs = 1 - 2 * np.array(cell)
        normal = stats.multivariate_normal(cov=y.corr() * np.outer(signs, signs), seed=0)
        assert_allclose(probability, normal.cdf([0, 0, 0]), atol=1e-4)


def test_counts_imply_their_correlations():
    counts = [45, 13, 20, 48, 48, 20, 13, 45]  # equal in pairs, so equation 2 fits them exactly
    found = dichotomy_test(counts=counts)
    assert_allclose(found.probabilities * sum(counts), found.counts)


def test_counts_with_labels_are_matched():
    halves = frame(n=200, p=3, missing=0).pipe(lambda y: y > y.median())
    expected = dichotomy_test(halves).counts
    assert_array_equal(dichotomy_test(counts=halves.value_counts()).counts, expected)


def test_a_binary_predictor_and_lost_rows_are_reported(ordinal):
    y, x = ordinal
    with pytest.warns(EstimationWarning, match="square of w cannot be estimated"):
        assert ordinal_scores(y, x.assign(w=x.w % 2)).test.df == 2
    with pytest.warns(DataWarning, match="left out 2 rows"):
        assert (
            ordinal_scores(y.mask(y.index == 0), x.assign(v=x.v.mask(x.index == 5))).n_subjects
            == 298
        )
