"""What a formula does with its columns, told without the data."""

import pytest

from rmnp2 import InputError
from rmnp2.multilevel.formula.variables import as_term, variables_in


@pytest.mark.parametrize(
    ("formula", "terms", "factors", "transformed"),
    [
        ("y ~ b * (a + c)", ["b", "a", "c"], [], []),
        ("y ~ C(a, Treatment('x')) * b + I(c^2)", ["a", "b", "c"], ["a"], ["c"]),
        ("y ~ C(Q('a b')) + factor(`c d`) + Q('e')", ["a b", "c d", "e"], ["a b", "c d"], []),
        ("y ~ np.log(abs(f) + 1) + {g.clip(1, 2)} + f", ["f", "g"], [], ["f", "g"]),
        ("y ~ as.factor(class) + C(age > 65)", ["class", "age"], ["class"], ["age"]),
    ],
)
def test_the_columns_of_the_terms(formula, terms, factors, transformed):
    assert variables_in(formula)[:4] == (["y"], terms, factors, transformed)


@pytest.mark.parametrize(
    ("left", "columns", "logs"),
    [
        ("AVAL - BASE", ["AVAL", "BASE"], False),
        ("np.log(y) - log(b)", ["y", "b"], True),
        ("100 * np.log1p(y)", ["y"], True),
        ("`log(y)`", ["log(y)"], False),
    ],
)
def test_the_outcome(left, columns, logs):
    assert variables_in(f" {left} ~ log(x)") == (columns, ["x"], [], ["x"], ["x"], logs, left)


@pytest.mark.parametrize("formula", ["", "a + b", "y ~ (a", "y ~ I(a +)"])
def test_a_formula_that_cannot_be_read(formula):
    with pytest.raises(InputError, match="formula"):
        variables_in(formula)


def test_a_name_is_quoted_only_if_it_must_be():
    assert [*map(as_term, ["AGE", "my base", "1", "a`b"])] == [
        "AGE",
        "`my base`",
        "`1`",
        "Q('a`b')",
    ]
