"""Check a study against a table or a stored run, and report the outcome as a `StudyCheck`."""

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
from ..places import LABELS, Statistics
from ..run import Run
from .agreement import Stated, is_close
from .hints import hints
from .matching import Catalogue, Claim, in_words, summary_of
from .programs import R_SIGNATURE, SAS_SIGNATURE, is_program_output, program_claims
from .stored import StoredRun, as_stored, changes, read_stored
from .typed import typed_claims

AGREES, DIFFERS, NOT_COMPARED = "agrees", "differs", "not compared"
_SHARE_OF_TOLERANCE_IN_A_RERUN = 0.01
_MOST_PRINTED_ROWS = 40


@result
class StudyCheck(Result):
    """The result of `Study.check`. It is true if it `agrees`.

    It prints the results that differ, the notes and the hints. Its main table is `table`.

    Attributes
    ----------
    agrees : bool
        Whether every compared result agrees, and no primary analysis failed. At least one result
        was compared, and the `notes` give the reason for each that was not.
    source : str
        What the study was compared with.
    compared, not_compared : int
        How many of the stated results were compared, and how many were not.
    differences : tuple of str
        A line for each result that differs.
    table : Table
        A row for each stated result: its `row` in the source, its labels, the `stated` text,
        `ours` in the same direction, and the `outcome`: "agrees", "differs" or "not compared".
    notes : tuple of str
        How the results were read, and why some were not compared; or what has changed since a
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
        """Return the table of the results that differ, if any do, and then the verdict."""
        rows = [row for row in self.table if row["outcome"] == DIFFERS]
        shown = [name for name in ("row", *LABELS, "stated") if any(row[name] for row in rows)]
        rows = [{n: row[n] for n in shown} | {"ours": _our_value_as_text(row)} for row in rows]
        differing = first_rows(table_of_rows("Results that differ", rows), _MOST_PRINTED_ROWS)
        verdict = "Agrees with" if self.agrees else "A primary analysis failed, so cannot confirm"
        if rows:
            verdict = f"{counted(len(rows), 'difference')} from"
        last = f"{verdict} {self.source}; {extent(self.compared, self.not_compared)}."
        lines = [printable(textwrap.fill(line, 96)) for line in (*self.notes, *self.hints, last)]
        return [*([differing] if rows else []), Table("\n".join(lines), {})]


def extent(compared: int, not_compared: int) -> str:
    """Say how many numbers were compared, for the closing line of a check."""
    rest = f", {not_compared:,} not compared" if not_compared else ""
    return f"{counted(compared, 'figure')} compared{rest}"


def open_figures(against: Any, **reading: Any) -> Sheet | StoredRun:
    """Open what a study is to be compared with, so that a bad file is found before any fit."""
    if isinstance(against, Mapping) and isinstance(against.get("format"), str):
        return as_stored(against, "the record")
    if isinstance(against, str | os.PathLike) or hasattr(against, "read"):
        raw, source = load(against)
        if b'"format":"rmnp2study"' in raw.translate(None, b"\0\t\r\n "):
            return read_stored(raw, source)
        against = io.BytesIO(raw)
        against.name = source
    sheet = open_table(against, ["value", *LABELS, *SAS_SIGNATURE, *R_SIGNATURE], **reading)
    if not isinstance(against, io.BytesIO):
        sheet = sheet._replace(source="the given table")
    if not (sheet.named("value") or is_program_output(sheet)):
        raise InputError(
            f"{sheet.source} needs a column value, with those of {listing(LABELS)} that single out "
            f"each result; or PROC MIXED's {listing(SAS_SIGNATURE)}; or emmeans' "
            f"{listing(R_SIGNATURE)}. It has {listing(column.name for column in sheet.columns)}"
        )
    return sheet


def check(run: Run, against: Sheet | StoredRun, exact: bool = False) -> StudyCheck:
    if isinstance(against, StoredRun):
        return _check_rerun(run, against, 0 if exact else _SHARE_OF_TOLERANCE_IN_A_RERUN)
    sheet, catalogue, results = open_table(against), Catalogue(run), run.results()
    if sheet.named("value"):
        claims, unused_variables = typed_claims(sheet, catalogue), list[str]()
    else:
        claims, unused_variables = program_claims(sheet, catalogue, run)
    compared = [claim for claim in claims if not claim.skipped]
    notes = [*sheet.notes, *_notes(claims)]
    if not compared:
        raise InputError(f"nothing in {sheet.source} could be compared. {' '.join(notes)}")
    rows = []
    for claim in claims:
        ours = {} if claim.skipped else claim.ours(results[claim.labels["endpoint"]])
        rows.append(_row(claim, ours, claim.holds(ours)))
    return _result(run, sheet.source, rows, notes, hints(compared, run, unused_variables))


def _check_rerun(run: Run, old: StoredRun, share_of_tolerance: float) -> StudyCheck:
    """Compare a run with a stored one. A stored result that is gone is a difference."""
    results, rows = run.results(), []
    for key, value in old.figures.items():
        claim = Claim(0, dict(zip(LABELS, key, strict=True)), Stated(repr(value), value))
        endpoint, statistic = claim.labels["endpoint"], claim.statistic
        ours = claim.ours(results.get(endpoint, {}))
        is_ratio = summary_of(run, endpoint, claim.place.analysis).is_ratio
        holds = statistic in ours and is_close(value, statistic, ours, is_ratio, share_of_tolerance)
        rows.append(_row(claim, ours, holds))
    return _result(run, old.source, rows, changes(old, as_stored(run.record(), "the new run")), [])


def _notes(claims: list[Claim]) -> list[str]:
    """Say which rows were not compared, and why, and in which rows ours were restated."""
    rows_by_note: dict[str, set[int]] = defaultdict(set)
    for claim in claims:
        if claim.skipped:
            rows_by_note[f"Not compared: results {claim.skipped}"].add(claim.row)
        if claim.is_reversed:
            note = "Ours are reversed where the file has the reference against the group"
            rows_by_note[note].add(claim.row)
        if claim.scale == "log":
            rows_by_note["Our ratios are compared as natural logarithms"].add(claim.row)
    return [
        f"{note}, in {counted(len(rows), 'row')} ({listing(sorted(rows), 4)})."
        for note, rows in rows_by_note.items()
    ]


def _row(claim: Claim, ours: Statistics, holds: bool) -> dict[str, Any]:
    return {
        "row": claim.row or None,
        **{name: claim.labels.get(name, "") for name in LABELS},
        "stated": claim.stated.text,
        "ours": ours.get(claim.labels.get("statistic", "")),
        "outcome": NOT_COMPARED if claim.skipped else AGREES if holds else DIFFERS,
    }


def _result(
    run: Run, source: str, rows: list[Any], notes: list[str], causes: list[str]
) -> StudyCheck:
    differences = tuple(
        f"{'row ' + str(row['row']) + ': ' if row['row'] else ''}{in_words(row)}: "
        f"{row['stated']} there, {_our_value_as_text(row)} here"
        for row in rows
        if row["outcome"] == DIFFERS
    )
    skipped = sum(row["outcome"] == NOT_COMPARED for row in rows)
    return StudyCheck(
        agrees=not differences and not any(e.primary.failure for e in run.endpoints),
        source=source,
        compared=len(rows) - skipped,
        not_compared=skipped,
        differences=differences,
        table=table_of_rows(f"Compared with {source}", rows),
        notes=(*notes, *(f"The study is incomplete: {failure}." for failure in run.failures())),
        hints=tuple(causes),
    )


def _our_value_as_text(row: Mapping[str, Any]) -> str:
    """Write our value with a few more digits than the stated one has."""
    return "none" if row["ours"] is None else f"{row['ours']:.{min(len(row['stated']) + 3, 17)}g}"
