"""`rmnp2 run`: many jobs, each from its own folder, and the check of an archive."""

import os
import shutil
from pathlib import Path

import pytest

from helpers import EXAMPLES, case_blind
from rmnp2.datasets._legacy import job_files

CONTROL = (EXAMPLES / "AGITATE.CTL").read_text("ascii")


def write_job(path, data="agitate.dat", output="agitate.out"):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    text = CONTROL.replace("agitate.dat", data).replace("agitate.out", output)
    path.write_text(text, encoding="utf-8")
    shutil.copy(EXAMPLES / "AGITATE.DAT", path.parent)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def outcomes(found):
    return [(Path(job["job"]).as_posix(), job["outcome"]) for job in found.json["jobs"]]


@pytest.fixture
def report(run):
    """What the program itself prints for the job."""
    shutil.copy(EXAMPLES / "AGITATE.DAT", ".")
    text = run(stdin=CONTROL.replace("agitate.out", "*")).out
    os.remove("AGITATE.DAT")
    assert "OMNIBUS" in text
    return text


@pytest.fixture
def archive(report):
    """Four old jobs: one agrees, one is off in a last digit, one differs, and one is cut short."""
    last_digit = report.rstrip()
    last_digit = last_digit[:-1] + str(int(last_digit[-1]) ^ 1)
    reports = [report, last_digit, report.replace("DF=6", "DF=5", 1), report[:900]]
    for folder, text in zip("abcd", reports, strict=True):
        write_job(f"{folder}/JOB.CTL")
        Path(folder, "AGITATE.OUT").write_text(text, encoding="ascii", newline="\r\n")


def test_each_job_runs_in_its_own_folder_and_a_bad_one_stops_no_other(run, report):
    write_job("a/JOB.CTL")
    write_job("b/JOB.CTL", data="lost.dat")
    write_job("c/JOB.CTL", data=r"Q:\OLD\AGITATE.DAT", output=r"Q:\OLD\new.out")
    found = run("run a/JOB.CTL b/JOB.CTL none.ctl c/JOB.CTL")
    assert (found.status, found.err) == (2, "")
    first, second, third, fourth, tally = found.out.replace(os.sep, "/").splitlines()
    assert first == "a/JOB.CTL: read a/AGITATE.DAT, wrote a/agitate.out"
    assert second.startswith("b/JOB.CTL: FAILED: b/JOB.CTL, line 10, field 1: the input data")
    assert third.startswith("none.ctl: FAILED: cannot read none.ctl")
    assert fourth == "c/JOB.CTL: read c/AGITATE.DAT, wrote c/new.out"
    assert tally == "4 jobs: 2 written, 2 failed."
    assert (
        Path("a/agitate.out").read_text("ascii") == Path("c/new.out").read_text("ascii") == report
    )
    assert sorted(os.listdir()) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        ("*.CTL", ["a.ctl", "B.CTL"]),
        ("?.ctl B.CTL ./a.ctl", ["a.ctl", "B.CTL"]),
        ("'old [1]/*.ctl'", ["old [1]/É.Ctl"]),
        ("'OLD*[1]/é.*'", ["old [1]/É.Ctl"]),
        ("**/*.CTL", ["a.ctl", "B.CTL", "old [1]/deep/d.ctl", "old [1]/É.Ctl"]),
    ],
)
def test_wildcards(run, patterns, expected):
    for name in ("a.ctl", "B.CTL", "old [1]/É.Ctl", "old [1]/deep/d.ctl"):
        write_job(name, output="*")
    Path("folder.ctl").mkdir()
    assert outcomes(run(f"run {patterns} --json")) == [(name, "shown") for name in expected]


def test_wildcards_after_a_full_path(run, tmp_path):
    write_job("a/JOB.CTL")
    assert run(f"run '{tmp_path / '*' / '*.ctl'}'").status == 0
    assert Path("a/agitate.out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("*.JOB", "*.JOB: FAILED: no file matches"),
        (".", "it is a folder"),
        ("AGITATE.DAT", "AGITATE.DAT: FAILED: AGITATE.DAT, line 2"),
        ("self.ctl", "'self.ctl' is the control file"),
        ("screen.ctl --check", "names no report to compare with"),
        ("self.ctl --check", "self.ctl is not an RMNP2 report"),
        ("new.ctl --check", "the archived report 'agitate.out' was not found"),
        ("new.ctl --exact", "--exact needs --check"),
    ],
)
def test_what_cannot_be_done_changes_nothing(run, arguments, message):
    write_job("self.ctl", output="self.ctl")
    write_job("screen.ctl", output="*")
    write_job("new.ctl")
    before = contents()
    found = run(f"run {arguments}")
    assert (found.status, contents()) == (2, before)
    assert message in found.out + found.err


def test_one_job_does_not_replace_the_report_of_another(run, report):
    write_job("a.ctl")
    Path("b.ctl").write_text(CONTROL.replace("3 4 5 6 7 8", "4 5 6 7 8 9"), encoding="ascii")
    found = run("run *.ctl")
    assert found.status == 2
    assert "b.ctl: FAILED: agitate.out has just been written by a.ctl" in found.out
    assert Path("agitate.out").read_text("ascii") == report


def test_a_report_for_the_screen(run, report):
    write_job("a.ctl", output="*")
    assert run("run a.ctl").out.startswith(report)
    assert run("run a.ctl --json").json["jobs"][0]["report"] == report


