"""The tables of a study can be sent as they are."""

import datetime
import re
import shutil
import zipfile
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.multicomp import pairwise_tukeyhsd

import rmnp2
from helpers import ROOT, quietly
from rmnp2.report.layout import Entry

ADQS, ADSL = (pd.read_csv(ROOT / f"docs/{name}.csv") for name in ("adqs", "adsl"))
SCORES = ADQS.query("PARAMCD == 'SYMPTOT' and AVISITN in (4, 24)")
LAST = SCORES.query("AVISITN == 24")
PLAN = {
    **{"subject": "USUBJID", "visit": "AVISIT", "value": "AVAL", "baseline": "BASE"},
    **{"group": "TRTP", "reference": "Placebo", "primary": "mmrm", "permutations": 0},
}


def study_of(data=SCORES, **keys):
    return quietly(rmnp2.run_plan, PLAN | keys, data=data)


def results(study, query):
    return study.figures.to_pandas().query(query).set_index(["group", "statistic"])["value"]


def words(result):
    return " ".join(str(result).split())


def as_word(study):
    """The document, and all its text."""
    quietly(study.write, "t.docx")
    with zipfile.ZipFile("t.docx") as parts:
        names = [name for name in parts.namelist() if re.match("word/(document|header)", name)]
        xml = " ".join(parts.read(name).decode() for name in names)
    return docx.Document("t.docx"), re.sub("<[^>]*>", " ", xml)


@pytest.fixture
def adsl(run):
    shutil.copy(ROOT / "docs/adsl.csv", ".")
    return {"subject-file": "adsl.csv"}


def test_the_characteristics_are_those_of_pandas(adsl):
    subjects = ADSL.assign(SEX=ADSL["SEX"].mask(ADSL.index < 4))
    subjects.to_csv("adsl.csv", index=False)
    study = study_of(LAST, **adsl, characteristics=["AGE", "SEX"], disposition="DCREASCD")
    age = results(study, "analysis == 'characteristics' and subgroup == 'AGE'")
    assert age["", "sd"] == pytest.approx(subjects["AGE"].std())
    assert age["Low Dose", "median"] == subjects.query("TRTP == 'Low Dose'")["AGE"].median()
    assert results(study, "subgroup == 'SEX=Missing'")["", "n"] == 4
    completed = results(study, "analysis == 'disposition' and subgroup == 'DCREASCD=Completed'")
    assert completed["Placebo", "percent"] == pytest.approx(100 * 37 / 50)
    assert list(study.tables()[0].columns)[1:] == [
        *(f"{group} (N = 50)" for group in ("Placebo", "Low Dose", "High Dose")),
        "Total (N = 150)",
    ]
    assert re.search("Analysed 37 37 36 With a value at Week 24 37 37 36", words(study))


def test_without_a_subject_file_the_characteristics_are_of_the_data_file():
    study = study_of(
        ADQS, where="SEX=F", characteristics="AGE", endpoint=[{"where": "PARAMCD=SLEEP"}]
    )
    expected = ADSL.query("SEX == 'F'")["AGE"]
    age = results(study, "subgroup == 'AGE'")
    assert [age["", "n"], age["", "mean"]] == pytest.approx([len(expected), expected.mean()])


