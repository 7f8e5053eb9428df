"""The data of an analysis: its files, each read once, and the columns that its settings need."""

import hashlib
import io
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..._base.errors import InputError, listing
from ..._base.files import STANDARD_INPUT, load
from ..._base.results import Table
from ..._data.labels import as_factor, find_name, fold, names_like
from ..._data.measures import RepeatedMeasures
from ...multilevel.formula.syntax import column_names
from ...tables.cells.header import NoRowsError
from ...tables.cells.meaning import CellReader
from ...tables.cells.sheet import Sheet
from ...tables.reader import join_subjects, open_table, read_labels, read_table
from ...tables.roles.names import NamedRoles
from ...tables.rows import parse_condition
from ...tables.subjects import read_subjects
from .settings import FILE, Settings, keys_of


class Files:
    """The files of a study, under their names in the plan, which are relative to `folder`.

    A file's bytes are kept, so that its checksum is of what was analysed.
    """

    def __init__(self, folder: str = "") -> None:
        self.folder = folder
        self._loaded: dict[str, tuple[bytes, str]] = {}
        self._opened: dict[Any, Sheet] = {}
        self.data_sheets: dict[str, Sheet] = {}  # by endpoint, with all their rows

    def path(self, name: str) -> str:
        return os.path.join(self.folder, name)

    def open(self, source: Any, wanted: Sequence[str], **options: Any) -> Sheet:
        """Open a file or a data frame, once for all the endpoints that want the same columns."""
        named = isinstance(source, str)
        key = (source if named else id(source), frozenset(wanted), *options.items())
        if key not in self._opened:
            self._opened[key] = open_table(
                self._file(source) if named else source, wanted, **options
            )
        return self._opened[key]

    def _file(self, name: str) -> io.BytesIO:
        if name not in self._loaded:
            self._loaded[name] = load(name if name == "-" else self.path(name))
        raw, place = self._loaded[name]
        file = io.BytesIO(raw)
        file.name = name if self.folder else place
        return file

    def names(self) -> list[str]:
        return list(self._loaded)

    def checksums(self) -> list[dict[str, Any]]:
        return [
            {"file": name, "bytes": len(raw), "sha256": hashlib.sha256(raw).hexdigest()}
            for name, (raw, _) in self._loaded.items()
        ]

    def paths(self, plan: str | None) -> dict[str, str]:
        """Return the paths that no output may replace, each under its description."""
        paths = {
            f"the input file {name}": STANDARD_INPUT if name == "-" else self.path(name)
            for name in self._loaded
        }
        return paths | ({"the plan": plan} if plan else {})


def read_data(source: Any, settings: Settings, files: Files | None = None) -> RepeatedMeasures:
    """Read the outcome, and as its covariates every other column that the settings name."""
    arguments = {name: getattr(settings, name) for name in keys_of(FILE)}
    formula = settings.formula or ""
    outcome = column_names(formula.partition("~")[0])
    if settings.visit and not settings.value and outcome:
        arguments["value"] = outcome[0]
    labels = [*settings.factors, *settings.strata]
    covariates = [*settings.covariates, *labels, *settings.subgroups]
    if settings.dose and fold(settings.dose) != fold(settings.group or ""):
        covariates.append(settings.dose)
    # Two settings may name one column, in different letter case.
    covariates = list({fold(name): name for name in covariates}.values())
    if files is not None:
        roles = [arguments[name] for name in ("group", "visit", "value", "baseline")]
        wanted = [*filter(None, roles), *settings.subject, *covariates]
        wanted += [] if settings.visit else settings.visits
        source = _open_data(source, wanted, settings, files)
        files.data_sheets[str(settings.name)] = source
    varying = [*column_names(formula), *filter(None, [settings.row_weights])]
    data = read_table(source, covariates=covariates, varying=varying, **arguments)
    factors = {
        name: as_factor(column, name).labels() for name, column in columns_of(data, labels).items()
    }
    return replace(data, covariates={**data.covariates, **factors})


def _open_data(source: Any, wanted: list[str], settings: Settings, files: Files) -> Sheet:
    """Open the table that has the `wanted` columns, with any subject file attached."""
    wanted = [*wanted, *(parse_condition(text).column for text in settings.where)]
    options = {
        name: getattr(settings, name) for name in ("header", "sheet", "encoding", "delimiter")
    }
    subjects = _open_subject_file(settings, files)
    if subjects is None:
        return files.open(source, wanted, **options)
    wanted = [name for name in wanted if name in settings.subject or not subjects.named(name)]
    return join_subjects(files.open(source, wanted, **options), subjects)


def _open_subject_file(settings: Settings, files: Files) -> Sheet | None:
    if not settings.subject_file:
        return None
    options = {"sheet": settings.subject_sheet, "encoding": settings.encoding}
    return files.open(settings.subject_file, settings.subject, **options)


def read_population(
    source: Any, settings: Settings, files: Files, columns: Sequence[str], factors: Sequence[str]
) -> tuple[RepeatedMeasures, tuple[str, ...]]:
    """Read these columns of each subject whom the settings choose, with the subjects' groups, and
    return the conditions on the subjects' own file too."""
    conditions = [parse_condition(text) for text in settings.where]
    wanted = [*filter(None, [settings.group]), *settings.subject, *columns]
    sheet = _open_subject_file(settings, files)
    has_columns = sheet is not None and all(map(sheet.named, wanted))
    on_subjects = [c for c in conditions if sheet is None or sheet.named(c.column)]
    if sheet is not None and has_columns and (source is None or on_subjects == conditions):
        conditions = on_subjects
    elif source is None:
        raise InputError(f"name the file that has {listing(wanted)} above the first endpoint")
    else:
        sheet = _open_data(source, wanted, settings, files)
    roles = NamedRoles(
        settings.group, settings.subject, None, None, None, (), columns, (), settings.compare
    )
    all_factors = [*factors, *settings.factors, *settings.strata]
    factor_columns = [name for name in columns if names_like(name, all_factors)]
    cells = CellReader(open_table(sheet), settings.missing, settings.not_missing, settings.decimal)
    data = read_subjects(cells, roles, conditions, factor_columns)
    return data, tuple(condition.text for condition in on_subjects)


def read_events(settings: Settings, files: Files | None = None) -> Table | None:
    if settings.events is None:
        return None
    try:
        sheet = (files or Files()).open(settings.events, ["subject", "visit", "strategy"])
    except NoRowsError:
        return Table("", {"subject": [], "visit": []})
    return Table("", read_labels(sheet))


def columns_of(data: RepeatedMeasures, names: Sequence[str]) -> dict[str, Any]:
    """Pick out the covariates that a user names, under the names that they have in the file."""
    known = [find_name(name, data.covariates, "column") for name in names]
    return {name: data.covariates[name] for name in known}
