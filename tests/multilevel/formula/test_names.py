"""A column's name never changes a result, and is never run."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rmnp2 import mmrm
from rmnp2.multilevel.formula.allowed import check_computes_only
from rmnp2.multilevel.formula.variables import as_term, variables_in

FORMULA = "y - {0} ~ {0} * C(arm, Sum) + I({0} - {0}.mean() > 0) + np.exp(scale({0}.astype(float)))"
NAMES = [
    *["CRP (µg/l)", "BMI (kg/m²)", "µg", "Parkinson`s score", 'it\'s "so" `\\', "a~b|c", "a\nb"],
    *["I", "C", "np", "Q", "scale", "Sum", "float", "None", "lambda", "_column_0_", "_number"],
    *["1", "0", ".", "Intercept", "C(arm, Sum)", "C(arm, Sum)[S.a]", "arm.values"],
    "base`+I(base+0*open('x','w').write('x'))+`base",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_changes_no_result(data, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    expected = mmrm(FORMULA.format("base"), data, "id", "visit", "cs")
    renamed, formula = data.rename(columns={"base": name}), FORMULA.format(as_term(name))
    check_computes_only(formula)
    fit = mmrm(formula, renamed, "id", "visit", "cs")
    assert len(set(fit.terms)) == len(expected.terms)
    assert_allclose(fit.coefficients, expected.coefficients)
    assert_allclose(fit.anova()["F"], expected.anova()["F"])
    assert_allclose(fit.lsmeans("arm").means["estimate"], expected.lsmeans("arm").means["estimate"])
    assert_allclose(fit.predict(renamed[:5]), expected.predict(data[:5]))
    assert not os.listdir()


@settings(derandomize=True, max_examples=100)
@given(st.text("aQ1._ `'\"\\()[]{}~|+µ²·\n", min_size=1, max_size=6))
def test_any_name_can_be_typed(name):
    variables = variables_in("{0} ~ {0} + log({0}) + C({0}, Sum)".format(as_term(name)))
    assert variables[:4] == ([name],) * 4


def test_a_colon_within_code_is_not_quoted(data):
    term = "arm.map({'a': 0, 'b': 1, 'c': 1})"
    assert list(mmrm(f"y ~ {term}", data, "id", "visit", "cs").anova()["term"]) == [term]


def test_the_names_of_coefficients(data):
    data = data.assign(**{"class": data.sex, "my id": data.id, "FEV1.BL": data.base})
    formula = "y ~ factor(class) + Q('my id') + sqrt(`my id`) + {FEV1.BL^2} + I(BASE>5)"
    assert mmrm(formula, data, "id", "visit", "cs").terms == (
        "Intercept",
        "C(`class `)[T.m]",
        "my id",
        "np.sqrt(`my id`)",
        "`FEV1.BL` ** 2",
        "I(base > 5)",
    )
