"""`rmnp2 multilevel` gives the numbers of the functions behind it."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rmnp2
from helpers import ROOT
from rmnp2.report import plot_lsmeans, plot_residuals
from rmnp2.study.analyses.model import fit_model
from rmnp2.study.estimand.resolve import resolve
from rmnp2.study.plan.settings import Settings

VISITS = ["w1", "w2", "w3"]


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--covariance ma1 --method ml", {"covariance": rmnp2.MovingAverage(1), "method": "ml"}),
        (
            "--covariance rc2 --times 1 2 9 --degree 1",
            {"covariance": rmnp2.RandomCoefficients(2), "times": [1, 2, 9], "degree": 1},
        ),
        (
            "--covariance toeph,cs --errors cr2 --df between-within",
            {"covariance": "toeph", "errors": "cr2", "df": "between-within"},
        ),
        (
            "--covariance-by-group --df kenward-roger",
            {"covariance_by_group": True, "df": "kenward-roger"},
        ),
    ],
)
def test_multilevel(run, trial, options, arguments):
    expected = rmnp2.fit_multilevel(trial[VISITS], trial.arm, **arguments)
    assert run(f"multilevel t.csv --group arm {options} --json").json == expected.to_dict()
    assert f"{expected.deviance:.4f}" in run(f"multilevel t.csv --group arm {options}").out


def test_multilevel_with_covariates_a_formula_or_a_choice(run, trial):
    trial.assign(age=np.cos(range(60)), site=[1, 2, 5] * 20).to_csv("t.csv")
    line = "multilevel t.csv --group arm --covariates age --factors site --reference B --json"
    plain, formula = (
        run(line).json,
        run(f"{line} --formula 'value ~ age + site + arm * visit'").json,
    )
    assert plain["n_mean_parameters"] == 9
    assert_allclose(plain["deviance"], formula["deviance"])
    first, second = (fit["lsmeans"]["differences"]["columns"] for fit in (plain, formula))
    assert_allclose(first["pvalue"], second["pvalue"], rtol=1e-6)
    assert first["reference"] == ["b"] * 3
    assert run(f"{line} --select 0.05").json["q"] == 1


@pytest.fixture
def long(run, trial):
    """Saved as long.csv, at uneven weeks, with a dose that changes; missing rows are absent."""
    rows = trial.assign(ID=range(60), Sex=["f", "f", "m"] * 20, Base=np.sin(range(60)))
    rows = rows.melt(["ID", "arm", "Sex", "Base"], var_name="Week", value_name="Y").dropna()
    rows["Week"] = rows.Week.map({"w1": "Week 2", "w2": "Week 4", "w3": "Week 12"})
    rows = rows.assign(Dose=np.cos(range(len(rows))), W=1 + np.arange(len(rows)) % 3)
    rows.to_csv("long.csv", index=False)
    return rows


LONG = "multilevel long.csv --subject id --visit week --group arm"


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--by week sex --at dose=0.5", {"by": ["Week", "Sex"], "at": {"Dose": 0.5}}),
        (
            "--by --at 'week=week 4,Week 12' --mean-weights counterfactual",
            {"by": False, "at": {"Week": ["Week 4", "Week 12"]}, "weights": "counterfactual"},
        ),
        (
            "--alternative less --margin 1 --adjust dunnett --reference B",
            {"alternative": "less", "margin": 1, "adjust": "dunnett", "reference": "b"},
        ),
    ],
)
def test_a_formula_reads_any_column_in_any_case(run, long, options, arguments):
    formula = "Y ~ arm * Week * Sex + I(Dose^2) + I(Base / Base.max())"
    expected = rmnp2.mmrm(formula, long, "ID", "Week", "spatial", weights="W")
    typed = formula.lower().replace("i(", "I(")
    line = f"{LONG} --formula '{typed}' --covariance spatial --row-weights w {options}"
    found = run(f"{line} --json").json
    assert (found["times"], found["terms"]) == ([2, 4, 12], list(expected.terms))
    differences = expected.lsmeans("arm", **arguments).differences
    assert found["lsmeans"]["differences"]["note"] == differences.note
    for column in ("estimate", "pvalue", "df"):
        assert_allclose(
            found["lsmeans"]["differences"]["columns"][column], differences[column], 1e-6
        )


@pytest.mark.parametrize("means", ["--covariates base", "--formula 'y ~ base + arm * week'"])
def test_the_tables_and_the_residuals_as_csv(run, long, means):
    done = run(f"{LONG} --value y {means} -o tables.csv --residuals rows.csv")
    assert (done.status, "warning" in done.err) == (0, False)
    expected = rmnp2.mmrm("Y ~ Base + arm * Week", long, "ID", "Week")
    tables = dict(list(pd.read_csv("tables.csv").groupby("table")))
    differences = tables["Differences from the reference, with 95% CIs"]
    assert_allclose(differences.pvalue, expected.lsmeans("arm").differences["pvalue"], rtol=1e-5)
    assert_allclose(tables["Covariance"].estimate, expected.covariance.ravel(), rtol=1e-5)

    rows = pd.read_csv("rows.csv").merge(long[["ID", "Base"]].drop_duplicates())
    assert len(rows) == 180
    assert_allclose(rows.conditional, expected.predict(rows, conditional=True), atol=1e-5)
    normalized = long[["ID", "Week"]].merge(rows).normalized
    assert_allclose(normalized, expected.residuals("normalized"), atol=1e-5)


def test_what_has_no_effect_is_said(run, long):
    done = run(f"{LONG} --covariates base --formula 'y ~ week' --reference a")
    assert "lack the covariate Base" in done.err
    assert "no least-squares means" in done.err


def test_the_plots_show_the_means_and_the_residuals():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    data = rmnp2.read_table(ROOT / "docs" / "trial.csv", "arm", baseline="week0")
    fit, lsmeans, *_ = fit_model(resolve(data, Settings(reference="drug"), "report")).fitted
    means = plot_lsmeans(lsmeans, ax=figure.add_subplot())
    normal, fitted = (
        plot_residuals(fit, against=kind, ax=figure.add_subplot()) for kind in ("normal", "fitted")
    )
    assert_allclose([line.get_ydata() for line in means.lines], fit.means)
    ends = [segment[:, 1] for segment in means.collections[0].get_segments()]
    assert_allclose(ends, np.c_[lsmeans.means["low"], lsmeans.means["high"]][::2])
    seen, residuals = ~np.isnan(data.values), fit.residuals("normalized")
    assert_allclose(normal.lines[-1].get_ydata(), np.sort(residuals[seen]))
    assert_allclose(fitted.lines[-1].get_xydata(), np.c_[fit.fitted[seen], residuals[seen]])


def test_a_fit_that_fails_prints_no_result(run, trial):
    trial.assign(w3=trial.w1 + trial.w2).to_csv("t.csv")
    found = run("multilevel t.csv")
    assert (found.status, found.out, "did not converge" in found.err) == (1, "", True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("multilevel t.csv --covariance ar", "did you mean 'ar1'"),
        ("multilevel t.csv --group arm --by", r'--by needs .* "value ~ arm \* visit"'),
        ("multilevel t.csv --adjust holm", "--adjust is for the differences of groups"),
        ("multilevel t.csv --formula 'value ~ arms'", "no column 'arms'; did you mean 'arm'"),
        ("multilevel t.csv --formula 'value ~ visit' --at visit", "--at takes COL=VALUE"),
        ("multilevel t.csv --formula 'value ~ visit' --select", "cannot be combined"),
        ("multilevel t.csv --residuals t.csv", "is the input file"),
        ("multilevel t.csv --residuals a.csv -o ./a.csv", "the same file"),
    ],
)
def test_bad_calls(run, trial, line, message):
    found = run(line)
    assert (found.status, found.out) == (2, "")
    assert re.search(message, found.err), found.err
