import base64
import hashlib
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rmnp2
from helpers import ROOT
from rmnp2 import report


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.addresses = set(), "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        images = [a.partition(",")[2] for a in self.addresses if a.startswith("data:")]
        return ["".join(ElementTree.fromstring(base64.b64decode(i)).itertext()) for i in images]


def test_the_page_is_whole_self_contained_and_reproducible(run, trial):
    assert run("report t.csv --group arm --seed 5 --covariance cs -o r.html").status == 0
    page = Page("r.html")
    assert len(page.pictures()) == 9
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    assert "could not" not in page.text
    y = trial[["w1", "w2", "w3"]]
    for expected in (
        hashlib.sha256(Path("t.csv").read_bytes()).hexdigest(),
        f"rmnp2 {rmnp2.__version__}",
        "--seed 5",
        "a tended to be lower than b",
        f"{rmnp2.wei_johnson(y[::2], y[1::2]).omnibus.statistic:.4f}",
        f"{rmnp2.normality_test(y[::2]).statistic:.4f}",
        f"{rmnp2.fit_multilevel(y, trial.arm, 'cs').deviance:.4f}",
    ):
        assert expected in page.text
    again = run("report t.csv --group arm --seed 5 --covariance cs").out
    assert again == Path("r.html").read_text(encoding="utf-8")


def test_every_section_follows_the_plan(run):
    rows = ["PARAMCD=SYMPTOT", "SEX=F"]
    roles = {"subject": "USUBJID", "visit": "AVISIT", "value": "AVAL", "baseline": "Baseline"}
    shutil.copy(ROOT / "docs/adqs.csv", ".")
    flags = " ".join(f"--{role} {column}" for role, column in roles.items())
    found = run(
        f"report adqs.csv --where {' '.join(rows)} {flags} --group TRTP --reference placebo "
        "--strata SITEID --permutations 0 --df kenward-roger --adjust dunnett "
        "--strategies jump-to-reference -o r.html"
    )
    page = Page("r.html")
    assert (found.status, "could not" in page.text) == (0, False)

    t = rmnp2.read_table("adqs.csv", "TRTP", where=rows, covariates=["SITEID"], **roles)
    site = {"site": t.covariates["SITEID"].astype(str)}
    pair = rmnp2.compare_groups(t, compare=["Low Dose", "Placebo"], strata=site, n_resamples=0)
    fit = rmnp2.fit_multilevel(
        t, t.groups, df="kenward-roger", covariates={**site, "b": t.baseline}
    )
    means = fit.lsmeans(reference="Placebo", adjust="dunnett")
    jump = rmnp2.sensitivity_analysis(
        t, reference="Placebo", covariates=site, strategies=["jump-to-reference"]
    )
    for figure in (
        pair.estimate,
        fit.deviance,
        means.differences["high"][-1],
        jump.table["low"][-1],
    ):
        assert f"{figure:.4f}" in page.text
    assert page.text.index("its win probability") < page.text.index("The data")
    drawn = "".join(page.pictures())
    for words in ("LS mean", "Normalized residual", "Jump to reference", "dropouts of"):
        assert words in drawn


def test_without_dropout_there_is_no_sensitivity_analysis(run, trial):
    trial.dropna().to_csv("t.csv")
    assert "Sensitivity analysis" not in run("report t.csv --group arm --permutations 0").out


def test_every_section_heeds_the_direction_and_the_covariates(run, trial):
    found = run("report t.csv --group arm --alternative less")
    assert (found.status, "needs --reference" in found.err) == (2, True)
    trial.assign(age=np.arange(60) % 7).to_csv("t.csv")
    found = run("report t.csv --group arm --mechanism mar --covariates age")
    assert "adjusted for age, and based on 100 imputations" in found.out
    assert "Model: value ~ arm * visit + age" in found.out


def test_users_text_stays_text(run, trial):
    names = {"w1": "<script>", "w2": "=1+1", "w3": r"$\nosuch$"}
    trial.replace({"a": "_a", "b": "<img src=x>{{7*7}}"}).rename(columns=names).to_csv("t.csv")
    assert run("report t.csv --group arm --title '</title><script>' -o r.html").status == 0
    page = Page("r.html")
    assert "script" not in page.tags
    assert "x" not in page.addresses
    assert all(
        name in page.text and name in page.pictures()[0]
        for name in [*names.values(), "_a", "{{7*7}}"]
    )


def test_a_section_that_fails_says_why_and_the_rest_appear(run, trial):
    trial.assign(arm=list("ab") * 29 + ["a", "c"], w1=0).to_csv("t.csv")
    found = run("report t.csv --group arm -o r.html")
    text = Page("r.html").text
    assert found.status == 1
    for failure in (
        "win probability .* only one subject",
        "normality test .* constant",
        "multilevel model .* w1",
    ):
        assert re.search(failure, text)
        assert re.search(failure, found.err)
    assert len(Page("r.html").pictures()) == 3


def test_plots_draw_the_results_on_the_given_axes(trial):
    y = trial[["w1", "w2", "w3"]]
    axes = Figure().subplots(4)
    win, screen = rmnp2.win_probability(y[::2], y[1::2]), rmnp2.linearity_screen(y)
    assert report.plot_profiles(y, trial.arm, ax=axes[0]) is axes[0]
    assert_allclose(axes[0].lines[-1].get_ydata(), y[1::2].median())
    report.plot_missingness(y, ax=axes[1])
    assert [label.get_text() for label in axes[1].get_yticklabels()] == ["44", "10", "6"]
    report.plot_win_probability(win, ax=axes[2])
    assert_allclose(axes[2].lines[1].get_xdata(), win.estimate)
    report.plot_linearity(screen, ax=axes[3])
    drawn = np.concatenate([line.get_ydata() for line in axes[3].lines[1:]])
    assert_allclose(np.sort(drawn), np.sort(screen.terms["t"]))


def test_a_model_without_the_groups_is_still_shown(run, trial):
    found = run("report t.csv --group arm --permutations 0 --formula 'value ~ visit'")
    assert (found.status, "no difference from b at the primary visit" in found.out) == (1, True)
    assert "Type III tests" in found.out
