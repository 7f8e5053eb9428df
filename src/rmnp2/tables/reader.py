"""Read a table with `read_table`, the one reader behind every subcommand."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import DataWarning, InputError, listing, warn
from .._base.files import decode, load
from .._base.options import check_choice, check_count
from .._data.labels import declared_levels, label_text
from .._data.measures import RepeatedMeasures
from .bytes import MAX_BYTES, format_of, unpacked
from .cells.datasetjson import is_json, read_dataset_json
from .cells.excel import read_excel
from .cells.header import one_table
from .cells.meaning import CellReader
from .cells.rfiles import read_r
from .cells.sheet import Request, Sheet
from .cells.text import read_text
from .cells.typed import read_frame, read_statistical
from .changes import KIND_OF_VALUE_TYPE, warn_of_baseline_visit, with_changes
from .measures import TableLayout, warn_of_codes, warn_of_copied_visit, with_groups
from .roles.long import read_long
from .roles.names import NamedRoles
from .roles.order import display_order
from .roles.strays import refuse_subjects_as_columns
from .roles.wide import read_wide
from .rows import parse_condition, pick_rows, population_rows


def read_table(
    path: Any,
    group: str | None = None,
    *,
    visits: Sequence[Any] | None = None,
    subject: str | Sequence[str] | None = None,
    visit: str | None = None,
    value: str | None = None,
    baseline: Any = None,
    value_type: str | None = None,
    covariates: Sequence[str] | None = None,
    varying: Sequence[str] | None = None,
    where: Sequence[str] | None = None,
    compare: Sequence[Any] | None = None,
    missing: Any = None,
    not_missing: Any = None,
    sheet: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> RepeatedMeasures:
    """Read repeated measures from a wide or a long table.

    Messages name each option as the command line does: ``--visits`` is `visits`.

    Parameters
    ----------
    path : file name, open file or data frame
        Text (CSV, TSV, blank-separated), Excel, SAS, SPSS, Stata, R or Dataset-JSON;
        "-" is standard input.
    group : str, optional
        The column of groups. They keep a declared order, else numeric or natural order.
    visits : list, optional
        The columns of a wide table, or the visits of a long one, to use in this order.
    subject, visit, value : str, optional
        The columns of a long table. `subject` alone names the identifier of a wide one. It may be a
        list of columns that identify a subject together, such as the group and a number within it.
    baseline : str, optional
        A column, or a visit of a long table, to subtract from every visit. Values that are changes
        already, such as ADaM's CHG, stay as they are.
    value_type : {"level", "change", "percent-change"}, optional
        What the values are. Only levels have the baseline subtracted. By default the file's other
        columns and the names decide.
    covariates : list of str, optional
        Columns with one value a subject, or visits of a long table.
    varying : list of str, optional
        Further columns to keep for each subject and visit, as a formula may need them.
    where : list of str, optional
        Conditions that every row must meet, such as "PARAMCD=ALT,AST", "DTYPE!=LOCF" or "ADY>0".
    compare : list, optional
        Keep only these groups, in this order; labelled ones may be given by their codes.
    missing : value or list, optional
        Codes that mean missing, beside the usual ones such as a blank, NA or a point.
    not_missing : str or list, optional
        Usual codes that are labels here, such as a region NA.
    sheet : str, optional
        The sheet of a workbook, or the table of an R or XPORT file.
    header : int, optional
        The row of the header; 0 if there is none, and columns are named by number from 1.
    encoding, delimiter, decimal : str, optional
        For text whose own is not evident.

    Returns
    -------
    RepeatedMeasures
        The trial, which every method takes. It prints what was read, and what was left out.

    Examples
    --------
    >>> import io, rmnp2
    >>> file = io.StringIO("id;arm;week 2;week 4\\n1;A;3,5;4\\n2;B;NA;2,25\\n")
    >>> rmnp2.read_table(file, group="arm")
    2 subjects, 2 visits (week 2, week 4); 1 of 4 values missing.
    Groups: A (n = 1), B (n = 1); A is first.
    Not analysed (identifiers): id.
    """
    roles = NamedRoles(
        group=_optional_text(group),
        subject=_text_list(subject),
        visit=_optional_text(visit),
        value=_optional_text(value),
        baseline=_optional_text(baseline),
        visits=_text_list(visits),
        covariates=_text_list(covariates),
        varying=_text_list(varying),
        compare=_text_list(compare),
    )
    if value_type is not None:
        check_choice("--value-type", value_type, KIND_OF_VALUE_TYPE)
    conditions = [parse_condition(text) for text in _text_list(where)]
    is_long = visit is not None or value is not None
    if is_long and (None in (visit, value) or not roles.subject):
        raise InputError("a long table needs all of --subject, --visit and --value")
    named = (group, *roles.subject, visit, value, baseline)
    wanted = _text_list([name for name in named if name is not None])
    wanted += roles.covariates if is_long else [*roles.covariates, *roles.visits]
    wanted += [condition.column for condition in conditions]

    table = open_table(
        path, wanted, header=header, sheet=sheet, encoding=encoding, delimiter=delimiter
    )
    cells = CellReader(table, _text_list(missing), _text_list(not_missing), decimal)
    unknown_role = any(not table.named(name) for name in (roles.group, roles.visit) if name)
    if table.subject_file is not None:
        cells = cells.for_sheet(population_rows(cells, conditions, roles))
    elif unknown_role or not (is_long or roles.visits):
        refuse_subjects_as_columns(table)
    if conditions and table.subject_file is None:
        cells = cells.for_sheet(pick_rows(cells, conditions, roles))
    layout = read_long(cells, roles) if is_long else read_wide(cells, roles, headed=header != 0)
    return _finished_trial(layout, cells, roles, value_type)


def _finished_trial(
    layout: TableLayout, cells: CellReader, roles: NamedRoles, value_type: str | None
) -> RepeatedMeasures:
    """Check the values, take changes, pick the groups, and keep what the file says for display."""
    table = cells.sheet
    for values in (layout.data.values, layout.data.baseline):
        warn_of_codes(values, table)
    warn_of_copied_visit(layout, table)
    layout = layout._replace(data=with_changes(layout, cells, value_type))
    warn_of_baseline_visit(layout, table)
    data = with_groups(layout, table, roles.compare)

    group_order = data.group_names
    if group_order and not roles.compare:
        group_order = display_order(cells, data._names.group, group_order)
    level_orders = {
        name: display_order(cells, name, levels)
        for name, column in data.covariates.items()
        if table.named(name) and (levels := declared_levels(column))
    }
    shown_names = (*data.visits, *data.group_names, *data.covariates)
    non_ascii = [name for name in shown_names if not name.isascii()]
    if table.guessed_encoding and non_ascii:
        warn(
            f"{table.source} is not UTF-8, so it was read as Windows-1252. If "
            f"{listing(non_ascii, 3)} looks wrong, name the code page with --encoding",
            DataWarning,
        )
    return replace(
        data,
        notes=tuple(dict.fromkeys(table.notes)),
        _column_labels=table.labels,
        _display_order=group_order,
        _level_orders=level_orders,
    )


def join_subjects(sheet: Sheet, subject_sheet: Sheet) -> Sheet:
    """Attach a subject file, which has one row a subject, to a sheet that `read_table` will read.

    `read_table` joins the two on `subject`, matching numbers as numbers (001 is 1). Any role and
    any `where` condition may then name a column of the subject file. The conditions on those
    columns choose the population, and the result has all its subjects: those without a picked row
    come last, with NaN at every visit. It is an error if a picked row's subject is not in the
    subject file, or if a column that both files have is used and differs.
    """
    return sheet._replace(subject_file=subject_sheet)


def open_table(
    path: Any,
    wanted: Sequence[str] = (),
    *,
    header: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Sheet:
    """Read a table's cells, which `read_table` then takes in place of the file.

    `wanted` names columns by which the sheet and the header are found. A table that is open already
    is returned with a list of notes of its own, so that it can be read many times.
    """
    if isinstance(path, Sheet):
        return path._replace(notes=list(path.notes))
    if header is not None:
        check_count("header", header, 0)
    try:
        return _open(path, Request(wanted, header, sheet, encoding, delimiter))
    except MemoryError:
        raise InputError("the table is too large for the memory that is free") from None


def read_labels(path: Any, wanted: Sequence[str] = ()) -> dict[str, list[str | None]]:
    """Return every column of a plain table as text, with None for a missing cell."""
    table = open_table(path, wanted)
    cells = CellReader(table, (), (), None)
    return {c.name: cells.labels(table.column(c.name)).labels().tolist() for c in table.columns}


def _optional_text(item: Any) -> str | None:
    return None if item is None else label_text(item)


def _text_list(items: Any) -> list[str]:
    if items is None:
        return []
    return [label_text(item) for item in ([items] if np.isscalar(items) else items)]


def _open(path: Any, request: Request) -> Sheet:
    if not (isinstance(path, str | os.PathLike) or callable(getattr(path, "read", None))):
        _warn_of_unused_options(request, "a data frame", "header", "sheet", "encoding", "delimiter")
        return read_frame(path, "the data")
    raw, source = load(path)
    raw = unpacked(raw, source)
    kind = format_of(raw, source)
    if kind == "text":
        return _read_text_or_json(raw, source, request)
    if kind == "Excel":
        _warn_of_unused_options(request, source, "encoding", "delimiter")
        return one_table(read_excel(raw, source, request))
    _warn_of_unused_options(request, source, "header", "delimiter")
    if kind == "R":
        return read_r(raw, source, request)
    return read_statistical(raw, source, kind, request)


def _read_text_or_json(raw: bytes, source: str, request: Request) -> Sheet:
    if len(raw) > MAX_BYTES:
        raise InputError(f"{source} has {len(raw):,} bytes; the limit is {MAX_BYTES:,}")
    text, guessed = decode(raw, source, request.encoding)
    if is_json(text):
        _warn_of_unused_options(request, source, "header", "delimiter")
        table = read_dataset_json(text, source, request)
    else:
        table = one_table(read_text(text, source, request))
    return table._replace(guessed_encoding=guessed)


def _warn_of_unused_options(request: Request, source: str, *options: str) -> None:
    if given := [f"--{name}" for name in options if getattr(request, name) is not None]:
        warn(f"{listing(given)} does not apply to {source}", DataWarning)
