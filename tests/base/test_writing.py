"""Outputs are written all or none, and a file that is not ours is kept."""

import errno
import io
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from rmnp2 import InputError, Rmnp2Warning
from rmnp2._base import files

pytestmark = pytest.mark.usefixtures("run")  # for its empty folder


def contents():
    return {p.as_posix(): p.is_file() and p.read_bytes() for p in Path().rglob("*")}


def test_each_earlier_file_is_kept_under_a_name_of_its_own():
    Path("t.csv").write_bytes(b"first")
    for number, content in enumerate([b"second", b"third"], 1):
        with pytest.warns(Rmnp2Warning, match=f"t.csv is kept as t.old{number}.csv"):
            files.write_files({"t.csv": content})
    assert contents() == {"t.old1.csv": b"first", "t.old2.csv": b"second", "t.csv": b"third"}


def test_a_kept_file_does_not_take_the_name_of_another_output():
    Path("t.csv").write_bytes(b"mine")
    with pytest.warns(Rmnp2Warning, match="t.old2.csv"):
        files.write_files({"t.csv": b"a", "t.old1.csv": b"b"})
    assert contents() == {"t.csv": b"a", "t.old1.csv": b"b", "t.old2.csv": b"mine"}


def test_what_nobody_would_miss_is_replaced_in_silence():
    for name, content in {"empty": b"", "same": b"a\r\n", "ours": b"old"}.items():
        Path(name).write_bytes(content)
    new = dict.fromkeys(["empty", "same", "ours"], b"a\n")
    files.write_files(new, ["ours"])
    assert contents() == new


def test_a_fingerprint_follows_the_text_of_a_document_and_not_its_date():
    def document(text, year):
        with zipfile.ZipFile(raw := io.BytesIO(), "w") as archive:
            for name, part in (("word/document.xml", text), ("docProps/core.xml", str(year))):
                archive.writestr(zipfile.ZipInfo(name, (year, 1, 1, 0, 0, 0)), part)
        return files.fingerprint(raw.getvalue())

    assert document("a", 2020) == document("a", 2021) != document("b", 2021)


@pytest.mark.parametrize("step", ["open", "replace"])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failure_at_any_step_leaves_everything_as_it_was(monkeypatch, step, error):
    Path("ours").write_bytes(b"ours")
    Path("theirs").write_bytes(b"theirs")
    before, new = contents(), dict.fromkeys(["a/b/new", "ours", "theirs", "last"], b"new")
    real = {"open": open, "replace": os.replace}[step]

    def write_failing_at(count):
        calls = iter(range(1000))

        def failing(*arguments):
            if next(calls) == count:
                raise error
            return real(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(files if step == "open" else os, step, failing, raising=False)
            files.write_files(new, ["ours"], make_folders=True)

    # Opening: the old file, then each output, its probe and its draft. Renaming: 2 aside, 4 in.
    for count in range({"open": 13, "replace": 6}[step]):
        with pytest.raises((InputError, KeyboardInterrupt)):
            write_failing_at(count)
        assert contents() == before


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_sigterm_while_writing_leaves_no_temporary_file():
    Path("b").write_bytes(b"old")
    script = (
        "import os, signal; from rmnp2._base import files\n"
        "os.chmod = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
        "files.write_files({'a': b'new', 'b': b'new'})"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 128 + signal.SIGTERM
    assert contents() == {"b": b"old"}


def test_the_handler_of_sigterm_is_put_back():
    before = signal.getsignal(signal.SIGTERM)
    files.write_files({"a": b"new"})
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("output", ["folder", "file/t.csv", "none/t.csv", "t" * 300, "a\0b"])
def test_an_output_that_cannot_be_written_is_found_beforehand(output):
    os.mkdir("folder")
    Path("file").touch()
    with pytest.raises(InputError, match="cannot write"):
        files.check_targets([output], {})
    files.check_targets(["none/t.csv"], {}, make_folders=True)
    assert sorted(os.listdir()) == ["file", "folder"]
