"""The data of an analysis: its files, each read once, and the columns that its settings need."""

import hashlib
import io
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..._base.files import STANDARD_INPUT, load
from ..._base.results import Table
from ..._data.labels import as_factor, find_name, fold
from ..._data.measures import RepeatedMeasures
from ...multilevel.formula.syntax import column_names
from ...tables.cells.sheet import Sheet
from ...tables.reader import open_table, read_labels, read_table
from ...tables.rows import parse_condition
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
        """A plan from Windows may have backslashes, wherever it is run."""
        path = os.path.join(self.folder, name)
        return path if os.path.exists(path) or not self.folder else path.replace("\\", os.sep)

    def open(self, source: Any, wanted: Sequence[str], **options: Any) -> Sheet:
        """Endpoints that want the same columns of a file or a data frame share its cells."""
        named = isinstance(source, str)
        key = (source if named else id(source), frozenset(wanted), *options.values())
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
        """What no output may replace, by what each is."""
        paths = {
            f"the input file {name}": STANDARD_INPUT if name == "-" else self.path(name)
            for name in self._loaded
        }
        return paths | ({"the plan": plan} if plan else {})


def read_data(source: Any, settings: Settings, files: Files | None = None) -> RepeatedMeasures:
    """Strata, factors and subgroups are among the data's covariates, the first two as labels."""
    arguments = {name: getattr(settings, name) for name in keys_of(FILE)}
    formula = settings.formula or ""
    outcome = column_names(formula.partition("~")[0])
    if settings.visit and not settings.value and outcome:
        arguments["value"] = outcome[0]
    labels = [*settings.factors, *settings.strata]
    covariates = _each_once([*settings.covariates, *labels, *settings.subgroups])
    if files is not None:
        roles = [arguments[name] for name in ("group", "visit", "value", "baseline")]
        wanted = [*filter(None, roles), *settings.subject, *covariates]
        wanted += [parse_condition(text).column for text in settings.where]
        wanted += [] if settings.visit else settings.visits
        options = {name: arguments[name] for name in ("header", "sheet", "encoding", "delimiter")}
        source = files.open(source, wanted, **options)
        files.data_sheets[str(settings.name)] = source
    varying = [*column_names(formula), *filter(None, [settings.row_weights])]
    data = read_table(source, covariates=covariates, varying=varying, **arguments)
    factors = {
        name: as_factor(column, name).labels() for name, column in columns_of(data, labels).items()
    }
    return replace(data, covariates={**data.covariates, **factors})


def read_events(settings: Settings, files: Files | None = None) -> Table | None:
    if settings.events is None:
        return None
    sheet = (files or Files()).open(settings.events, ["subject", "visit", "strategy"])
    return Table("", read_labels(sheet))


def columns_of(data: RepeatedMeasures, names: Sequence[str]) -> dict[str, Any]:
    """These of the data's covariates, under the file's names."""
    known = [find_name(name, data.covariates, "column") for name in names]
    return {name: data.covariates[name] for name in known}


def _each_once(names: Sequence[str]) -> list[str]:
    """Two settings may name one column, in different letter case."""
    return list({fold(name): name for name in names}.values())
