"""Reading and writing users' files: one decoder, and writes that lose nothing."""

import codecs
import io
import itertools
import os
import re
import signal
import stat
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import PurePath
from typing import Any

from .errors import InputError, Rmnp2Warning, quoted, warn

STANDARD_INPUT = "/dev/stdin"  # `same_file` knows this name on Windows too

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The "surrogateescape" handler turns a byte b that is not UTF-8 into the character 0xDC00 + b. This
# table reads it as Windows-1252, whose five unassigned bytes stay apart as in Latin-1.
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}

_LONGEST_NAME = 255  # characters
_RETRY_SECONDS = (0.05, 0.15, 0.4)  # for a virus scanner or an indexer to let go of a file

# These endings promise a format. Any other, such as .txt or .out, promises none.
_FORMAT_ENDING = re.compile(
    r"\.(csv|tsv|json|ndjson|xml|toml|html|md|tex|pdf|rtf|docx?|odt|pptx?|xls[xmb]?|ods"
    r"|sav|dta|xpt|sas7bdat|rds|rda|rdata|parquet|feather|png|svg|jpg|zip|gz|bz2|xz)"
)


def read_bytes(path: str) -> bytes:
    try:
        if stat.S_ISCHR(os.stat(path).st_mode) and path not in (os.devnull, STANDARD_INPUT):
            raise InputError(f"cannot read {path}: it is a device, not a file")
        with open(path, "rb") as file:
            return file.read()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {_reason(error, path)}") from None


def load(path: Any) -> tuple[bytes, str]:
    """Return the bytes of a named or open file, and its name for messages."""
    if isinstance(path, str) and path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' means standard input, but nothing is piped to it")
        return sys.stdin.buffer.read(), "standard input"
    if not hasattr(path, "read"):
        return read_bytes(os.fsdecode(path)), os.fsdecode(path)
    content = path.read()
    if isinstance(content, str):
        content = content.encode()
    return content, str(getattr(path, "name", "the file"))