def test_a_warning_names_its_job(run):
    for name in ("a/JOB.CTL", "b/JOB.CTL"):
        write_job(name)
        with Path(name).with_name("AGITATE.DAT").open("a", encoding="ascii") as file:
            print("3 21*1", file=file)
    found = run("run a/JOB.CTL b/JOB.CTL")
    assert (found.status, found.out.count("(1 warning)")) == (0, 2)
    assert [line.split(": ")[2] for line in found.err.splitlines()] == ["a/JOB.CTL", "b/JOB.CTL"]
    assert "skipped 1 subject" in run("run a/JOB.CTL --json").json["jobs"][0]["warnings"][0]


def test_the_check_writes_nothing_and_ends_with_a_line_for_each_job(run, archive):
    before = contents()
    found = run("run */*.CTL --check")
    assert (found.status, contents()) == (2, before)
    lines = found.out.replace(os.sep, "/").splitlines()
    assert lines.pop() == "4 jobs: 2 agreed, 1 differed, 1 failed."
    assert lines[:2] == [
        "Differences in c/JOB.CTL:",
        "  Wei-Lachin analysis, omnibus test, DF: old 5, new 6",
    ]
    assert lines[-4].startswith("a/JOB.CTL: agrees with a/AGITATE.OUT; 212 figures compared to one")
    assert lines[-3].startswith("b/JOB.CTL: agrees")
    assert lines[-2] == "c/JOB.CTL: DIFFERS from c/AGITATE.OUT; 1 difference"
    assert lines[-1].startswith("d/JOB.CTL: FAILED: d/AGITATE.OUT is truncated")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [("a/* --exact", 2), ("a/*L b/*L", 0), ("a/*L --exact", 0), ("b/*L --exact", 1), ("c/*L", 1)],
)
def test_the_status_is_the_worst_of_the_jobs(run, archive, arguments, status):
    assert run(f"run {arguments} --check").status == status


@pytest.mark.parametrize("form", ["Study 12, run by JB on 3.4.1993\n{}", "{}\nChecked. W. Smith\n"])
def test_a_line_typed_beside_an_archived_report(run, report, form):
    write_job("JOB.CTL")
    Path("agitate.out").write_text(form.format(report), encoding="ascii")
    found = run("run JOB.CTL --check")
    assert (found.status, "212 figures" in found.out) == (0, True)
    Path("agitate.out").write_text(form.format(report.replace("DF=6", "DF=5")), encoding="ascii")
    assert run("run JOB.CTL --check").status == 1


def test_the_record_of_a_check(run, archive):
    record = run("run c/JOB.CTL --check --json").json
    (job,) = record.pop("jobs")
    assert record == {"status": 1, "check": True, "exact": False}
    assert job == {
        "job": "c/JOB.CTL",
        "outcome": "differs",
        "data_file": os.path.join("c", "AGITATE.DAT"),
        "report_file": os.path.join("c", "AGITATE.OUT"),
        "report": None,
        "compared": 212,
        "differences": ["Wei-Lachin analysis, omnibus test, DF: old 5, new 6"],
        "warnings": [],
        "error": None,
    }


def test_our_own_report_is_not_taken_for_the_archived_one(run, archive):
    if case_blind():
        pytest.skip("this file system cannot hold both agitate.out and AGITATE.OUT")
    assert run("run c/JOB.CTL").status == 0
    found = run("run c/JOB.CTL --check")
    assert found.status == 2
    assert "could be any of AGITATE.OUT, agitate.out" in found.out


@pytest.mark.parametrize(("job", "figures"), [("PAIN", 212), ("CHOLEST", 122)])
def test_the_published_jobs_as_an_archive(run, job, figures):
    for name, text in job_files(job).items():
        Path(name).write_text(text, encoding="ascii")
    shutil.copy(EXAMPLES / "published" / f"{job}.OUT", ".")
    assert run("run *.CTL --check --exact")[:2] == (
        0,
        f"{job}.CTL: agrees with {job}.OUT; {figures} figures compared exactly\n",
    )


@pytest.mark.parametrize("by_name", [True, False])
@pytest.mark.parametrize("form", ["My notes\n", "{}\nChecked. W. Smith\n", "Study 12\n{}"])
def test_a_job_keeps_a_file_that_is_more_than_a_report(run, report, form, by_name):
    write_job("JOB.CTL")
    Path("agitate.out").write_text(form.format(report), encoding="ascii")
    outcome = run("run JOB.CTL") if by_name else run(stdin=CONTROL)
    assert (outcome.status, "kept as agitate.old1.out" in outcome.err) == (0, True)
    assert Path("agitate.old1.out").read_text("ascii") == form.format(report)
    assert Path("agitate.out").read_text("ascii") == report


@pytest.mark.parametrize("name", ["PAIN.OUT", "CHOLEST.OUT"])
def test_a_job_replaces_an_earlier_report_in_silence(run, report, name):
    write_job("JOB.CTL")
    shutil.copy(EXAMPLES / "published" / name, "agitate.out")
    assert run("run JOB.CTL").err == ""
    assert sorted(os.listdir()) == ["AGITATE.DAT", "JOB.CTL", "agitate.out"]
    assert Path("agitate.out").read_text("ascii") == report
