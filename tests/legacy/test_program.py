import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rmnp2
from helpers import COMMAND, EXAMPLES, collapsed, two_groups
from rmnp2.legacy import datafile
from rmnp2.legacy.dialogue import converse
from rmnp2.legacy.report import fixed, scientific

DATA = """\
1 1 150 0.0 0.0
1 2 3 -1 4.5
1 3 7 7 7
1 4 12 9 -1
1 5 8 11 6
1 11 10 2 13
2 6 1 3 2
2 7 -1 8 1
2 8 4 1 5
2 9 9 0.5 3
2 10 2 2.5 -1
2 12 0 1.5 0.5
"""
ANSWERS = dict(
    zip(
        "ABCDEFGHIJK",
        ["2", "-0.5", "5", "1", "1 2", "3", "3 4 5", "1", "2", "t.dat", "*"],
        strict=True,
    )
)


def control(**changes):
    return "".join(f"{answer}\n" for answer in {**ANSWERS, **changes}.values())


@pytest.fixture
def job(run):
    def job(data=DATA, stdin=None, **changes):
        Path("T.DAT").write_bytes(data.encode() if isinstance(data, str) else data)
        return run(stdin=stdin or control(**changes))

    return job


SAVED_AS = {
    "DOS": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "padded DOS": lambda text: text + "\x1a\x1a\0\0",
    "old Mac": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ","),
    "commas and blanks": lambda text: text.replace(" ", " , "),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last newline": str.rstrip,
    "comments": lambda text: text.replace("\n", " Values (1=A, 2=B) of the trial.\n"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(job, form):
    expected = job()
    assert "OMNIBUS" in expected.out
    assert job(SAVED_AS[form](DATA)) == expected
    assert job(stdin=SAVED_AS[form](control())) == expected


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("150", "1.5D2"),
        ("150", "+.15e+3"),
        ("150", "1.5+2"),
        ("0.0 0.0", "2*0.0"),
        ("7 7 7", "999999999999*7"),
        ("1 3 7", "1,,7"),
        ("1 2 3 -1 4.5", "1;2;3;-1;4,5;"),
        ("1 2 3 -1 4.5", '"1","2","3","-1","4.5"'),
        ("\n", " 99 98\n"),
        ("1 2 3 -1", "1 2\n3\n\n-1"),
        ("-1", "-0.50001"),
    ],
)
def test_free_format(job, old, new):
    assert job(DATA.replace(old, new)).out == job().out


def test_options_at_the_head_of_the_data_file(job):
    assert job("-0.5 5 1 3 1 2\n1 2\n3 4 5\n" + DATA, "1\nt.dat\n*\n").out == job().out
    bad = job("-0.5 5 1 3 4 2\n1 2\n3 4 5\n" + DATA, "1\nt.dat\n*\n")
    assert bad.status == 2
    assert "T.DAT, line 1, field 5: option H (the test statistics) cannot be 4" in bad.err


@pytest.mark.parametrize(("code", "methods"), [(1, "L"), (2, "J"), (3, "LJ")])
def test_choice_of_methods(job, code, methods):
    assert "".join(re.findall(r"WEI-(.)\w+ ANALYSIS:", job(H=code).out)) == methods


def test_raw_data_listing(job):
    lines = collapsed(job(I=1).out)
    start = lines.index("RAW DATA FOR GROUP 1 (. = MISSING)")
    assert lines[start + 1 : start + 4] == ["SUBJECT VAR 3 VAR 4 VAR 5", "1 150 0 0", "2 3 . 4.5"]
    assert "6 0 1.5 0.5" in lines


def test_missing_means_strictly_below(job):
    found = job(B=-1)
    assert found.out.splitlines()[12:] == job(B=-2).out.splitlines()[12:]
    assert found.out.splitlines()[12:] != job().out.splitlines()[12:]
    assert "equal to the missing value indicator" not in job().err
    assert "4 values equal to the missing value indicator -1" in found.err


def test_other_groups_are_skipped_and_counted(job):
    found = job(DATA + "3 1 1 1 1\n3 1 1 1 1\n0 1 1 1 1\n")
    assert found.out == job().out
    assert "skipped 3 subjects with other group codes: 0 (1), 3 (2)" in found.err


