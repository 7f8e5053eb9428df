"""What the analysis subcommands share: flags made from the settings, reading, and printing."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .._base.errors import InputError
from .._base.files import STANDARD_INPUT, check_targets, format_of
from .._base.results import Table
from .._data.measures import RepeatedMeasures, group_name
from ..report.export import ROW_FORMATS, as_json, as_text
from ..report.sentences import Account, Printout
from ..study.estimand.parts import Estimand
from ..study.estimand.resolve import Command, resolve
from ..study.plan.keys import Key, spelt
from ..study.plan.reading import read_data, read_events
from ..study.plan.settings import FILE, FILE_KINDS, KEYS, Settings, keys_of


def add_settings(
    parser: argparse.ArgumentParser,
    names: Iterable[str],
    *,
    json: bool = True,
    optional: bool = False,
    **help_texts: str,
) -> None:
    """Add FILE, the flags for reading it, and a flag for each of the named settings.

    `help_texts` replace the usual help of a setting. An `optional` FILE may be left out.
    """
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",  # see `_find_file`
        help=f"the data: {FILE_KINDS}; - for standard input",
    )
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    wanted = {*keys_of(FILE), *names}
    keys = {name: key for name, key in KEYS.items() if name in wanted}
    groups = {
        title: parser.add_argument_group(title)
        for title in dict.fromkeys(key.heading for key in keys.values())
    }
    for name, key in keys.items():
        text = help_texts.get(name, key.help)
        groups[key.heading].add_argument(f"--{spelt(name)}", help=text, **_arguments(name, key))
    parser.set_defaults(settings=list(keys), prepare=partial(_find_file, optional=optional))


def _arguments(name: str, key: Key) -> dict[str, Any]:
    if key.kind is bool:
        return {"action": "store_true", "default": None}
    if key.choices:
        return {"choices": key.choices}
    arguments: dict[str, Any] = {"type": key.kind, "metavar": key.metavar}
    if name == "by":
        arguments["nargs"] = "*"
    elif key.many:  # names add up when their flag is repeated; numbers go by position
        arguments |= {"nargs": "+", "action": "extend" if key.kind is str else "store"}
    return arguments


def _find_file(options: argparse.Namespace, optional: bool) -> None:
    """Take FILE back from `--subject ID FILE`, where that flag has read it as a second column."""
    if options.file is None and len(options.subject or ()) > 1:
        options.file = options.subject.pop()
    if options.file is None and not optional:
        raise InputError("name the FILE, before any flag that takes a list")


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    typed = {name: getattr(options, name) for name in options.settings}
    return {name: value for name, value in typed.items() if value is not None}


def settings_of(options: argparse.Namespace, **changes: Any) -> Settings:
    settings = Settings(**given_settings(options) | changes)
    settings.check()
    return settings


def read(source: Any, settings: Settings) -> RepeatedMeasures:
    """Read the file, and say on standard error what it held."""
    data = read_data(source, settings)
    say_what_was_read(data, settings.reference)
    return data


def read_estimand(source: Any, settings: Settings, command: Command) -> Estimand:
    return resolve(read(source, settings), settings, command, events=read_events(settings))


def say_what_was_read(data: RepeatedMeasures, reference: str | None) -> None:
    if reference is not None and data.groups is not None:
        last = group_name(data, reference)  # which is never the first of a pair
        data = replace(data, group_names=tuple(sorted(data.group_names, key=last.__eq__)))
    print(as_text(data.tables()) + "\n", file=sys.stderr)


def show(printout: Printout, options: argparse.Namespace, account: Account | None = None) -> None:
    sentences, cautions, lines, *_ = account or Account()
    statement = [Table("\n".join(lines), {})] if lines else []
    if options.json:
        if statement:
            print(as_text(statement), file=sys.stderr)
        print(as_json(printout.record))
        return
    summary = [Table("", {}, sentence) for sentence in (*sentences, *cautions)]
    print(as_text([*summary, *statement, *printout.tables, *printout.details]))


def add_output(parser: Any, help_text: str) -> None:
    """Add -o to a parser or to one of its groups. `options.output` is then a list of paths."""
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"{help_text}; may be repeated",
    )


def check_outputs(
    options: argparse.Namespace, *outputs: str | None, formats: Sequence[str] = ROW_FORMATS
) -> None:
    """Refuse an output that cannot be written or is an input, before anything is computed."""
    inputs = {"the input file": STANDARD_INPUT if options.file == "-" else options.file}
    for name, description in (("events", "file of events"), ("subject_file", "subject file")):
        if getattr(options, name, None):
            inputs[f"the {description}"] = getattr(options, name)
    paths = [path for path in outputs if path]
    check_targets(paths, inputs)
    for path in paths:
        format_of(path, formats)
