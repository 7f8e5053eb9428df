"""What differs between Windows and the rest: encodings, line ends, drives, and open files."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from helpers import COMMAND, EXAMPLES
from rmnp2 import InputError
from rmnp2._base import files

windows_only = pytest.mark.skipif(os.name != "nt", reason="only Windows behaves so")


@pytest.fixture
def job(run):
    """Write the agitation job with other names for its files, and run it."""

    def job(data="AGITATE.DAT", output="agitate.out"):
        shutil.copy(EXAMPLES / "AGITATE.DAT", ".")
        text = (EXAMPLES / "AGITATE.CTL").read_text("ascii")
        text = text.replace("agitate.dat", f'"{data}"').replace("agitate.out", f'"{output}"')
        Path("JOB.CTL").write_text(text, encoding="utf-8")
        return run("run JOB.CTL")

    return job


def test_piped_output_is_utf8(job):
    job(output="α.out")
    process = subprocess.run([*COMMAND, "run", "JOB.CTL"], capture_output=True, input=b"")
    assert process.stdout.decode("utf-8").endswith(f"wrote α.out{os.linesep}")
    process = subprocess.run([*COMMAND, "diff", "α.out", "β.out"], capture_output=True, input=b"")
    assert "cannot read β.out" in process.stderr.decode("utf-8")


def test_a_report_has_the_line_ends_of_the_platform(job):
    job()
    lines = Path("agitate.out").read_bytes().splitlines(keepends=True)
    assert {line[len(line.rstrip(b"\r\n")) :] for line in lines} == {os.linesep.encode()}


def test_a_full_path_is_followed(job, tmp_path):
    folder = tmp_path / "Étude 1"
    folder.mkdir()
    shutil.copy(EXAMPLES / "AGITATE.DAT", folder / "T.DAT")
    assert job(data=folder / "t.dat", output=folder / "t.out").status == 0
    assert sorted(os.listdir(folder)) == ["T.DAT", "t.out"]


def test_a_folder_is_called_a_folder(run):
    os.mkdir("results")
    with pytest.raises(InputError, match="cannot read results: it is a folder"):
        files.read_bytes("results")
    with pytest.raises(InputError, match="cannot write results: it is a folder"):
        files.write_file("results", "text")


@windows_only
def test_a_file_that_another_program_has_open_is_kept(job):
    Path("agitate.out").write_bytes(b"old")
    with open("agitate.out", "rb"):  # like Excel, this does not allow the file's deletion
        outcome = job()
    assert outcome.status == 2
    assert "agitate.out" in outcome.out
    assert "open in Excel" in outcome.out
    assert Path("agitate.out").read_bytes() == b"old"
    assert sorted(os.listdir()) == ["AGITATE.DAT", "JOB.CTL", "agitate.out"]
    assert job().status == 0


@windows_only
def test_a_file_that_is_open_for_a_moment_is_replaced(run, monkeypatch):
    Path("t.out").write_bytes(b"old")
    with open("t.out", "rb") as scanner:
        monkeypatch.setattr(files.time, "sleep", lambda seconds: scanner.close())
        files.write_file("t.out", "new")
    assert Path("t.out").read_bytes() == b"new"


def test_files_stay_apart_on_a_drive_that_does_not_number_them(run, monkeypatch):
    Path("a").touch()
    Path("b").touch()
    unnumbered = os.stat_result((os.stat("a").st_mode, 0, 0, 1, 0, 0, 0, 0, 0, 0))
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", lambda path: unnumbered)
        same = [files.same_file("a", other) for other in ("b", "./a")]
    assert same == [False, True]
