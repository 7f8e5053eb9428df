"""A study's plots show its results, fit their page, and can be printed."""

import io
import os
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from PIL import Image

import rmnp2
from helpers import quietly, sample
from rmnp2.report import pictures
from rmnp2.report.plots import typesetting
from rmnp2.report.plots.drawing import study_style

VISITS = ["w1", "w2"]
PLAN = {"group": "arm", "reference": "control", "primary": "mmrm", "permutations": 0}
PLAN |= {"baseline": "w0", "name": "Pain", "strategies": ["mar"]}


@pytest.fixture(scope="module")
def trial():
    values = (30 + 4 * sample(np.random.default_rng(0), 40, 3, missing=0)).round()
    values[-5:, 2] = values[-1, 1] = np.nan
    table = pd.DataFrame(values, columns=["w0", *VISITS])
    return table.assign(arm=["control", "drug"] * 20, sex=list("ffmm") * 10)


def study_of(trial, **keys):
    plan = {key: value for key, value in (PLAN | keys).items() if value is not None}
    return quietly(rmnp2.run_plan, plan, data=trial)


def endpoint_of(trial, **keys):
    return study_of(trial, **keys)._run.endpoints[0]


def axes_of(picture):
    ax = Figure((picture.width, picture.height)).add_subplot()
    with study_style((), picture.label):
        picture.plot(ax=ax)
    return ax


def words(texts):
    return [" ".join(text.get_text().split()) for text in texts]


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({}, lambda baseline: 0),
        ({"log": True}, lambda baseline: 1),
        ({"formula": "I(value + 0 * w0) ~ arm * visit + w0"}, np.mean),
        (
            {"formula": "np.log(value) ~ arm * visit", "log": True},
            lambda b: b.prod() ** (1 / len(b)),
        ),
    ],
    ids=["change", "ratio", "level", "geometric"],
)
def test_the_means_start_at_the_baseline_and_have_their_counts(trial, keys, start):
    study = study_of(trial, **keys)
    ax = axes_of(*pictures.of_method(study._run.endpoints[0].primary.result))
    table = study.figures.to_pandas().query("analysis == 'mmrm' and statistic == 'estimate'")
    analysed, counts = trial.dropna(subset=VISITS, how="all"), []
    for line, (group, rows) in zip(ax.lines, analysed.groupby("arm"), strict=True):
        means = table.query("group == @group and reference == ''")["value"]
        assert_allclose(line.get_ydata(), [start(rows["w0"]), *means])
        counts += [group, *map(str, rows[["w0", *VISITS]].count())]
    assert words(ax.texts) == counts
    assert words(ax.get_xticklabels())[0].startswith("Baseline")
    assert "95% CI" in words([ax.yaxis.label])[0]


@pytest.mark.parametrize(
    "keys", [{"baseline": None, "visits": VISITS}, {"formula": "np.sqrt(value + w0) ~ arm * visit"}]
)
def test_no_baseline_is_made_up(trial, keys):
    ax = axes_of(*pictures.of_method(endpoint_of(trial, **keys).primary.result))
    assert words(ax.get_xticklabels()) == VISITS


@pytest.mark.parametrize(
    ("keys", "null", "margin"),
    [
        ({"alternative": "greater", "margin": 2}, 0, -2),
        ({"alternative": "less", "margin": 2}, 0, 2),
        ({"alternative": "greater", "margin": 0.8, "log": True}, 1, 0.8),
    ],
)
def test_a_forest_plot_marks_the_margin(trial, keys, null, margin):
    endpoint = endpoint_of(trial, subgroups=["sex"], **keys)
    for picture in (*pictures.of_subgroups(endpoint), *pictures.of_strategies(endpoint)):
        ax = axes_of(picture)
        assert [ax.lines[k].get_xdata()[0] for k in (0, -1)] == [null, margin]
        assert ax.get_xlim()[0] < margin < ax.get_xlim()[1]
        side = "lower" if keys["alternative"] == "greater" else "upper"
        assert f"({side} 95% limit)" in words([ax.xaxis.label])[0]
    support = axes_of(*pictures.of_method(endpoint.support.result))
    assert words(support.get_legend().texts) == ["drug"]
    assert support.get_xlabel().startswith("Win probability against control")


