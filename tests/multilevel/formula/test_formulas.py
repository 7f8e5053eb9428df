"""Formulas as people write them, and their terms at new rows."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rmnp2 import (
    InputError,
    mmrm,
)
from rmnp2.multilevel.formula.syntax import column_names


def fit(data, formula, **options):
    return mmrm(formula, data, "id", "visit", "cs", **options)


@pytest.mark.parametrize(
    "term",
    [
        "I(base / base.max())",
        "I(base - base.mean())",
        "I(base.values / base.size)",
        "I((base - np.median(base)) / np.std(base))",
        "{base * len(base) / np.sum(base[arm == 'a'])}",
        "I(base - np.quantile(base, [0.2, 0.8])[1])",
        "scale(base - base.min())",
        "I(FEV1.BL / FEV1.BL.max())",
        'I(Q("my base") - Q("my base").mean())',
    ],
)
def test_a_term_keeps_its_own_statistic(data, term):
    data = data.assign(**{"FEV1.BL": data.base, "my base": data.base})
    found, expected = fit(data, f"y ~ arm * {term}"), fit(data, "y ~ arm * base")
    for weights in ("equal", "counterfactual"):
        assert_allclose(
            found.lsmeans("arm", weights=weights).means["estimate"],
            expected.lsmeans("arm", weights=weights).means["estimate"],
            rtol=1e-6,
        )
    assert_allclose(found.predict(data[:9]), expected.predict(data[:9]), rtol=1e-6)


@pytest.mark.parametrize(
    "term", ["base.rank()", "base.groupby(sex, observed=True).transform('mean')"]
)
def test_a_term_that_needs_the_other_rows_is_refused_at_new_ones(data, term):
    found = fit(data, f"y ~ arm + I({term})")
    with pytest.raises(InputError, match="depends on other rows"):
        found.lsmeans("arm")


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("y ~ I(base^2) + (arm + sex)^2", "y ~ I(base ** 2) + arm * sex"),
        ("y ~ exp(FEV1.BL) + FEV1.BL", "y ~ exp(base) + base"),
        ("Q('y') ~ Q(\"my base\") + exp(Q('my base'))", "y ~ base + exp(base)"),
        ("Y ~ np.exp(Base) + C(ARM, Treatment('b'))", "y ~ exp(base) + C(arm, Treatment('b'))"),
    ],
)
def test_formulas_as_statisticians_write_them(data, written, plain):
    data = data.assign(**{"FEV1.BL": data.base, "my base": data.base})
    assert_allclose(fit(data, written).coefficients, fit(data, plain).coefficients)


def test_whole_levels_have_whole_names(data):
    found = fit(data.assign(dose=[5] * 80 + [2.5] * 80 + [10] * 80), "y ~ C(dose) * sex")
    assert found.terms[1:3] == ("C(dose)[T.5]", "C(dose)[T.10]")
    for level in ("5", "5.0"):
        name = f"C(dose)[T.{level}]:sex[T.m]"
        for weights in ({name: 1}, pd.Series({name: 1})):
            assert found.contrast(weights).estimate == found.coefficients[4]


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("y ~ arm + C(Q('class'))", "y ~ arm + sex"),
        ("y ~ arm + C(class)", "y ~ arm + sex"),
        ("y ~ arm + C(`class`, Treatment('f'))", "y ~ arm + sex"),
        ("y - yield ~ arm + I(yield - yield.mean())", "y - base ~ arm + center(base)"),
        ("y ~ arm + sqrt(yield ** 2)", "y ~ arm + abs(base)"),
        ("y ~ arm + factor(third)", "y ~ arm + C(third)"),
        ("y ~ arm + as.factor(third)", "y ~ arm + C(third)"),
        ("y ~ arm + sex %in% arm", "y ~ arm / sex"),
        ("y ~ arm + I(base.1 * `base 1`)", "y ~ arm + base:third"),
    ],
)
def test_keywords_and_the_words_of_r(data, run, written, plain):
    data["third"] = data.id // 20
    copies = {"class": data.sex, "yield": data.base, "base.1": data.base, "base 1": data.third}
    data = data.assign(**copies)
    data.to_csv("long.csv", index=False)
    line = "multilevel long.csv --subject id --visit visit --group arm --covariance cs --json"
    expected = fit(data, plain)
    found = fit(data, written)
    assert_allclose(found.coefficients, expected.coefficients, atol=1e-9)
    assert set(column_names(written)) == {"y", *found.variables}
    assert_allclose(found.predict(data), expected.predict(data), atol=1e-9)
    assert_allclose(run(f'{line} --formula "{written}"').json["deviance"], expected.deviance)


@pytest.mark.parametrize(
    ("term", "message"),
    [("tanh(base)", "write np.tanh"), ("ns(base, 2)", "ns is no"), ("as.numeric(sex)", "as_num")],
)
def test_an_unknown_function_is_named(data, term, message):
    with pytest.raises(InputError, match=message):
        fit(data, f"y ~ {term}")
    assert fit(data, "y ~ np.tanh(base)").terms[1] == "np.tanh(base)"


@pytest.mark.parametrize("term", ["I({})", "log({})", "I({} ** 2)", "center({})"])
def test_numbered_visits_of_a_file_as_a_slope(data, run, term):
    data["week"] = data.visit.str[5:].astype(int)
    data.to_csv("long.csv", index=False)
    line = "multilevel long.csv --subject id --visit week --group arm --json --formula 'y ~ arm * "
    assert "write week.astype(float) there" in run(f"{line}{term.format('week')}'").err
    found = run(f"{line}{term.format('week.astype(float)')}'").json
    expected = mmrm(f"y ~ arm * {term.format('week')}", data, "id", "week")
    assert_allclose(found["coefficients"], expected.coefficients, atol=1e-9)
    differences = found["lsmeans"]["differences"]["columns"]["estimate"]
    assert_allclose(differences, expected.lsmeans("arm").differences["estimate"], atol=1e-9)
