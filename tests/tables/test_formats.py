import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

from rmnp2 import DataWarning, InputError, UnavailableError, read_table

TABLE = pd.DataFrame(
    {"id": list("uvwx"), "arm": [1.0, 2, 1, 2], "v1": [0.1, np.nan, 0, -4], "v2": [5.5, 6, 7, 7]}
)
WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, index=False, startrow=2, startcol=1),
    "xpt": lambda path: pyreadstat.write_xport(TABLE, path, file_format_version=5),
    "xpt8": lambda path: pyreadstat.write_xport(TABLE, path),
    "sav": lambda path: pyreadstat.write_sav(TABLE, path),
    "zsav": lambda path: pyreadstat.write_sav(TABLE, path, compress=True),
    "dta": lambda path: TABLE.astype({"v1": "float32"}).to_stata(path, write_index=False),
    "dta118": lambda path: TABLE.to_stata(path, write_index=False, version=118),
    "rds": lambda path: rdata.write_rds(path, TABLE.astype({"id": "category"})),
    "rda": lambda path: rdata.write_rda(
        path, {"trial": TABLE.astype({"id": "category"}), "n": 4}, compression="xz"
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_format_is_known_by_its_content(kind, tmp_path):
    WRITERS[kind](str(path := tmp_path / f"trial.{kind}"))
    found = read_table(path.rename(tmp_path / "misnamed.csv"), "ARM")
    assert_array_equal(found.values, TABLE[["v1", "v2"]])
    assert (found.groups.tolist(), found.subjects.tolist()) == (list("1212"), list("uvwx"))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused(kind, tmp_path):
    WRITERS[kind](str(path := tmp_path / f"trial.{kind}"))
    path.write_bytes(path.read_bytes()[: -110 if "xpt" in kind else -20])
    with pytest.raises(InputError, match="is damaged"):
        read_table(path, "arm")


def test_value_labels_name_groups_but_leave_outcomes_alone(tmp_path):
    labels = {"arm": {1: "Verum", 2: "Placebo"}, "v2": {7: "worst"}}
    pyreadstat.write_sav(
        TABLE, path := tmp_path / "t.sav", variable_value_labels=labels, missing_ranges={"v1": [-4]}
    )
    found = read_table(path, "arm")
    assert found.group_names == ("Verum", "Placebo")
    assert_array_equal(found.values[3], [np.nan, 7])
    covariates = read_table(path, visits=["v1"], covariates=["arm", "v2"]).covariates
    assert (covariates["arm"][0], covariates["v2"][3]) == ("Verum", 7)


def test_codes_stand_for_labelled_groups(run):
    pyreadstat.write_sav(TABLE, "t.sav", variable_value_labels={"arm": {1: "Verum", 2: "Placebo"}})
    found = read_table("t.sav", "arm", compare=[2, "verum"])
    assert (found.group_names, found.split(1)[0].group_names) == (("Placebo", "Verum"), ("Verum",))
    assert read_table("t.sav", "arm", where="arm=2").group_names == ("Placebo",)
    model = "multilevel t.sav --group arm --visits v2 --json --reference"
    assert run(f"{model} 2").out == run(f"{model} Placebo").out != run(f"{model} 1").out


@pytest.mark.parametrize("labels", [{6: "nicht erhoben"}, {5.5: "a", 6: "Not done", 7: "b"}])
def test_a_labelled_outcome_that_may_be_a_gap_is_reported(labels, tmp_path):
    pyreadstat.write_sav(TABLE, path := tmp_path / "t.sav", variable_value_labels={"v2": labels})
    with pytest.warns(DataWarning, match=f"v2: 6 is labelled '{labels[6]}'.*--missing 6"):
        read_table(path, "arm")
    assert np.isnan(read_table(path, "arm", missing=6).values[1, 1])


def test_typed_text_stays_text(tmp_path):
    table = TABLE.assign(site=["701", "701", "9", ""], region=["NA", "EU", "NA", "EU"])
    pyreadstat.write_xport(table, path := tmp_path / "t.xpt")
    for source in (path, table):
        found = read_table(source, "region", covariates=["site", "arm"])
        assert found.group_names == ("EU", "NA")
        assert found.covariates["site"].tolist() == ["701", "701", "9", None]
    table.to_csv(path, index=False)
    options = {"visits": ["v1"], "covariates": ["region"]}
    with pytest.warns(DataWarning, match="region.*--not-missing NA"):
        read_table(path, **options)
    found = read_table(path, not_missing="NA", **options)
    assert found.covariates["region"].tolist() == table.region.tolist()


@pytest.mark.parametrize("version", [5, 8])
def test_two_data_sets_in_one_xport_file(version, tmp_path):
    parts = []
    for name, table in {"ALL": TABLE, "SOME": TABLE[2:]}.items():
        pyreadstat.write_xport(
            table, path := tmp_path / "t.xpt", table_name=name, file_format_version=version
        )
        parts.append(path.read_bytes())
    path.write_bytes(parts[0] + parts[1][240:])
    with pytest.raises(InputError, match=r"\(ALL, SOME\); pick one with --sheet"):
        read_table(path, "arm")
    assert read_table(path, sheet="all", visits=["v2"]).subjects.tolist() == list("uvwx")
    assert read_table(path, sheet="some", visits=["v2"]).subjects.tolist() == list("wx")


def test_an_xport_file_in_a_windows_code_page(tmp_path):
    pyreadstat.write_xport(TABLE.assign(arm=["5 #g", "none"] * 2), path := tmp_path / "t.xpt")
    path.write_bytes(path.read_bytes().replace(b"5 #g", b"5 \xb5g"))
    with pytest.warns(DataWarning, match="Windows-1252. If 5 µg looks wrong"):
        assert read_table(path, "arm").group_names == ("5 µg", "none")


def test_an_awkward_r_workspace():
    path = Path(__file__).with_name("awkward.RData")
    found = read_table(
        path, "arm", visits=["count", "scaled", "answer"], covariates=["region", "dose"]
    )
    assert_array_equal(found.values.T, [[3, np.nan, 1, 2], [-2, -2, 2, 2], [1, np.nan, np.nan, 2]])
    assert found.group_names == ("B", "A")
    assert found.covariates["region"].tolist() == ["NA", "EU", None, "NA"]
    assert found.covariates["dose"].levels == ("Low", "High")
    assert "Read the data frame trial" in str(found)
    assert "extras is a list" in str(found)
    found = read_table(path, sheet="weekly")
    assert (found.visits, found.notes[-1]) == (("week2", "week4"), "Not analysed (rescaled): z.")
    found = read_table(path, subject="id", visit="day", value="pain1")
    assert found.visits == ("2023-12-13", "2024-01-10", "2024-02-07")
    assert (found.scale, found.values[0, 1]) == (("none", "mild", "severe"), 3)


def test_other_forms_of_files(tmp_path):
    pyreadstat.write_por(TABLE, tmp_path / "t.por")
    rdata.write_rds(tmp_path / "t.rds", TABLE.astype({"id": "category"}), file_format="ascii")
    TABLE.to_csv(tmp_path / "t.zip", index=False)
    TABLE.to_csv(tmp_path / "t.bz2", index=False, compression={"method": "bz2", "compresslevel": 6})
    for name in ("t.por", "t.rds", "t.zip", "t.bz2"):
        assert_allclose(read_table(tmp_path / name, "arm").values, TABLE[["v1", "v2"]], rtol=1e-14)


@pytest.mark.parametrize("kind", ["gz", "bz2", "xz", "zip"])
def test_the_limit_holds_while_unpacking(kind, tmp_path, monkeypatch):
    TABLE.to_csv(path := tmp_path / f"t.{kind}")
    monkeypatch.setattr("rmnp2.tables.bytes.MAX_BYTES", 20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 20 bytes"):
        read_table(path)


def test_a_format_that_is_not_read_is_named():
    with pytest.raises(InputError, match="is a SAS CPORT file, which is not read"):
        read_table(io.BytesIO(b"**COMPRESSED** " * 5))


def test_an_r_object_that_rdata_does_not_know_is_not_called_damaged():
    raw_vector = b"X\n" + np.array([2, 0x40202, 0x20300, 24, 1], ">i4").tobytes() + b"\x07"
    with pytest.raises(InputError, match="beyond the reader of R files: .*RAW.* or as CSV"):
        read_table(io.BytesIO(raw_vector))


def test_an_option_that_does_not_apply_is_reported():
    with pytest.warns(DataWarning, match="--header does not apply to a data frame"):
        read_table(TABLE, "arm", header=3)


def test_a_missing_extra_and_a_missing_file(tmp_path, monkeypatch):
    WRITERS["sav"](str(tmp_path / "t.sav"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(UnavailableError, match=r'pip install ".\[files\]"'):
        read_table(tmp_path / "t.sav")
    with pytest.raises(InputError, match="cannot read .*none.csv: no such file"):
        read_table(tmp_path / "none.csv")


@pytest.mark.parametrize("kind", ["xport", "sav", "dta"])
def test_the_labels_of_columns_are_kept(kind, tmp_path):
    labels = {"arm": "Planned treatment", "v2": "Score at week 2"}
    getattr(pyreadstat, f"write_{kind}")(TABLE, path := tmp_path / "t", column_labels=labels)
    assert read_table(path, "arm")._column_labels == labels
