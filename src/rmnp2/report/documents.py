"""What Word, Excel and HTML share: the methods, the record, and text that is fit to be sent."""

import os
import re
from collections.abc import Callable, Sequence
from importlib import resources

from .._base.display import printable
from .._base.environment import versions
from .._base.errors import joined
from .._data.labels import without_subjects
from ..study.endpoint import Endpoint
from ..study.plan.file import in_plan_spelling
from ..study.run import Run
from .layout import StudyTable
from .model import DOSE_RESPONSE_METHOD
from .sentences import capitalized
from .tables import SUBGROUP_METHODS, account_of

# The end of a warning, from the first clause that names a flag or a command, or begins with "To".
_ADVICE = re.compile(
    r"\. To .*|(?:\. (?=[A-Z])|; )(?:(?!\. [A-Z]|; ).)*?(?:--[a-z]|`).*", re.DOTALL
)


def methods_of(run: Run) -> tuple[list[str], list[str]]:
    """Write the study's statistical methods, as paragraphs, and list the references they cite."""
    names_by_text: dict[str, list[str]] = {}
    for texts in zip(*map(_methods_of, run.endpoints), strict=True):  # of one kind of analysis
        for endpoint, text in zip(run.endpoints, texts, strict=True):
            name = endpoint.estimand.display.label(endpoint.name)
            names_by_text.setdefault(text, []).append(name)
    paragraphs = [
        f"{joined(names)}. {text}" if len(run.endpoints) > 1 else text
        for text, names in names_by_text.items()
        if text
    ]
    if run.overall and run.overall.result:
        methods = account_of(run.overall.result).methods
        paragraphs.append(" ".join(["All endpoints together.", *methods]))
    paragraphs.append(f"The analyses were run with rmnp2 {versions()['rmnp2']}.")
    known = resources.files(__package__).joinpath("references.txt").read_text(encoding="utf-8")
    references = dict(line.split(" | ") for line in known.splitlines())
    cited = [text for key, text in references.items() if any(f"({key})" in p for p in paragraphs)]
    return paragraphs, cited


def _methods_of(endpoint: Endpoint) -> list[str]:
    """Write a paragraph each on the primary, the further and the sensitivity analyses."""
    further = [DOSE_RESPONSE_METHOD] if endpoint.trend and endpoint.trend.result else []
    if endpoint.subgroups:
        further += SUBGROUP_METHODS
    sensitivity = account_of(endpoint.sensitivity.result if endpoint.sensitivity else None)
    parts = (account_of(endpoint.primary.result).methods, further, sensitivity.methods)
    return [" ".join(sentences) for sentences in parts]


def record_of(run: Run, with_options: bool = True) -> list[tuple[str, str]]:
    """Say how the outputs were made: from which inputs, with which options and versions."""
    record = []
    for file in run.files.checksums():
        record += [
            ("Input", f"{file['file']} ({file['bytes']:,} bytes)"),
            ("SHA-256", file["sha256"]),
        ]
    if with_options:
        record += [(f"Options of {e.name}", e.prepared.options) for e in run.endpoints]
    return [*record, ("Versions", ", ".join(f"{k} {v}" for k, v in versions().items()))]


def text_for_documents(run: Run) -> Callable[[str], str]:
    """Make a function that takes subjects' identifiers and the inputs' folders out of a text."""
    paths = sorted(
        (name for name in run.files.names() if os.path.dirname(name)), key=len, reverse=True
    )

    def for_documents(text: str) -> str:
        for path in paths:
            text = text.replace(path, os.path.basename(path))
        return printable(without_subjects(text))

    return for_documents


def with_warnings_as_footnotes(table: StudyTable) -> StudyTable:
    """Move a table's warnings to its foot, without their advice on flags. Failures stay above."""
    failures = []
    footnotes = list(table.footnotes)
    for problem in table.problems:
        kind, _, text = problem.partition(": ")
        if kind in ("Warning", "Caution"):
            footnotes.append(f"Note: {in_plan_spelling(_ADVICE.sub('.', text))}")
        else:
            failures.append(capitalized(problem))
    return table._replace(problems=failures, footnotes=footnotes)


def numbered(tables: Sequence[StudyTable]) -> list[StudyTable]:
    """Number the tables, unless the plan numbers any, and make their warnings footnotes."""
    if not any(table.number for table in tables):
        tables = [table._replace(number=str(place)) for place, table in enumerate(tables, 1)]
    return [with_warnings_as_footnotes(table) for table in tables]
