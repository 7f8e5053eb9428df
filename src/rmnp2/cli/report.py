"""`rmnp2 report`: a plan of one endpoint, given as flags."""

import argparse
import os
import sys
from pathlib import PurePath
from typing import Any

from .._base.errors import InputError
from .._base.files import check_targets, format_of, write_file
from ..report.outputs import write_study
from ..report.page import study_as_html
from ..study.plan.file import FORMATS, as_toml, read_plan
from ..study.plan.keys import spelt
from ..study.plan.reading import Files
from ..study.plan.settings import KEYS, with_defaults_of_report
from ..study.run import compute, read_endpoints
from . import shared

EXAMPLE = "rmnp2 report trial.xlsx --group arm -o report.html --save-plan trial.toml"


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(parser, KEYS, json=False)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=f"{', '.join(FORMATS)} (default: the HTML page, on standard output)",
    )
    parser.add_argument("--title", help="default: from the file's name")
    parser.add_argument(
        "--save-plan", metavar="PLAN.toml", help="write these flags as a plan, for rmnp2 run"
    )


def run(options: argparse.Namespace) -> int:
    output = None if options.output == "-" else options.output
    shared.check_outputs(options, output, formats=FORMATS)
    keys = _keys(options)
    if options.save_plan:
        _check_saving(options, output)
    plan, files = read_plan(keys), Files()
    (endpoint,) = read_endpoints(plan, files)
    shared.say_what_was_read(endpoint.estimand.population.data, options.reference)
    study = compute(plan, [endpoint], files)

    if output is None:
        sys.stdout.buffer.write(study_as_html(study).encode(errors="replace"))
    else:
        write_study(study, output, format_of(output, FORMATS))
        print(f"Wrote {output}", file=sys.stderr)
    if options.save_plan:
        write_file(options.save_plan, as_toml(_to_save(keys, options.save_plan, output)))
        print(f"Wrote {options.save_plan}", file=sys.stderr)
    return int(bool(study.failures()))


def _keys(options: argparse.Namespace) -> dict[str, Any]:
    name = "standard input" if options.file == "-" else os.path.basename(options.file)
    keys = {"title": options.title or f"Repeated measures in {name}", "file": options.file}
    keys |= {spelt(name): value for name, value in shared.given_settings(options).items()}
    return with_defaults_of_report(keys)


def _check_saving(options: argparse.Namespace, output: str | None) -> None:
    if "-" in (options.file, options.events):
        raise InputError("--save-plan needs the data in a file, not on standard input")
    format_of(options.save_plan, [".toml"], named=True)
    check_targets([*filter(None, [output]), options.save_plan], {"the input file": options.file})


def _to_save(keys: dict[str, Any], plan: str, output: str | None) -> dict[str, Any]:
    """A plan's paths are relative to the plan."""

    def relative(path: str) -> str:
        try:
            return PurePath(
                os.path.relpath(path, os.path.dirname(os.path.abspath(plan)))
            ).as_posix()
        except ValueError:  # on another drive
            return PurePath(os.path.abspath(path)).as_posix()

    saved = keys | {name: relative(keys[name]) for name in ("file", "events") if name in keys}
    if output is not None and os.path.splitext(output)[1].lower() in FORMATS:
        saved["outputs"] = [relative(output)]
    return saved