def test_the_strategies_follow_the_primary_result_only_on_its_scale(trial):
    endpoint = endpoint_of(trial, covariance="cs")
    ax, primary = axes_of(*pictures.of_strategies(endpoint)), endpoint.primary.result
    assert words(ax.get_yticklabels()) == ["Primary analysis", "Missing at random (MAR)"]
    assert ax.lines[1].get_xdata()[0] == primary.results[primary.primary_places[0]]["estimate"]
    for keys in ({"primary": "ranks"}, {"formula": "np.sqrt(value + w0) ~ arm * visit"}):
        ax = axes_of(*pictures.of_strategies(endpoint_of(trial, **keys)))
        assert words(ax.get_yticklabels()) == ["Missing at random (MAR)"]


def all_pictures(endpoint):
    return [
        *pictures.of_method(endpoint.primary.result),
        *pictures.of_method(endpoint.support.result),
        *pictures.of_subgroups(endpoint),
        *pictures.of_strategies(endpoint),
        *pictures.of_tipping_points(endpoint),
        *pictures.of_data(endpoint.estimand),
    ]


def test_long_labels_replace_every_name_and_stay_on_the_page(trial):
    names = ["control", "drug", "sex", *VISITS]
    labels = {
        name: f"Long label {k} of the statistical analysis plan" for k, name in enumerate(names)
    }
    for picture in all_pictures(endpoint_of(trial, subgroups=["sex"], labels=labels)):
        shown = " ".join(words(axes_of(picture).figure.findobj(Text))) + picture.description
        assert "Long label" in shown
        assert not set(re.findall(r"\w+", shown)) & set(names)
        pixels = np.array(Image.open(io.BytesIO(picture.image("png", ()))).convert("L"))
        assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255, picture.description


def test_a_pdf_has_vectors_and_embedded_fonts_and_is_the_same_in_every_run(trial, tmp_path):
    study_of(trial).write(tmp_path / "plots.pdf")
    content = (tmp_path / "plots.pdf").read_bytes()
    assert len(re.findall(rb"/Type /Page\b", content)) == 6
    assert content.count(b"/FontFile2") == content.count(b"/Type /FontDescriptor") > 0
    assert not re.search(rb"/Type3|/Subtype /Image", content)

    trial.to_csv(tmp_path / "trial.csv", index=False)
    script = f"import rmnp2; rmnp2.run_plan({PLAN | {'file': 'trial.csv'}}).write('again.pdf')"
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "again.pdf").read_bytes() == content


def chinese(title="安慰剂"):
    return pictures.Picture(title, lambda ax: ax.plot([0, 1]), 2, 2)


def test_chinese_is_drawn_in_an_installed_font():
    fonts = (font_manager.get_font(font.fname) for font in typesetting._installed_fonts())
    if not any(font.get_char_index(ord("剂")) for font in fonts):
        pytest.skip("no installed font has Chinese")
    with warnings.catch_warnings(action="error"):
        assert chinese().image("png", ()) != chinese("高剂量").image("png", ())  # boxes are alike


def test_without_a_font_there_is_a_warning_unless_a_browser_draws_the_text(monkeypatch):
    monkeypatch.setattr(typesetting, "_installed_fonts", list)
    with pytest.warns(rmnp2.Rmnp2Warning, match="font.*剂"):
        chinese().image("png", ())
    with warnings.catch_warnings(action="error"):
        assert "安慰剂" in chinese().image("svg", ()).decode()


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("plot_comparison", "ComparisonResult"),
        ("plot_linearity", "LinearityResult"),
        ("plot_lsmeans", "LeastSquaresMeans"),
        ("plot_missingness", "RepeatedMeasures"),
        ("plot_power", "SampleSizeResult"),
        ("plot_profiles", "RepeatedMeasures"),
        ("plot_residuals", "ModelFit"),
        ("plot_strategies", "SensitivityResult"),
        ("plot_tipping_point", "TippingPoint"),
        ("plot_win_probability", "WinProbabilityResult"),
    ],
)
def test_a_plot_names_the_kind_of_result_that_it_needs(trial, name, wanted):
    other = rmnp2.wei_lachin(trial[VISITS][::2], trial[VISITS][1::2])
    with pytest.raises(rmnp2.InputError, match=f"{wanted}.*RankTestResult"):
        getattr(rmnp2.report, name)(other)
