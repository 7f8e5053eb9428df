import io
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rmnp2
from helpers import quietly
from rmnp2._base.display import rounded

HEADER = "analysis,visit,group,reference,statistic,value\n"


def small(a, b=(1, 2, 3, 4)):
    data = {"arm": ["A"] * len(a) + ["B"] * len(b), "y": [*a, *b]}
    plan = {"group": "arm", "reference": "B", "primary": "mmrm", "permutations": 0, "visits": "y"}
    return quietly(rmnp2.run_plan, plan, data=data)


@pytest.fixture(scope="module")
def four():
    """A's mean is -2.54, its median -2.5, its minimum -1234.5 and its maximum 1229.34."""
    return small([-1234.5, -3, -2, 1229.34])


def one(study, value, statistic="mean"):
    return study.check({"group": ["a"], "statistic": [statistic], "value": [value]})


@pytest.mark.parametrize(
    "text",
    [
        *("-2.5", "-2.54", "-2.540", "-3", "\u22122.5", "\u20132\u00b754", "-2,54", "- 2.5"),
        *("'-2.5", "-25.4E-1", "<-2.5", "\u2264 -2.5", ">-3", "-2.540001", -2.5, -3),
    ],
)
def test_figures_that_agree(four, text):
    assert one(four, text).agrees


@pytest.mark.parametrize("text", ["-2.50", "2.5", "-2.6", "-2", "<-2.6", ">0", "-2.54002", -2.55])
def test_figures_that_differ(four, text):
    found = one(four, text)
    assert (found.agrees, bool(found), len(found.differences)) == (False, False, 1)


@pytest.mark.parametrize("text", ["2.5 (0.3)", "--2", "1e999", "1e-999", "<", "1.2.3", True])
def test_what_is_no_number_is_named(four, text):
    with pytest.raises(rmnp2.InputError, match=r"row 1, column value: .* is not one number"):
        one(four, text)


def test_a_comma_that_may_mark_thousands_needs_evidence(four):
    with pytest.raises(rmnp2.InputError, match="decimals or thousands"):
        one(four, "1,229", "max")
    both = {"group": ["A", "A"], "statistic": ["max", "mean"]}
    assert four.check(both | {"value": ["1,229", "-2.5"]}).agrees
    assert four.check(both | {"value": ["1.229,3", "-2,540"]}).agrees
    assert not four.check(both | {"value": ["1,229", "-2,5"]}).agrees


def test_a_half_goes_away_from_zero_and_the_other_way_is_a_hint(four):
    assert one(four, "-3", "median").agrees
    (hint,) = one(four, "-2", "median").hints
    assert "half to the even digit" in hint


@given(st.integers(0, 6), st.integers(-3, 3))
def test_a_printed_figure_agrees_only_if_ours_rounds_to_it(four, decimals, slip):
    unit = Decimal(1).scaleb(-min(decimals, 4))
    text = str(Decimal("-2.54").quantize(unit, ROUND_HALF_UP) + slip * unit)
    assert one(four, text).agrees == (slip == 0)


def test_number_cells_say_what_they_cannot_tell(four):
    assert "as text" in one(four, -2.5).notes[0]
    assert one(four, "-2.5").notes == ()


def test_among_unrounded_number_cells_a_short_one_is_exact(study):
    frame = {name: list(column) for name, column in study.figures.columns.items()}
    assert study.check(frame).compared == len(study.figures)
    assert study.check(study.figures).agrees
    k = frame["statistic"].index("sd")
    frame["value"][k] = round(frame["value"][k], 1)
    assert len(study.check(frame).differences) == 1


@pytest.mark.parametrize("decimals", range(9))
def test_number_cells_rounded_to_any_decimals_agree(study, decimals):
    values = [
        float(rounded(row["value"], max(decimals, 3 * row["statistic"].endswith("pvalue"))))
        for row in study.figures
    ]
    assert study.check({**study.figures.columns, "value": values}).differences == ()


@pytest.mark.parametrize("name", ["figures.csv", "figures.json", "tables.xlsx"])
def test_what_a_study_writes_agrees_with_it(study, tmp_path, name):
    if name.endswith("xlsx"):
        pytest.importorskip("xlsxwriter")
    study.write(tmp_path / name)
    found = study.check(tmp_path / name)
    assert (found.agrees, found.compared, found.not_compared) == (True, len(study.figures), 0)