def test_uneven_lines_are_reported(job):
    assert "line 2 has 5 values and line 1 has more" in job(DATA.replace("150", "1 50")).err
    assert "more than one line each, the first at line 1" in job(DATA.replace("150", "150\n")).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 -1 4.5", "3 4.5", "line 2, field 5: found 4 values where 5 are needed; line 3"),
        ("1.5 0.5", "1.5", "line 12, field 5: found 4 values .* the file ends"),
        ("4.5", "4.S", "line 2, field 5: '4.S' is not a number"),
        ("4.5", "4,5", "line 2, field 5: '4,5' may be one number or two"),
        ("1 2 3 -1 4.5", '1,2,3,-1,"4,5"', "line 2, field 5: .* is not a number"),
        ("4.5", "1e999", "line 2, field 5: '1e999' is infinite"),
        ("4.5", "-Inf", "line 2, field 5: '-Inf' is infinite"),
        ("4.5", "NaN", "line 2, field 5: 'NaN' is not a number; a missing value"),
        ("4.5", "4_5", "line 2, field 5: '4_5' is not a number"),
        ("3 -1 4.5", "3,,4.5", "line 2, field 4: the field is empty"),
        ("2 6", "\x1a2 6", "line 7: a zero byte or Ctrl-Z"),
        ("\n2 ", "\n3 ", "no subject has the group code 2 in field 1"),
        ("\n1 ", "\n2 ", "only one subject has the group code 1"),
    ],
)
def test_bad_data_leave_the_old_output(job, old, new, message):
    Path("t.out").write_text("old")
    found = job(DATA.replace(old, new), K="t.out")
    assert found.status == 2
    assert re.search(f"T.DAT.*{message}", found.err), found.err
    assert (Path("t.out").read_text(), sorted(os.listdir())) == ("old", ["T.DAT", "t.out"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": 3}, "line 1, field 1: option A .* cannot be 3"),
        ({"B": "none"}, "line 2, field 1: 'none' is not a number; expected option B"),
        ({"B": "-0,5"}, "line 2, field 1: '-0,5' may be one number or two"),
        ({"C": 10**12}, "line 3, field 1: .* from 2 to 100,000"),
        ({"D": 1.5}, "line 4, field 1: .* cannot be 1.5"),
        ({"E": "1 1"}, "line 5, field 2: .* must differ"),
        ({"F": 5}, "line 6, field 1: .* from 1 to 4"),
        ({"C": 5000, "F": 1001}, "line 6, field 1: .* from 1 to 1,000"),
        ({"G": "3 5 4"}, "line 7, field 3: .* 4 follows 5"),
        ({"G": "1 4 5"}, "line 7, field 1: .* the index of the group identifier"),
        ({"J": "other.dat"}, "line 10, field 1: .* 'other.dat' was not found"),
        ({"K": "t.dat"}, "line 11, field 1: .* is the input data file"),
        ({"K": "./T.DAT"}, "is the input data file"),
        ({"K": "no/t.out"}, "folder of the output file"),
        ({"K": "."}, "is a folder"),
        ({"K": ""}, "ends after line 10, before option K"),
    ],
)
def test_bad_options_stop_the_run(job, change, message):
    found = job(**change)
    assert (found.status, found.out) == (2, "")
    assert re.search(message, found.err), found.err
    assert Path("T.DAT").read_text() == DATA


@pytest.mark.parametrize("link", [os.link, os.symlink], ids=["hard", "symbolic"])
def test_a_link_to_the_input_is_not_overwritten(job, link):
    job()
    try:
        link("T.DAT", "link.out")
    except OSError as error:
        pytest.skip(f"this user may not make such a link, as is usual on Windows: {error}")
    assert "is the input data file" in job(K="link.out").err


def test_the_control_file_is_not_overwritten(job):
    job()
    Path("job.ctl").write_text(control(K="job.ctl"))
    with open("job.ctl") as stdin:
        done = subprocess.run(COMMAND, stdin=stdin, capture_output=True, text=True)
    assert "is the control file" in done.stderr
    assert (done.returncode, Path("job.ctl").read_text()) == (2, control(K="job.ctl"))


