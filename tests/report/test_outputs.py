"""The Word, Excel and HTML forms of a study show its figures, and users' text as text."""

import re
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rmnp2
from helpers import quietly, sample
from rmnp2.report import plot_missingness, plot_strategies
from rmnp2.report.plots.drawing import COLOURS, literal, study_style

LONG_NAME = "Xanomeline transdermal patch, 81 mg a day"
NAME = "=SUM(A1) <b>[1/2]\x07"


@pytest.fixture(scope="module")
def trial():
    values = (20 + 4 * sample(np.random.default_rng(0), 48, 3, missing=0)).round()
    values[::2, 1:] -= 6
    values[-5:, 2] = np.nan
    table = pd.DataFrame(values, columns=["w0", "w1", "w2"])
    return table.assign(arm=[LONG_NAME, "@control"] * 24, sex=list("ffmm") * 12)


@pytest.fixture(scope="module")
def study(trial):
    plan = {"group": "arm", "baseline": "w0", "reference": "@control", "primary": "mmrm"}
    plan |= {"name": NAME, "title": "{{7*7}}", "subgroups": "sex", "permutations": 0}
    return quietly(rmnp2.run_plan, plan, data=trial)


def test_word_has_real_tables_with_repeated_headers_and_page_numbers(study, trial, tmp_path):
    study.write(tmp_path / "t.docx")
    document = docx.Document(str(tmp_path / "t.docx"))
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert rows[0] == ["", "@control\n(N = 24)", f"{LONG_NAME}\n(N = 24)"]
    baseline = trial["w0"][1::2]
    assert rows[6][:2] == ["Mean (SD)", f"{baseline.mean():.1f} ({baseline.std():.2f})"]
    assert ["p-value", "", "<0.001"] in rows
    assert document.paragraphs[0].text == r"Table 1. =SUM(A1) <b>[1/2]\x07: change from baseline"
    assert len(document.tables) == len(document.inline_shapes) == 3
    with zipfile.ZipFile(tmp_path / "t.docx") as parts:
        assert parts.read("word/document.xml").count(b"<w:tblHeader") == 3
        assert b'w:instr="PAGE"' in parts.read("word/footer1.xml")


def test_excel_has_unrounded_numbers_and_no_formula(study, trial, tmp_path):
    study.write(tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    sd = next(row[1] for row in book.worksheets[0] if row[0].value == "SD")
    assert (sd.value, sd.number_format) == (pytest.approx(trial["w0"][1::2].std()), "0.00")
    assert [row[-1].value for row in book["Figures"]][1:] == pytest.approx(study.figures["value"])
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_the_page_leads_with_the_primary_analysis_and_folds_the_rest(study, tmp_path):
    quietly(study.write, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    order = ["the difference of means", "Mean (SD)", "<img", "Subgroups", "In support"]
    order += ["Sensitivity analysis"]
    places = [page.index(words) for words in order]
    assert places == sorted(places)
    shown = re.sub("<details>.*?</details>", "", page, flags=re.DOTALL)
    assert (shown.count("<table"), "Covariance" in shown, "Covariance" in page) == (3, False, True)
    assert ("<b>" in page, "{{7*7}}" in page) == (False, True)


def test_a_name_that_says_no_format_is_refused(study, tmp_path):
    with pytest.raises(rmnp2.InputError, match="the formats are .html, .docx"):
        study.write(tmp_path / "tables")


def test_missing_values_are_counted_by_group(trial):
    ax = plot_missingness(rmnp2.read_table(trial, "arm"), ax=Figure().add_subplot())
    assert [text.get_text() for text in ax.texts] == ["21", "3", "22", "2"]


def test_a_group_keeps_its_colour_and_its_whole_name(trial):
    analysis = rmnp2.sensitivity_analysis(rmnp2.read_table(trial, "arm"), reference="@control")
    with study_style(["@control", "another", LONG_NAME]):
        ax = plot_strategies(analysis, ax=Figure().add_subplot())
    assert ax.lines[-1].get_color() == COLOURS[2]
    assert literal(LONG_NAME).split() == LONG_NAME.split()
