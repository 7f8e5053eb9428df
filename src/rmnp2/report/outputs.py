"""A study as each kind of file, and which of its earlier files a rerun may replace."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from .._base.errors import InputError, Rmnp2Warning, counted, warn
from .._base.extras import require
from .._base.files import existing_bytes, fingerprint, format_of, same_file, write_files
from ..study.checking.result import check
from ..study.checking.stored import StoredRun, read_stored
from ..study.plan.file import FORMATS
from ..study.run import Run
from .documents import methods_of, numbered, record_of, text_for_documents
from .excel import study_as_xlsx
from .export import table_files
from .page import study_as_html
from .pictures import study_as_pdf
from .tables import study_tables
from .word import study_as_docx

_PACKAGES = {
    ".html": ("jinja2", "matplotlib"),
    ".docx": ("docx", "matplotlib"),
    ".xlsx": ("xlsxwriter",),
    ".pdf": ("matplotlib",),
}
_MAX_WRITING_SECONDS = 600


def check_packages(paths: Sequence[str]) -> None:
    """Refuse an output whose optional package is absent, before anything is computed."""
    for path in paths:
        for package in _PACKAGES.get(format_of(path, FORMATS), ()):
            require(package, f"writing {path}")


def study_file(run: Run, path: str) -> str | bytes:
    """Return the content of an output, in the format of its ending."""
    kind = format_of(path, FORMATS)
    if kind == ".csv":
        return table_files([path], run.figures())[path]
    if kind == ".json":
        return _as_json(run.record())
    if kind == ".html":
        return study_as_html(run)
    if kind == ".docx":
        return study_as_docx(run)
    if kind == ".pdf":
        return study_as_pdf(run)
    tables = numbered(study_tables(run))
    methods, references = methods_of(run)
    texts = [*methods, *references]
    return study_as_xlsx(tables, texts, run.figures(), record_of(run), text_for_documents(run))


def write_with_record(run: Run, outputs: Sequence[str], record_path: str) -> None:
    """Write a plan's outputs and its record, in place of those that its last run wrote.

    The old record is kept if a result has changed, and with it the old outputs if more analyses
    fail than did then. An output that was edited since is kept in any case.
    """
    contents = {path: study_file(run, path) for path in outputs}
    fingerprints = sorted(map(fingerprint, contents.values()))
    contents[record_path] = _as_json(run.record() | {"outputs": fingerprints})
    replaceable = []
    change = None
    with suppress(InputError):  # without a sound record, no file is known to be the plan's own
        old = read_stored(existing_bytes(record_path), record_path)
        checked = check(run, old)
        if not checked.differences:
            replaceable.append(record_path)
        else:
            count = f"{len(checked.differences):,} of {counted(checked.compared, 'result')}"
            change = " ".join([f"{count} differ from the last run.", *checked.notes[:3]])
        if not checked.differences or len(run.failures()) <= len(old.failures):
            replaceable += [path for path in outputs if _is_as_written(path, old, run.plan.folder)]
    write_files(contents, replaceable, make_folders=True)
    if change:
        warn(change, Rmnp2Warning)


def _is_as_written(path: str, old: StoredRun, folder: str) -> bool:
    """Tell whether a file is an output of the recorded run, and has not been edited since."""
    if old.outputs is not None:
        return fingerprint(existing_bytes(path)) in old.outputs
    # A record without fingerprints was written just after the outputs that its plan names.
    names = old.plan.get("outputs")
    paths = [os.path.join(folder, str(name)) for name in names] if isinstance(names, list) else []
    if not any(same_file(path, other.replace("\\", os.sep)) for other in paths):
        return False
    return 0 <= os.path.getmtime(old.source) - os.path.getmtime(path) < _MAX_WRITING_SECONDS


def _as_json(record: dict[str, Any]) -> str:
    """Write a record with one result on each line, so that any diff tool can compare two runs."""
    rows = ",\n    ".join(json.dumps(row, ensure_ascii=False) for row in record.pop("figures"))
    head = json.dumps(record, indent=2, ensure_ascii=False).removesuffix("\n}")
    return f'{head},\n  "figures": [\n    {rows}\n  ]\n}}\n'