def test_a_failed_write_leaves_the_old_output(job, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    Path("t.out").write_text("old")
    monkeypatch.setattr(os, "replace", full)
    assert "cannot write t.out: no space left" in job(K="t.out").err
    assert (Path("t.out").read_text(), sorted(os.listdir())) == ("old", ["T.DAT", "t.out"])


@pytest.mark.parametrize(
    ("source", "target", "written"),
    [
        (r"C:\TRIALS\OLD\T.DAT", r"A:\RESULTS\T.OUT", "T.OUT"),
        (r"study\u.dat  comment", r"C:\STUDY\u.out comment", "Study/u.out"),
        ("Study/my data.dat  Input file", "my results.out Output file", "my results.out"),
        ("'Study/my data.dat' x", '"my results" x', "my results"),
    ],
)
def test_file_names(job, source, target, written):
    Path("Study").mkdir()
    for name in ("U.DAT", "my data.dat"):
        Path("Study", name).write_text(DATA)
    assert job(J=source, K=target).status == 0
    assert Path(written).read_text() == job().out


def test_a_terminal_asks_again(job):
    pty = pytest.importorskip("pty", reason="Windows has no POSIX terminal")
    expected = job().out
    ours, theirs = pty.openpty()
    answers = control(A="yes\n2", D="9\n1", G="3 5 4\n3 4 5", J="x.dat\nt.dat", K="t.dat\n*")
    os.write(ours, answers.encode())
    done = subprocess.run(COMMAND, stdin=theirs, capture_output=True, text=True, timeout=60)
    os.close(ours)
    os.close(theirs)
    assert (done.returncode, done.stdout) == (0, expected)
    assert done.stderr.count("INVALID ANSWER") == 5
    assert done.stderr.count("ENTER THE INDICES OF THE TIME POINTS") == 2


def test_a_terminal_takes_an_answer_on_two_lines(job):
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

    job()
    prompts = []
    wrapped = converse(Terminal(control(E="1\n2", G="3\n4 5").encode()), prompts.append)
    assert (wrapped.options.group_codes, wrapped.options.time_indices) == ((1, 2), (3, 4, 5))
    assert [p for p in prompts if "MORE" in p] == ["ENTER 1 MORE VALUE", "ENTER 2 MORE VALUES"]


@pytest.mark.parametrize("name", ["PAIN", "CHOLEST"])
def test_the_papers_job_says_where_its_data_come_from(run, job, name):
    shutil.copy(EXAMPLES / f"{name}.CTL", ".")
    for outcome in (run(f"run {name}.CTL"), run(stdin=Path(f"{name}.CTL").read_bytes())):
        assert (outcome.status, "rmnp2 examples" in outcome.out + outcome.err) == (2, True)
    assert "rmnp2 examples" not in job(J="other.dat").err


def test_far_past_the_old_limits(job):
    x, y = two_groups(0, 400, 300, 120)
    x += 9
    table = np.c_[np.repeat([1, 2], [400, 300]), np.nan_to_num(np.vstack([x, y]), nan=-99)]
    data = "\n".join(" ".join(map(repr, row)) for row in table.tolist())
    found = job(data, B=-98, C=121, F=120, G=" ".join(map(str, range(2, 122))))
    assert f"= {rmnp2.wei_lachin(x, y).omnibus.statistic:.3f}   DF=120" in found.out
    blocks = [block.splitlines() for block in found.out.split("\n\n")]
    rows = next(block[1:] for block in blocks if block[0] == "CORRELATION MATRIX")
    assert {(len(row), len(row.split())) for row in rows} == {(len(rows[0]), 120)}


def test_too_many_lines_are_refused_before_parsing(job, monkeypatch):
    monkeypatch.setattr(datafile, "MAX_LINES", 12)
    assert "has 13 lines; the limit is 12" in job("junk\n" + DATA).err


def test_a_tied_time_point_is_named_on_screen_and_in_the_report(job):
    found = job(re.sub(r" \S+\n", " 1\n", DATA))
    assert "time point 3 (variable 5) has all its values tied" in found.err
    assert all(text in found.out for text in ("DF=2", "UNDEFINED", "WARNING: WEI-LACHIN: TIME"))
    assert "nan" not in found.out.lower()


def test_fortran_number_forms():
    assert [scientific(v, 4) for v in (0, -0.99996, 1055.4, 1e-120)] == [
        ".0000E+00",
        "-.1000E+01",
        ".1055E+04",
        ".1000E-119",
    ]
    assert [fixed(v, 3) for v in (0, -0.5, 0.9996, 1e7)] == [
        ".000",
        "-.500",
        "1.000",
        "10000000.000",
    ]


@given(st.floats(-1e300, 1e300))
def test_scientific_rounds_to_five_digits(value):
    assert float(scientific(value, 5)) == float(f"{value:.4e}")
