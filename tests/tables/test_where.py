"""Picking rows, and ADaM files as they are delivered."""

import io
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rmnp2 import DataWarning, InputError, read_table
from rmnp2.datasets._sources import cache_folder, fetch

TEXT = """\
id,param,dtype,day,date,y
a,ALT,,-1,2024-01-31,1
b,AST,LOCF,1.0,2024-02-01,2
c,"Pain, at rest",,8,2024-03-01,3
d,alt,,NA,,4
"""


def picked(*where):
    return "".join(read_table(io.StringIO(TEXT), visits=["y"], where=where).subjects)


@pytest.mark.parametrize(
    ("where", "subjects"),
    [
        (["param=ALT"], "ad"),
        (["PARAM = alt, AST"], "abd"),
        (["param=Pain, at rest"], "c"),
        (['param="Pain, at rest",AST'], "bc"),
        (["param=='AST'"], "b"),
        (["dtype!=LOCF"], "acd"),
        (["dtype="], "acd"),
        (["dtype!="], "b"),
        (["day=1,8"], "bc"),
        (["day<1"], "a"),
        (["day>=1", "day<=1"], "b"),
        (["date>2024-01-31"], "bc"),
    ],
)
def test_conditions(where, subjects):
    assert picked(*where) == subjects


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (["day"], "is no condition.*double quotes"),
        (["parm=ALT"], "no column 'parm'; did you mean 'param'"),
        (["day>0", "param=ALT"], "no row of the 2 .* param holds 'AST', 'Pain, at rest'"),
        (["dtype!=LOCF & param=ALT"], "joins conditions. Give each by itself"),
        (["param=ALT or param=AST"], "joins conditions.*COL=A,B"),
        (["dtype!=LOCF,day>0"], "joins conditions"),
        (["day>print(1)"], "needs one number"),
        (["param>1"], "row 2, column param: 'ALT' is not a finite number"),
        (["param>2024-01-31"], "row 2, column param: 'ALT' is no date"),
    ],
)
def test_bad_conditions(where, message):
    with pytest.raises(InputError, match=message):
        picked(*where)


def test_a_value_that_never_occurs_is_reported():
    with pytest.warns(DataWarning, match="dtype is never 'LOFC'; did you mean 'LOCF'"):
        assert picked("dtype!=LOFC") == "abcd"


def test_a_value_that_is_nearly_the_wanted_one_is_reported():
    with pytest.warns(DataWarning, match="'alt.' counts as another value"):
        read_table(io.StringIO(TEXT.replace("alt", "alt.")), visits=["y"], where="param=ALT")


def test_rows_keep_their_numbers_and_are_counted():
    found = read_table(io.StringIO(TEXT), visits=["y"], where=["day>0", "dtype="])
    assert "Of 4 rows, day>0 leaves 2, then dtype= leaves 1." in found.notes
    with pytest.raises(InputError, match="row 4, column param"):
        read_table(io.StringIO(TEXT), visits=["param"], where="day=8")


def test_repeated_rows_suggest_their_condition():
    path = Path(__file__).parents[2] / "docs" / "adqs.csv"
    with pytest.raises(InputError, match="PARAMCD tells such rows apart.*--where PARAMCD="):
        read_table(path, subject="USUBJID", visit="AVISIT", value="AVAL")


def test_rows_that_were_carried_forward_are_reported():
    table = {
        "id": [1, 1, 2, 2],
        "week": [4, 8] * 2,
        "y": [5, 5, 6, 7],
        "dtype": ["", "LOCF", "", ""],
    }
    columns = {"subject": "id", "visit": "week", "value": "y"}
    with pytest.warns(DataWarning, match="dtype is LOCF in 1 row, .* --where dtype!=LOCF"):
        read_table(table, **columns)
    assert read_table(table, visits=[4], **columns).values.tolist() == [[5], [6]]
    assert "1 of 4 values missing" in str(read_table(table, where="dtype!=LOCF", **columns))


def test_an_adam_file_without_flags_is_told_its_columns():
    table = pd.read_csv(Path(__file__).parents[2] / "docs" / "adqs.csv")
    table.insert(0, "STUDYID", "S")
    with pytest.raises(InputError, match="give --subject USUBJID --visit AVISIT --value COL"):
        read_table(table, "TRTP")


def test_the_cdisc_pilot_gives_the_figures_of_sas(run):
    """As quoted in atorus-research/CDISC_pilot_replication, for week 24."""
    Path("adqs.rda").write_bytes(fetch("adam_adqsadas.rda").read_bytes())
    found = run(
        "multilevel adqs.rda --subject USUBJID --visit AVISIT --value CHG --group TRTP --where "
        "PARAMCD=ACTOT EFFFL=Y ANL01FL=Y DTYPE!=LOCF AVISITN>0 --df kenward-roger --json "
        "--reference Placebo --formula CHG~TRTP*AVISIT+SITEGR1+BASE*AVISIT"
    )
    assert_allclose(found.json["deviance"], 3087.843, atol=5e-4)
    means, less = (found.json["lsmeans"][part]["columns"] for part in ("means", "differences"))
    assert_allclose(means["estimate"][-3:], [2.3291, 1.5009, 1.7352], atol=5e-5)
    assert_allclose(less["estimate"][-2:], [-0.8282, -0.5939], atol=5e-5)
    assert_allclose(less["pvalue"][-2:], [0.4403, 0.5600], atol=5e-5)


@pytest.mark.parametrize(
    ("name", "flags", "size"),
    [
        (
            "adcibc.xpt",
            "--subject USUBJID --visit AVISIT --value AVAL --group TRTPN --compare 81 0 "
            "--where ANL01FL=Y DTYPE=",
            "3 visits (Week 8, Week 16, Week 24)",
        ),
        (
            "chapter15_example.sas7bdat",
            "--subject PATIENT --visit VISIT --value change --group THERAPY",
            "172 subjects, 4 visits (4, 5, 6, 7); 80 of 688",
        ),
    ],
)
@pytest.mark.parametrize("command", ["test", "multilevel", "report -o page.html"])
def test_files_that_sas_wrote(command, name, flags, size, run):
    if not (path := cache_folder() / name).exists():
        pytest.skip(f"{name} is not in {path.parent}")
    Path(name).write_bytes(path.read_bytes())
    found = run(f"{command} {name} {flags}")
    assert (found.status, size in found.err) == (0, True)
