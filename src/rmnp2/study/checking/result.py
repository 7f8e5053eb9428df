"""A check from its file to its result."""

import io
import os
import textwrap
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ..._base.display import printable
from ..._base.errors import InputError, counted, listing
from ..._base.files import load
from ..._base.results import Result, Table, first_rows, result, table_of_rows
from ...tables.cells.sheet import Sheet
from ...tables.reader import open_table
from ..places import LABELS
from ..run import Run
from .agreement import Stated, is_close
from .hints import hints
from .matching import Catalogue, Claim, in_words, summary_of
from .proc_mixed import SIGNATURE, proc_mixed_claims
from .stored import StoredRun, as_stored, changes, read_stored
from .typed import typed_claims

AGREES, DIFFERS, NOT_COMPARED = "agrees", "differs", "not compared"
RERUN = 0.01  # of the tolerance for another program's figures
_PRINTED_ROWS = 40


@result
class StudyCheck(Result):
    """The result of `Study.check`. It is true if it `agrees`.

    It prints the figures that differ, the notes and the hints. Its main table is `table`.

    Attributes
    ----------
    agrees : bool
        Whether every figure that was compared agrees. At least one was.
    source : str
        What the study was compared with.
    compared, not_compared : int
        How many of its figures were compared, and how many were not.
    differences : tuple of str
        A line for each figure that differs.
    table : Table
        A row for each of its figures: its `row` there, its labels, the text that was `stated`,
        `ours` in the same direction, and the `outcome`: "agrees", "differs" or "not compared".
    notes : tuple of str
        How the figures were read, and why some were not compared; or what has changed since a
        stored run.
    hints : tuple of str
        Which of the usual causes would explain the differences.
    """

    agrees: bool
    source: str
    compared: int
    not_compared: int
    differences: tuple[str, ...]
    table: Table
    notes: tuple[str, ...]
    hints: tuple[str, ...]

    _main_table = "table"

    def __bool__(self) -> bool:
        return self.agrees

    def tables(self) -> list[Table]:
        """The figures that differ, and then the verdict.

        Returns
        -------
        list of Table
        """
        rows = [row for row in self.table if row["outcome"] == DIFFERS]
        shown = [name for name in ("row", *LABELS, "stated") if any(row[name] for row in rows)]
        rows = [{name: row[name] for name in shown} | {"ours": _ours(row)} for row in rows]
        differing = first_rows(table_of_rows("Figures that differ", rows), _PRINTED_ROWS)
        verdict = "Agrees with" if self.agrees else f"{counted(len(rows), 'difference')} from"
        last = f"{verdict} {self.source}; {extent(self.compared, self.not_compared)}."
        lines = [printable(textwrap.fill(line, 96)) for line in (*self.notes, *self.hints, last)]
        return [*([differing] if rows else []), Table("\n".join(lines), {})]


def extent(compared: int, not_compared: int) -> str:
    rest = f", {not_compared:,} not compared" if not_compared else ""
    return f"{counted(compared, 'figure')} compared{rest}"


def open_figures(against: Any, **reading: Any) -> Sheet | StoredRun:
    """Apart from the check, so that a bad file is found before anything is computed."""
    if isinstance(against, Mapping) and isinstance(against.get("format"), str):
        return as_stored(against, "the record")
    if isinstance(against, str | os.PathLike) or hasattr(against, "read"):
        raw, source = load(against)
        if b'"format":"rmnp2study"' in raw.translate(None, b"\0\t\r\n "):
            return read_stored(raw, source)
        against = io.BytesIO(raw)
        against.name = source
    sheet = open_table(against, ["value", *LABELS, *SIGNATURE], **reading)
    if not isinstance(against, io.BytesIO):
        sheet = sheet._replace(source="the given table")
    if not (sheet.named("value") or all(map(sheet.named, SIGNATURE))):
        raise InputError(
            f"{sheet.source} needs a column value, with those of {listing(LABELS)} that single out "
            f"each figure; or PROC MIXED's {listing(SIGNATURE)}. It has "
            f"{listing(column.name for column in sheet.columns)}"
        )
    return sheet