def test_all_pairs_are_the_later_minus_the_earlier_and_are_adjusted_together():
    plan = {key: value for key, value in PLAN.items() if key != "baseline"}
    study = quietly(rmnp2.run_plan, plan | {"pairs": True, "adjust": "tukey"}, data=LAST)
    expected = pairwise_tukeyhsd(LAST["AVAL"], LAST["TRTPN"])
    ours = results(study, "analysis == 'mmrm' and reference != ''")
    assert_allclose(ours[:, "estimate"], expected.meandiffs)
    assert_allclose(ours[:, "adjusted_pvalue"], expected.pvalues, atol=1e-4)
    assert "Difference from Low Dose" in words(study)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"pairs": True, "adjust": "dunnett"}, "Dunnett.*pairs"),
        ({"pairs": True, "primary": "ranks"}, "pairs"),
        ({"dose": "TRTPN", "primary": "ranks"}, "dose"),
        ({"dose": "SEX"}, "dose.*SEX"),
        ({"table-number": 14.10}, "table-number needs quotes"),
        ({"table-number": 1, "endpoint": [{"name": "A"}, {"name": "B"}]}, "table-number"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(keys, named):
    with pytest.raises(rmnp2.InputError, match=named):
        study_of(**keys)


@pytest.mark.parametrize(
    "keys", [{}, {"formula": "AVAL ~ TRTP + BASE"}, {"group": "TRTPN", "reference": 0}]
)
def test_the_dose_response_of_one_visit_is_that_of_least_squares(keys):
    expected = smf.ols("CHG ~ TRTPN + BASE", LAST).fit()
    slope = results(study_of(LAST, dose="TRTPN", **keys), "analysis == 'trend'")[""]
    assert_allclose(
        slope[["estimate", "pvalue"]],
        [expected.params["TRTPN"], expected.pvalues["TRTPN"]],
        rtol=1e-5,
    )


def test_the_dose_response_of_several_visits_is_the_slope_at_the_primary_one():
    fit = rmnp2.mmrm("CHG ~ 0 + AVISIT + AVISIT:TRTPN + AVISIT:BASE", SCORES, "USUBJID", "AVISIT")
    expected = fit.contrast({"AVISIT[Week 24]:TRTPN": 1})
    slope = results(study_of(dose="TRTPN"), "analysis == 'trend' and visit == 'Week 24'")[""]
    assert_allclose(slope[["estimate", "df"]], [expected.estimate, expected.df], rtol=1e-5)


def test_the_compact_style_has_a_row_for_each_visit(run):
    study = study_of(**{"table-style": "compact"})
    table = as_word(study)[0].tables[0]
    labels = [row.cells[0].text for row in table.rows[2:]]
    assert labels == ["Baseline", "Week 4", "Week 24 (primary)", "Analysed"]
    assert [row.cells[0].paragraphs[0].runs[0].bold for row in table.rows[3:5]] == [None, True]
    placebo = LAST.query("TRTP == 'Placebo'")["AVAL"]
    expected = [str(len(placebo)), f"{placebo.mean():.1f} ({placebo.std():.2f})"]
    assert [cell.text for cell in table.rows[4].cells[1:3]] == expected
    assert table.rows[0].cells[-1].text == "High Dose − Placebo"

    study.write("t.xlsx")
    rows = list(openpyxl.load_workbook("t.xlsx").worksheets[0].values)
    primary = dict(zip(rows[2], rows[5], strict=True))
    ours = results(study, "analysis == 'mmrm' and visit == 'Week 24' and reference != ''")
    assert primary["High Dose − Placebo: Lower limit"] == pytest.approx(ours["High Dose", "low"])


def test_every_page_of_a_table_has_its_number_title_and_population(run):
    keys = {"name": "Score", "population": "Efficacy", "table-number": "14-3.01"}
    document, text = as_word(study_of(**keys, subgroups="SEX", footnotes="As planned."))
    headers = [section.header.paragraphs[0].text for section in document.sections[:3]]
    for header, number in zip(headers, ["14-3.01.", "14-3.01.1.", "14-3.01.2."], strict=True):
        assert re.search(rf"Table {number} Score.*\nPopulation: Efficacy", header)
    assert text.count("As planned.") == 3


def test_labels_are_shown_and_change_no_result():
    labels = {"sex": "Gender", "F": "Women", "Week 24": "Month 6", "Low Dose": "10 mg"}
    plain, labelled = study_of(subgroups="SEX"), study_of(subgroups="SEX", labels=labels)
    assert list(labelled.figures) == list(plain.figures)
    assert "Gender: Women N 22 27 22 n 16" in words(labelled)
    assert not re.search("SEX|Week 24|Low Dose", words(labelled))


@pytest.mark.parametrize(("label", "shown"), [("6", "at visit 6,"), ("Visit 6", "at Visit 6,")])
def test_a_sentence_keeps_a_visits_label_as_it_was_typed(label, shown):
    assert shown in words(study_of(labels={"Week 24": label}))


def test_subgroups_of_ages_come_in_their_order():
    ages = pd.cut(SCORES["AGE"], [0, 44, 59, 99], labels=["<45", "45-59", ">=60"]).astype(str)
    text = words(study_of(SCORES.assign(AGEGR1=ages), subgroups="AGEGR1"))
    assert re.findall("AGEGR1: ([^i ]+) ", text) == ["<45", "45-59", ">=60"]


def test_the_methods_name_only_what_was_used(run):
    _, text = as_word(study_of(LAST, strata="REGION"))
    assert "ANCOVA, with treatment and REGION as factors and the baseline as a covariate" in text
    assert not re.search("--|Kenward|Dunnett|MMRM|imput|References", text)
    _, text = as_word(study_of(df="kenward-roger", adjust="dunnett"))
    for source in ("Kenward MG", "Dunnett CW", "Wolbers M", "Mallinckrodt CH"):
        assert source in text
    assert not re.search("Holm|Satterthwaite|Welch|Rubin", text)


def test_documents_have_no_advice_no_subjects_and_no_folders(run):
    Path("private").mkdir()
    carried = np.where(LAST["AGE"] > 70, "LOCF", "")
    data = LAST.assign(DTYPE=carried, SEX=LAST["SEX"].mask(LAST["USUBJID"] == "S-102-004"))
    data.to_csv("private/d.csv", index=False)
    with pytest.warns(rmnp2.Rmnp2Warning) as warned:
        study = rmnp2.run_plan(
            PLAN | {"file": Path("private/d.csv").resolve(), "covariates": "SEX"}
        )
    assert all(any(part in str(w.message) for w in warned) for part in ("S-102-004", "DTYPE!=LOCF"))
    for name in ("r.html", "t.xlsx"):
        quietly(study.write, name)
    cells = [str(row) for sheet in openpyxl.load_workbook("t.xlsx") for row in sheet.values]
    for text in (as_word(study)[1], Path("r.html").read_text(encoding="utf-8"), " ".join(cells)):
        assert "carried forward" in text
        assert not re.search("S-102-004|private|DTYPE!=", text)


def test_word_has_todays_date_one_font_and_the_users_spaces(run):
    title = "No\u00a0break, \u0645\u06cc\u200c\u0631\u0648\u062f"
    document, text = as_word(study_of(LAST, title=title))
    assert title in text
    created = document.core_properties.created.replace(tzinfo=datetime.UTC)
    age = datetime.datetime.now(datetime.UTC) - created
    assert age < datetime.timedelta(hours=1)
    assert not document.styles.element.xpath("//w:rFonts[@w:asciiTheme or @w:ascii != 'Arial']")


def test_a_long_name_with_an_emoji_makes_a_workbook(run):
    data = LAST.replace({"Low Dose": "<r>a&b</r>"})
    study_of(data, name="\U0001f600" * 40).write("t.xlsx")
    sheet = openpyxl.load_workbook("t.xlsx").worksheets[0]
    assert len(sheet.title.encode("utf-16-le")) <= 62
    assert any("<r>a&b</r>" in str(cell.value) for cell in sheet[3])


def test_rounding_shows_rare_small_values_and_a_ratio_near_one():
    rare = LAST.assign(AVAL=np.where(np.arange(len(LAST)) % 20, 0, 0.04), BASE=0.0)
    assert "(0.00, 0.04)" in words(study_of(rare, **{"value-type": "level"}))
    near = LAST.assign(AVAL=LAST["AVAL"] + 20_000, BASE=LAST["BASE"] + 20_000)
    assert not re.search(r"\(1\.000+, 1\.000+\)|1\.000+ to", words(study_of(near, log=True)))


@pytest.mark.parametrize(
    ("pvalue", "text"),
    [
        (0.7376, "0.738"),
        (1.5e-5, "<0.001"),
        (0.9996, ">0.999"),
        (0.04996, "0.04996"),
        (0.05, "0.050"),
    ],
)
def test_a_pvalue_has_one_format(pvalue, text):
    assert Entry("pvalue", "", threshold=0.05).text({"pvalue": pvalue}) == text


@given(st.floats(1e-8, 0.01), st.sampled_from([-1, 1]), st.sampled_from([0, 0.05, 1]))
def test_rounding_never_crosses_the_threshold_of_a_verdict(distance, side, threshold):
    text = Entry("low", "", 3, threshold).text({"low": threshold + side * distance})
    assert np.sign(float(text) - threshold) == side


def test_an_events_file_with_only_its_header_lists_no_events(run):
    Path("events.csv").write_text("subject,visit\n", encoding="utf-8")
    study = study_of(events="events.csv")
    assert (study.failures, "No events are listed" in words(study)) == ((), True)


def test_a_flag_of_the_data_file_chooses_the_population_of_every_table(adsl):
    flagged = SCORES.assign(EFFFL=np.where(SCORES["AGE"] < 60, "Y", "N"))
    keys = {"where": "EFFFL=Y", "strategies": "jump-to-reference", "characteristics": "AGE"}
    joined, alone = study_of(flagged, **adsl, **keys), study_of(flagged, **keys)
    assert_allclose(joined.figures["value"], alone.figures["value"])


def test_a_subject_seen_only_at_baseline_keeps_it_and_is_imputed(adsl):
    data = ADQS[(ADQS["USUBJID"] != "S-101-001") | (ADQS["AVISITN"] == 0)]
    study = study_of(data, **adsl, where=["AVISITN>0", "PARAMCD=SYMPTOT"], strategies="mar")
    assert results(study, "analysis == 'baseline'")["Placebo", "n"] == 50
    assert re.search("Analysed 49 .* Every visit is imputed for 1 subject", words(study))


def test_a_code_with_two_values_is_counted_and_not_averaged():
    study = study_of(LAST.assign(SEXN=(LAST["SEX"] == "M") + 1), characteristics="SEXN")
    assert results(study, "subgroup == 'SEXN=2'")["", "n"] == (LAST["SEX"] == "M").sum()


def test_a_dose_that_is_blank_for_a_group_is_refused():
    with pytest.raises(rmnp2.InputError, match="TRTPN is missing in Placebo"):
        study_of(LAST.assign(TRTPN=LAST["TRTPN"].replace(0, np.nan)), dose="TRTPN")


def test_a_typed_table_may_use_the_labels():
    study = study_of(LAST, labels={"Week 24": "Month 6", "Low Dose": "10 mg"})
    row = {"analysis": "observed", "visit": "Month 6", "group": "10 mg", "statistic": "n"}
    assert study.check({name: [text] for name, text in row.items()} | {"value": ["37"]})


def test_without_a_comparison_the_compact_style_shows_the_models_means():
    study = study_of(SCORES.query("TRTP == 'Placebo'"), **{"table-style": "compact"})
    assert "Placebo (N = 50): LS mean (SE)" in study.tables()[0].columns
