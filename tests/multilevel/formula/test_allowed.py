"""A plan's formula may only compute, and any formula has limits."""

import os

import pytest

from rmnp2 import InputError, mmrm
from rmnp2.multilevel.formula.allowed import check_computes_only


def fit(data, formula):
    return mmrm(formula, data, "id", "visit", "cs")


@pytest.mark.parametrize(
    "terms",
    [
        "poly(base, 2) + C(sex, contr.sum) + C(arm, Treatment('b'))",
        "np.log(abs(base)) + I(base^2) + sqrt(id) + factor(sex)",
        "bs(base, df=4) + center(id) + C(arm, contr.treatment(base='c'), levels=['c', 'b', 'a'])",
        "I((base - base.mean()) / base.std()) + np.minimum(id, 30)",
        "Q('base') + np.where(id > 50, 1, 0) + {id.clip(10, 40) / 10}",
        "scale(base) + I((id >= 30).astype(int)) + I(sex.isin(['m']) * 1) + I(id // 10)",
        "np.log1p(id.fillna(0)) + bs(base, knots=np.quantile(base, [0.3, 0.6]))",
        "I(base - base.groupby(arm, observed=True).transform('mean')) + base.pow(2)",
        "arm.map({'a': 0, 'b': 1, 'c': 4}).astype(float) + I(sex.str.startswith('f'))",
        "I(base - np.mean(base[(arm == 'a') & (id > 3)])) + id.apply(np.sqrt) + round(id / np.pi)",
        "C(np.digitize(base, np.linspace(4, 6, 3))) + np.where(id > 9, 'late', 'early')",
    ],
)
def test_what_computes_is_allowed_and_runs(data, terms):
    check_computes_only(f"y - base / 2 ~ {terms}")
    assert len(fit(data, f"y - base / 2 ~ {terms}").terms) > 2


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("open('x', 'w')", "open"),
        ("np.savetxt('x', base)", "np.savetxt"),
        ("np.lib.npyio.save('x', base)", "np.lib"),
        ("base.to_csv('x')", "base.to_csv"),
        ("`my base`.to_csv('x')", "to_csv"),
        ("base.values.tofile('x')", "tofile"),
        ("base.agg('to_csv', 0, 'x')", "to_csv"),
        ("base.apply('to_' + 'csv')", "apply"),
        ("base.transform(sex[0])", "transform"),
        ("base.apply(sex)", "apply"),
        ("sex.map((base).agg)", "base.agg"),
        ("base.pipe(print)", "pipe"),
        ("base.to_frame().eval('1')", "eval"),
        ("'{0.__class__}'.format(base)", "format"),
        ("(base).__class__", "__class__"),
        ("__import__('os')", "__import__"),
        ("\N{FULLWIDTH LATIN SMALL LETTER O}pen('x', 'w')", "open"),
        ("Q('ba' + 'se')", "Q"),
        ("base(1)", "base"),
        ("np.exp(base, out=id)", "out="),
        ("base.fillna(0, inplace=True)", "inplace"),
        ("np.exp(*[base])", "*[base]"),
        ("np.exp(base, **{'out': id})", "**"),
        ("base.map(lambda v: v)", "lambda v"),
        ("[v for v in base]", "for v in"),
        ("9**9**9", "at most 100"),
        ("1 << 99999999999", "<<"),
        ("'a' * 99999999999", "text"),
        ("[0] * 99999999999", "list"),
        ("np.zeros(99999999999)", "np.zeros"),
        ("poly(base, 99999)", "at most 100"),
        ("bs(base, df=len(base))", "at most 100"),
        ("base.map(np.arange)", "np.arange"),
        ("base.values.astype('U999999999')", "as a type"),
        ("base.values[:, None] * base.values", "index"),
        ("sex.str.contains('(a*)*b')", "contains"),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ arm + I({})", "I({}) ~ arm"])
def test_anything_else_is_refused_by_name(tmp_path, monkeypatch, formula, code, named):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="--trust") as refusal:
        check_computes_only(formula.format(code))
    assert named in str(refusal.value)
    assert not os.listdir()


@pytest.mark.parametrize(
    "term",
    [
        "sex.map(open)",
        "sex.map(base.to_csv)",
        "I(sex.astype(str) * 99999999999)",
        "np.multiply(sex.astype(str), 99999999999)",
        "I(base + 9**(99999 * 99999))",
        "I(base + pow(9, 99999 * 99999))",
        """scale(base, '")or(open(str(1),chr(119)))or("' + 1)""",
    ],
)
def test_what_only_the_data_could_make_harmful_fails_when_it_runs(
    data, tmp_path, monkeypatch, term
):
    monkeypatch.chdir(tmp_path)
    check_computes_only(f"y ~ {term}")
    with pytest.raises(InputError, match="cannot evaluate"):
        fit(data, f"y ~ {term}")
    assert not os.listdir()


@pytest.mark.parametrize(
    ("terms", "limit"),
    [
        (f"I({'-' * 5000}base)", "200 operations"),
        (f"I({'-' * 9000}base)", "200 operations"),
        (f"I({'base + ' * 1000}1)", "200 operations"),
        ("(" * 1000 + "base" + ")" * 1000, "50 brackets"),
        ("base + " * 2000 + "arm", "10,000 characters"),
        ("*".join(f"x{k}" for k in range(40)), "8 variables"),
        (f"({'+'.join(f'x{k}' for k in range(40))})^99", "1,000 terms"),
    ],
    ids=lambda text: text[:16],
)
def test_a_formula_that_is_too_large_meets_a_stated_limit(data, terms, limit):
    for use in (check_computes_only, lambda formula: fit(data, formula)):
        with pytest.raises(InputError, match=limit):
            use(f"y ~ {terms}")


@pytest.mark.parametrize("term", [f"I({'-' * 198}base)", "abs(" * 49 + "base + 9" + ")" * 49])
def test_a_formula_at_the_limits_runs(data, term):
    check_computes_only(f"y ~ arm + {term}")
    assert fit(data, f"y ~ arm + {term}").predict(data) == pytest.approx(
        fit(data, "y ~ arm + base").predict(data)
    )


def test_too_many_cells_are_refused_before_the_matrix_is_built(data):
    with pytest.raises(InputError, match="10,000 cells"):
        fit(data, "y ~ C(id):C(base):C(y)")