def check(run: Run, against: Sheet | StoredRun, exact: bool = False) -> StudyCheck:
    if isinstance(against, StoredRun):
        return _rerun(run, against, 0 if exact else RERUN)
    sheet, catalogue, figures = open_table(against), Catalogue(run), run.results()
    if sheet.named("value"):
        claims = typed_claims(sheet, catalogue)
    else:
        claims = proc_mixed_claims(sheet, catalogue, run)
    compared = [claim for claim in claims if not claim.skipped]
    notes = [*sheet.notes, *_notes(claims)]
    if not compared:
        labelled = [claim for claim in claims if "group" in claim.labels]
        nearest = (
            f" The plan has, for instance:{catalogue.nearest(labelled[0])}" if labelled else ""
        )
        raise InputError(f"nothing in {sheet.source} could be compared. {' '.join(notes)}{nearest}")
    rows = []
    for claim in claims:
        ours = {} if claim.skipped else claim.ours(figures[claim.labels["endpoint"]])
        rows.append(_row(claim, ours, claim.holds(ours)))
    return _result(sheet.source, rows, notes, hints(compared, run))


def _rerun(run: Run, old: StoredRun, share: float) -> StudyCheck:
    """A stored figure that is gone is a difference."""
    figures, rows = run.results(), []
    for key, value in old.figures.items():
        claim = Claim(0, dict(zip(LABELS, key, strict=True)), Stated(repr(value), value))
        endpoint, statistic = claim.labels["endpoint"], claim.labels["statistic"]
        ours = claim.ours(figures.get(endpoint, {}))
        ratios = summary_of(run, endpoint, claim.place.analysis).is_ratio
        same = statistic in ours and is_close(value, statistic, ours, ratios, share)
        rows.append(_row(claim, ours, same))
    return _result(old.source, rows, changes(old, as_stored(run.record(), "the new run")), [])


def _notes(claims: list[Claim]) -> list[str]:
    about = defaultdict(list)
    for claim in claims:
        if claim.skipped:
            about[f"Not compared: figures {claim.skipped}"].append(claim.row)
        if claim.turned:
            about["Ours are turned where the file has the reference against the group"].append(
                claim.row
            )
        if claim.logged:
            about["Our ratios are compared as natural logarithms"].append(claim.row)
    rows = {text: list(dict.fromkeys(numbers)) for text, numbers in about.items()}
    return [
        f"{text}, in {counted(len(own), 'row')} ({listing(own, 4)})." for text, own in rows.items()
    ]


def _row(claim: Claim, ours: Mapping[str, float], holds: bool) -> dict[str, Any]:
    return {
        "row": claim.row or None,
        **{name: claim.labels.get(name, "") for name in LABELS},
        "stated": claim.stated.text,
        "ours": ours.get(claim.labels.get("statistic", "")),
        "outcome": NOT_COMPARED if claim.skipped else AGREES if holds else DIFFERS,
    }


def _result(source: str, rows: list[Any], notes: list[str], causes: list[str]) -> StudyCheck:
    differences = tuple(
        f"{'row ' + str(row['row']) + ': ' if row['row'] else ''}{in_words(row)}: "
        f"{row['stated']} there, {_ours(row)} here"
        for row in rows
        if row["outcome"] == DIFFERS
    )
    skipped = sum(row["outcome"] == NOT_COMPARED for row in rows)
    return StudyCheck(
        agrees=not differences,
        source=source,
        compared=len(rows) - skipped,
        not_compared=skipped,
        differences=differences,
        table=table_of_rows(f"Compared with {source}", rows),
        notes=tuple(notes),
        hints=tuple(causes),
    )


def _ours(row: Mapping[str, Any]) -> str:
    """With a few digits more than were stated."""
    return "none" if row["ours"] is None else f"{row['ours']:.{min(len(row['stated']) + 3, 17)}g}"