def decode(raw: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding had to be guessed.

    A byte-order mark decides; then UTF-16 shows by its zero bytes; then UTF-8, with Windows-1252 as
    the guess for any byte that is not valid in it. The text has plain line ends, and no closing
    Ctrl-Z.
    """
    guessed = False
    encoding = encoding or _evident_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no text encoding {quoted(encoding)}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text: {error}") from None
        text = raw.decode(errors="surrogateescape").translate(_CP1252)
        guessed = True
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if "\ufeff" in text:
        text = text.replace("\ufeff", "")
    body, _, after = text.partition("\x1a")
    if after.strip("\x1a\x00 \t\n") or "\x00" in body.rstrip("\x00"):
        place = body.find("\x00") if "\x00" in body else len(body)
        line = body.count("\n", 0, place) + 1
        raise InputError(
            f"{name}, line {line}: a zero byte or Ctrl-Z stands inside the file, so it is not "
            "plain text, or it is damaged"
        )
    return body.rstrip("\x00"), guessed


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def identity(path: str) -> tuple[int, int] | str | None:
    """Return a key that all the names of one file share, or None if there is no such file."""
    try:
        status = os.fstat(0) if path == STANDARD_INPUT else os.stat(path)
    except (OSError, ValueError):
        return None
    if status.st_ino == 0:  # some network drives of Windows give every file this number
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def same_file(first: str, second: str) -> bool:
    key = identity(first)
    return key is not None and key == identity(second)


def format_of(path: str, offered: Sequence[str], *, named: bool = False) -> str:
    """Return the format that a file's ending names; unless `named`, the default is the first."""
    suffix = os.path.splitext(path)[1].lower()
    suffix = ".html" if suffix == ".htm" else suffix
    if suffix in offered:
        return suffix
    if named or _FORMAT_ENDING.fullmatch(suffix):
        raise InputError(
            f"cannot write {path} as its name says; the formats are {', '.join(offered)}"
        )
    return offered[0]


def check_targets(
    outputs: Sequence[str], inputs: Mapping[str, str], *, make_folders: bool = False
) -> None:
    """Refuse an output that cannot be written, or that is also another output or an input.

    The keys of `inputs` describe their files for the message, such as "the plan".
    """
    for place, output in enumerate(outputs):
        for description, path in inputs.items():
            if same_file(output, path):
                raise InputError(f"the output file {output} is {description}")
        with _writing(output):
            _check_writable(output, make_folders)
        for other in outputs[:place]:
            spellings = {os.path.normcase(os.path.realpath(path)) for path in (output, other)}
            if len(spellings) == 1 or same_file(output, other):
                raise InputError(f"the outputs {other} and {output} name the same file")


def _check_writable(path: str, make_folders: bool) -> None:
    if _is_stream(path):
        return
    if len(os.path.basename(path)) > _LONGEST_NAME:  # which Windows reports as merely absent
        raise OSError("its name is too long")
    if os.path.isfile(path) and not os.access(path, os.W_OK):
        raise OSError("the file is read-only")
    with suppress(FileNotFoundError):  # Windows refuses this while Word or Excel has the file open
        open(path, "r+b").close()
    new_folders = _missing_folders(os.path.realpath(path)) if make_folders else []
    probe = _temporary_name(new_folders[0] if new_folders else os.path.realpath(path))
    open(probe, "xb").close()
    os.remove(probe)


def write_file(path: str, content: str | bytes) -> None:
    """Replace a file that is known to be ours, such as one in the cache, or leave it as it was."""
    write_files({path: content}, replaceable=[path])


def write_files(
    contents: Mapping[str, str | bytes],
    replaceable: Collection[str] = (),
    *,
    make_folders: bool = False,
) -> None:
    """Write every file whole or, on any failure, leave them all as they were.

    An existing file with other content is kept under a new name, with a warning, unless its path
    is among the `replaceable`. Text is written as UTF-8, with the line ends of this platform.
    """
    files = {path: _as_bytes(content) for path, content in contents.items()}
    drafts, old_files = {}, {}
    precious = [p for p in files if p not in replaceable and _would_be_missed(p, files[p])]
    with _exiting_on_sigterm(), ExitStack() as undo:
        for path, content in files.items():
            with _writing(path):
                if not _is_stream(path):
                    drafts[path] = _write_draft(path, content, make_folders, undo)
        for path, content in files.items():
            with _writing(path):
                if path not in drafts:
                    with open(path, "wb") as stream:
                        stream.write(content)
                    continue
                target = os.path.realpath(path)
                if not os.path.exists(target):
                    undo.callback(_attempt, os.remove, target)
                elif path in precious or len(files) > 1:  # a lone file is replaced in one step
                    keep = path in precious
                    old_files[path] = _kept_name(target, files) if keep else _temporary_name(target)
                    undo.callback(_attempt, _rename, old_files[path], target)
                    _rename(target, old_files[path])
                _rename(drafts[path], target)
        undo.pop_all()
        for path in old_files.keys() - precious:
            _attempt(os.remove, old_files.pop(path))
    for path, kept in old_files.items():
        warn(f"the earlier {path} is kept as {os.path.basename(kept)}", Rmnp2Warning)


def fingerprint(content: str | bytes) -> str:
    """Return a checksum that ignores line ends, and the dates inside a Word or Excel file."""
    import hashlib
    import zipfile

    raw = _as_bytes(content)
    if raw.startswith(b"PK"):
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            parts = zipfile.ZipFile(io.BytesIO(raw)).infolist()
            undated = [(p.filename, p.CRC) for p in parts if p.filename != "docProps/core.xml"]
            raw = ascii(undated).encode()
    return hashlib.sha256(raw.replace(b"\r\n", b"\n")).hexdigest()


def existing_bytes(path: str) -> bytes:
    """Return what an output holds before it is written; a new file or a pipe holds nothing."""
    return read_bytes(path) if os.path.isfile(path) else b""


def _would_be_missed(path: str, new: bytes) -> bool:
    old = existing_bytes(path)
    return bool(old) and fingerprint(old) != fingerprint(new)


def _as_bytes(content: str | bytes) -> bytes:
    if isinstance(content, str):
        return content.replace("\n", os.linesep).encode(errors="replace")
    return content


def _is_stream(path: str) -> bool:
    """Tell whether a path names a device or a pipe, which is written in place."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _write_draft(path: str, content: bytes, make_folders: bool, undo: ExitStack) -> str:
    """Write a file's new content beside it under a temporary name, and return that name."""
    _check_writable(path, make_folders)
    target = os.path.realpath(path)
    for folder in _missing_folders(target):
        undo.callback(_attempt, os.rmdir, folder)
        os.mkdir(folder)
    draft = _temporary_name(target)
    undo.callback(_attempt, os.remove, draft)
    with open(draft, "xb") as file:
        file.write(content)
    if os.path.exists(target):
        os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
    return draft


def _missing_folders(path: str) -> list[str]:
    """List the folders of an absolute path that do not exist, the outermost first."""
    return [str(f) for f in reversed(PurePath(path).parents) if not os.path.exists(f)]


def _temporary_name(beside: str) -> str:
    return os.path.join(os.path.dirname(beside), f".rmnp2-{os.urandom(6).hex()}.tmp")


def _kept_name(path: str, outputs: Collection[str]) -> str:
    """Return the first free name of tables.old1.docx, tables.old2.docx and so on."""
    stem, ending = os.path.splitext(path)
    names = (f"{stem}.old{number}{ending}" for number in itertools.count(1))
    taken = {os.path.realpath(output).casefold() for output in outputs}
    return next(n for n in names if not os.path.lexists(n) and n.casefold() not in taken)


def _rename(old: str, new: str) -> None:
    """Rename with retries, since Windows refuses while any program has either file open."""
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(old, new)
        time.sleep(pause)
    return os.replace(old, new)


def _attempt(step: Callable[..., None], *paths: str) -> None:
    """Take a step of tidying up, whose failure must not hide the error that led to it."""
    with suppress(OSError):
        step(*paths)


@contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {_reason(error, path)}") from None


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM, which would end the process before any tidying up, into SystemExit."""
    with ExitStack() as restore:
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            with suppress(ValueError):  # only the main thread may set a handler
                signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
                restore.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
        yield


def _reason(error: Exception, path: str) -> str:
    if os.path.isdir(path):  # which Windows reports as a lack of permission
        return "it is a folder"
    if isinstance(error, FileNotFoundError):  # for which Windows has several wordings
        return "no such file or directory"
    reason = (getattr(error, "strerror", None) or str(error)).lower()
    if os.name == "nt" and isinstance(error, PermissionError) and os.path.exists(path):
        return f"{reason}. If it is open in Excel or another program, close it and try again"
    return reason