def test_a_file_as_a_spreadsheet_saves_it(four):
    text = "Table 2\r\n\r\nGroup;Reference;Statistic;Value;Page\r\n"
    text += " a ;NA;MEAN;\u22122,54;7\r\nA;;SD;;7\r\n"
    found = four.check(io.BytesIO(text.encode("utf-16")))
    assert [(row["row"], row["outcome"]) for row in found.table] == [
        (4, "agrees"),
        (5, "not compared"),
    ]
    assert "not used: Page" in str(found)
    assert str(found).endswith("1 figure compared, 1 not compared.")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("mmrm,Week 8,Hihg,Placebo,estimate,1", "no result.*\n.*8', group 'High', .*'estimate'"),
        ("mmrm,,High,Placebo,estimate,1", "row 2, .* matches 3 results, which a column visit"),
        ("mmrm,Week 8,High,Low,estimate,1", "no result"),
        ("mmrm,Week 8,High,Placebo,estimate,", "nothing in the file could be compared"),
        ("", "no data"),
    ],
)  # fmt: skip
def test_no_check_passes_by_checking_nothing(study, row, message):
    with pytest.raises(rmnp2.InputError, match=message):
        study.check(io.StringIO(HEADER + row))


def test_a_table_of_something_else_is_refused(study, trial):
    with pytest.raises(rmnp2.InputError, match="needs a column value"):
        study.check(trial)


def test_an_absent_subgroup_means_all_subjects(study_with, study, typed):
    divided, columns = study_with(subgroups=["SEX"]), typed(study, analysis="mmrm")
    del columns["subgroup"]
    assert divided.check(columns).agrees
    women = typed(divided, subgroup="SEX=F")
    assert divided.check(women | {"subgroup": ["sex = f"] * len(women["value"])}).agrees


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("alternatives", [("two-sided", "two-sided"), ("less", "greater")])
def test_the_other_direction_is_what_the_other_reference_gives(
    study_with, typed, log, alternatives
):
    """Differences, ratios and win probabilities, with their limits, t and p."""
    shared = {"compare": ["High", "Placebo"], "log": log, "strategies": ["mar"]}
    ours = study_with(**shared, alternative=alternatives[0])
    theirs = study_with(**shared, alternative=alternatives[1], reference="High")
    columns = typed(theirs, reference="High")
    keep = [k for k, name in enumerate(columns["statistic"]) if name != "tipping_point"]
    found = ours.check({name: [column[k] for k in keep] for name, column in columns.items()})
    assert found.differences == ()
    assert {"mmrm", "ranks", "mar"} == set(found.table["analysis"])
    assert {"estimate", "t", "low", "pvalue"} < set(found.table["statistic"])
    assert "reversed" in found.notes[0]


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_the_tolerance_follows_the_unit(unit):
    study = small([unit * v for v in (3, 5, 4, 7)], [unit * v for v in (1, 2, 3, 4)])
    labels = {"analysis": ["mmrm"], "reference": ["B"], "statistic": ["estimate"]}
    for slip, agrees in ((2e-4, True), (2e-3, False)):
        value = f"{(2.25 + slip) * unit:.12f}"
        assert study.check(labels | {"value": [value]}).agrees == agrees


def test_a_small_unrounded_pvalue_is_not_within_tolerance_of_another():
    study = small([103, 105, 104, 107])
    labels = {"analysis": ["mmrm"], "reference": ["B"], "statistic": ["p-value"]}
    assert study.check(labels | {"value": ["P < .0001"]}).agrees
    assert not study.check(labels | {"value": ["0.0000123456"]}).agrees


@pytest.mark.parametrize("cell", ["0", "0.0", 0, 0.0])
def test_a_pvalue_of_zero_or_one_must_hold_at_three_decimals(cell):
    labels = {"analysis": ["mmrm"], "reference": ["B"], "statistic": ["p"]}
    assert small([103, 105, 104, 107]).check(labels | {"value": [cell]}).agrees
    assert not small([4, 5, 6, 7]).check(labels | {"value": [cell]}).agrees  # p = 0.017
    assert small([1, 2, 3, 4]).check(labels | {"value": ["1"]}).agrees
    assert not small([1, 2, 3, 4.1]).check(labels | {"value": ["1"]}).agrees  # p = 0.979


@pytest.fixture(scope="module")
def full(trial, keys):
    """A study with every kind of result."""
    data = trial | {"DOSE": [{"Placebo": 0, "Low": 1, "High": 3}[arm] for arm in trial["TRT"]]}
    more = {"characteristics": ["BASE", "SEX"], "disposition": "SITE", "dose": "DOSE"}
    more |= {"pairs": True, "adjust": "holm", "strategies": ["mar", "j2r"], "delta": ["Low=2"]}
    return quietly(rmnp2.run_plan, keys | more | {"where": ["VISIT!=Week 2"]}, data=data)


