"""A formula means what it means in R, or is refused. reference/formulas.R made R's matrices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rmnp2 import DataWarning, InputError, mmrm
from rmnp2._data.input import as_variable
from rmnp2.multilevel.formula.matrix import ModelMatrix
from rmnp2.multilevel.formula.parsing import parse_formula

REFERENCE = Path(__file__).parents[1] / "reference"
ROWS = pd.read_csv(REFERENCE / "formula_data.csv")
MATRICES = {
    formula: columns.iloc[:, 2:].to_numpy().T
    for formula, columns in pd.read_csv(REFERENCE / "formulas.csv").groupby("formula")
}


def fit(data, formula):
    return mmrm(formula, data, "id", "visit", "cs")


@pytest.mark.parametrize("formula", MATRICES)
def test_the_model_matrix_is_that_of_r(formula):
    variables = {name: as_variable(ROWS[name], name) for name in ROWS}
    side = parse_formula(f"y ~ {formula.replace('mean(', 'np.mean(')}").right
    ours, theirs = ModelMatrix(side, variables, len(ROWS)).matrix, MATRICES[formula]
    rank = np.linalg.matrix_rank(theirs, 1e-8)
    if rank < theirs.shape[1]:  # R keeps an aliased column, so only the spans can agree
        assert ours.shape[1] == rank == np.linalg.matrix_rank(np.hstack([ours, theirs]), 1e-8)
    else:  # the same columns, in any order
        assert ours.shape == theirs.shape
        distances = abs(ours[:, :, None] - theirs[:, None, :]).max(axis=0)
        assert_allclose(distances.min(axis=0), 0, atol=1e-9)


@pytest.mark.parametrize("terms", ["base:{}", "arm * {}", "0 + {} + arm"])
def test_a_truth_value_is_a_factor_as_a_column_of_them_is(data, terms):
    data["late"] = data.id >= 25
    computed = fit(data, f"y ~ {terms.format('I(id >= 25)')}")
    stored = fit(data, f"y ~ {terms.format('late')}")
    assert_allclose(computed.coefficients, stored.coefficients)
    assert_allclose(computed.anova()["F"], stored.anova()["F"])
    assert_allclose(computed.predict(data[:4]), stored.predict(data[:4]))


def test_means_on_one_side_of_a_threshold_say_so(data):
    with pytest.warns(DataWarning, match="at one value of id"):
        means = fit(data, "y ~ arm * I(id >= 25)").lsmeans("arm").means
    stored = fit(data.assign(late=data.id >= 25), "y ~ arm * late")
    assert_allclose(means["estimate"], stored.lsmeans("arm", at={"late": True}).means["estimate"])


def test_exp10_is_a_power_of_ten(data):
    assert_allclose(
        fit(data, "y ~ exp10(base / 9)").coefficients,
        fit(data, "y ~ I(10^(base / 9))").coefficients,
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("arm + (1|id)", "covariance cs"),
        ("arm + (visit || id)", "rc2"),
        ("arm + 2:base", r"inside I\(\)"),
        ("(1 + arm):base", "must join terms"),
        ("arm + .", "not a term"),
        ("arm sex", "'sex' cannot follow"),
        ("(arm + sex)^base", "whole number"),
        ("arm * sex - sexx", "no column 'sexx'"),
        ("arm + offset(base)", "offset is no"),
        ("log(id + 1, base)", "too many arguments"),
        ("I((id > 9) & base > 5)", "needs brackets"),
        ("I(id > 9 | base > 5)", "needs brackets"),
        ("factor(arm, levels=['a', 'b'])", "'c'"),
        ("arm.map({'a': 'x', 'b': 'y'})", "no level"),
        ("I(base[id > 9])", "one value for each row"),
        ("0", "no term"),
    ],
)
def test_what_would_not_mean_the_same_is_refused(data, terms, message):
    with pytest.raises(InputError, match=message):
        fit(data, f"y ~ {terms}")
