"""`rmnp2 report`: a plan of one endpoint, given as flags."""

import argparse
import os
import sys
from pathlib import PurePath
from typing import Any

from .._base.errors import InputError
from .._base.files import check_targets, format_of, write_files
from ..report.outputs import check_packages, study_file
from ..report.page import study_as_html
from ..study.plan.file import FORMATS, INPUT_KEYS, as_toml, read_plan
from ..study.plan.keys import spelt
from ..study.plan.reading import Files
from ..study.plan.settings import KEYS, with_defaults_of_report
from ..study.run import compute, read_endpoints
from . import shared

EXAMPLE = "rmnp2 report trial.xlsx --group arm -o report.html --save-plan trial.toml"


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(parser, KEYS, json=False)
    shared.add_output(parser, f"write {', '.join(FORMATS)}, in place of HTML on standard output")
    parser.add_argument("--title", help="the study's title (default: from the file's name)")
    parser.add_argument(
        "--save-plan", metavar="PLAN.toml", help="write these flags as a plan, for rmnp2 run"
    )


def run(options: argparse.Namespace) -> int:
    outputs = [path for path in options.output if path != "-"]
    shared.check_outputs(options, *outputs, formats=FORMATS)
    check_packages(outputs)
    keys = _keys(options)
    if options.save_plan:
        _check_saving(options, outputs)
    plan = read_plan(keys)
    files = Files()
    (endpoint,) = read_endpoints(plan, files)
    shared.say_what_was_read(endpoint.estimand.population.data, options.reference)
    study = compute(plan, [endpoint], files)

    contents = {path: study_file(study, path) for path in outputs}
    if options.save_plan:
        contents[options.save_plan] = as_toml(_to_save(keys, options.save_plan, outputs))
    if not outputs or "-" in options.output:
        sys.stdout.buffer.write(study_as_html(study).encode(errors="replace"))
    write_files(contents)
    for path in contents:
        print(f"Wrote {path}", file=sys.stderr)
    return int(bool(study.failures()))


def _keys(options: argparse.Namespace) -> dict[str, Any]:
    name = "standard input" if options.file == "-" else os.path.basename(options.file)
    keys = {"title": options.title or f"Repeated measures in {name}", "file": options.file}
    keys |= {spelt(name): value for name, value in shared.given_settings(options).items()}
    return with_defaults_of_report(keys)


def _check_saving(options: argparse.Namespace, outputs: list[str]) -> None:
    if "-" in (options.file, options.events, options.subject_file):
        raise InputError("--save-plan needs the data in a file, not on standard input")
    format_of(options.save_plan, [".toml"], named=True)
    check_targets([*outputs, options.save_plan], {"the input file": options.file})


def _to_save(keys: dict[str, Any], plan: str, outputs: list[str]) -> dict[str, Any]:
    """Return the keys of the saved plan, with their paths made relative to it."""

    folder = os.path.dirname(os.path.abspath(plan))

    def relative(path: str) -> str:
        try:
            return PurePath(os.path.relpath(path, folder)).as_posix()
        except ValueError:  # on another drive
            return PurePath(os.path.abspath(path)).as_posix()

    saved = keys | {name: relative(keys[name]) for name in INPUT_KEYS if name in keys}
    if named := [path for path in outputs if os.path.splitext(path)[1].lower() in FORMATS]:
        saved["outputs"] = list(map(relative, named))
    return saved