@pytest.mark.parametrize(
    ("words", "ours"),
    [
        ("|ANCOVA|Week 8|High||LS Mean", "|mmrm|Week 8|High||estimate"),
        ("|MMRM|Week 8|Low|High|Difference", "|mmrm|Week 8|Low|High|estimate"),
        ("|MMRM|Week 8|Low|High|conf.low", "|mmrm|Week 8|Low|High|low"),
        ("|MMRM|Week 8|Low|High|Upper", "|mmrm|Week 8|Low|High|high"),
        ("|MMRM|Week 8|Low|High|std.error", "|mmrm|Week 8|Low|High|standard_error"),
        ("|Win probability||Low|Placebo|Win probability", "|ranks||Low|Placebo|estimate"),
        ("|Dose response||||p-value", "|trend|Week 8|||pvalue"),
        ("|Dose response|Week 8|||Slope", "|trend|Week 8|||estimate"),
        (
            "|Missing at random (MAR)|Week 8|High|Placebo|Difference",
            "|mar|Week 8|High|Placebo|estimate",
        ),
        (
            "|Missing at random (MAR), with delta|Week 8|Low|Placebo|SE",
            "|mar+delta|Week 8|Low|Placebo|standard_error",
        ),
        (
            "|Jump to reference|Week 8|Low|Placebo|Adjusted p-value",
            "|jump-to-reference|Week 8|Low|Placebo|adjusted_pvalue",
        ),
        ("base|Characteristics||Total||Mean", "BASE|characteristics||||mean"),
        ("SEX: F|Baseline characteristics||||%", "SEX=F|characteristics||||percent"),
        ("SITE=B|Disposition||Low||N", "SITE=B|disposition||Low||n"),
    ],
)
def test_the_words_of_a_report_and_of_r(full, words, ours):
    names = ("subgroup", "analysis", "visit", "group", "reference", "statistic")
    (result,) = (row for row in full.figures if "|".join(row[name] for name in names) == ours)
    table = {name: [word] for name, word in zip(names, words.split("|"), strict=True)}
    checked = full.check(table | {"value": [repr(result["value"])]})
    assert checked.agrees
    assert "|".join(checked.table[name][0] for name in names) == ours


@pytest.mark.parametrize(
    "row", ["High,Placebo,Ratio", "High,Placebo,LS mean", "High,,Difference", "Total,,LS mean"]
)
def test_a_word_for_another_kind_of_estimate_matches_nothing(study, row):
    with pytest.raises(rmnp2.InputError, match="matches no result"):
        study.check(io.StringIO(f"{HEADER}mmrm,Week 8,{row},1"))


def test_a_count_and_its_percentage(full):
    """Of the 45 subjects, 23 are women."""
    table = {"subgroup": ["SEX=F"] * 3, "group": ["Total", "", "total"]}
    table |= {"statistic": ["n", "percent", "percent"]}
    assert full.check(table | {"value": ["23", "51", "51.1 %"]}).agrees
    assert len(full.check(table | {"value": ["22", "52", "51.2%"]}).differences) == 3
    with pytest.raises(rmnp2.InputError, match="'23%' is a percentage"):
        full.check(table | {"value": ["23%", "51", "51"]})


def test_every_kind_of_result_is_checked_in_a_rerun(full):
    record = full.to_dict()
    assert full.check(record).compared == full.check(full.figures).compared == len(full.figures)
    assert full.check(record).agrees
    last_of_each = {row["analysis"]: row for row in record["figures"]}
    assert {"characteristics", "disposition", "trend", "mar+delta"} < set(last_of_each)
    for row in last_of_each.values():
        row["value"] += 0.01
    assert len(full.check(record).differences) == len(last_of_each)


def test_a_study_whose_primary_analysis_failed_never_agrees(study_with, typed):
    failed = study_with(formula="AVAL ~ TRT * VISIT + np.lgo(BASE)")
    for against in (typed(failed, analysis="observed", statistic="n"), failed.to_dict()):
        checked = failed.check(against)
        assert (checked.agrees, checked.differences) == (False, ())
        assert "lgo" in checked.notes[-1]
        assert "Agrees" not in str(checked)


def test_the_words_for_a_ratio_and_a_tipping_point(trial, keys, typed):
    keep = [k for k, v in enumerate(trial["VISIT"]) if v != "Week 8" or trial["ID"][k] % 5]
    data = {name: [column[k] for k in keep] for name, column in trial.items()}
    plan = keys | {"log": True, "strategies": ["mar"], "confidence-level": 0.8}
    logged = quietly(rmnp2.run_plan, plan, data=data)
    table = typed(logged, analysis="mar", visit="Week 8", group="High")
    words = ["Ratio", "SE", "Lower", "Upper", "p-value", "Tipping point"]
    checked = logged.check(table | {"statistic": words})
    assert (checked.agrees, list(checked.table["statistic"])) == (True, table["statistic"])
