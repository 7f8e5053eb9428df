"""A study as each kind of file."""

import json

from .._base.files import write_file
from ..study.run import Run
from .excel import study_as_xlsx
from .export import write_table
from .page import study_as_html
from .record import record_of
from .tables import study_tables
from .word import study_as_docx


def write_study(run: Run, path: str, kind: str) -> None:
    if kind == ".csv":
        write_table(path, run.figures())
    elif kind == ".json":
        write_file(path, _as_json(run))
    elif kind == ".html":
        write_file(path, study_as_html(run))
    elif kind == ".docx":
        write_file(path, study_as_docx(run))
    else:
        write_file(path, study_as_xlsx(study_tables(run), run.figures(), record_of(run)))


def _as_json(run: Run) -> str:
    """A figure a line, so that two runs can be compared by any tool that compares lines."""
    record = run.record()
    figures = ",\n    ".join(json.dumps(row, ensure_ascii=False) for row in record.pop("figures"))
    head = json.dumps(record, indent=2, ensure_ascii=False).removesuffix("\n}")
    return f'{head},\n  "figures": [\n    {figures}\n  ]\n}}\n'
