"""The table of subcommands. Each has a module with `EXAMPLE`, `configure` and `run`."""

import argparse
import importlib
from collections.abc import Sequence

import rmnp2

from .._base.errors import InputError, nearest, quoted

_SUBCOMMANDS = {
    "test": "say which group tends to be higher, and run RMNP2's rank tests",
    "normality": "test for multivariate normality, with missing data",
    "linearity": "look for curvature and interaction among variables",
    "impute": "compare total scores, filling missing items with their means",
    "multilevel": "fit a multilevel model or MMRM",
    "sensitivity": "run a sensitivity analysis for missing data, and find its tipping point",
    "sample-size": "find how many subjects a trial needs, or the power of given sizes",
    "report": "put the analyses of one endpoint on an HTML page, or into Word or Excel",
    "run": "run a study's plan or jobs of the RMNP2 program, or check their results",
    "examples": "write the data and control files of the paper's two examples",
    "verify": "recompute the published tables",
    "diff": "compare two reports of the RMNP2 program",
}
_ALIASES = {"mmrm": "multilevel"}


def run_subcommand(arguments: Sequence[str]) -> int:
    first = _ALIASES.get(arguments[0], arguments[0])
    if not first.startswith("-") and first not in _SUBCOMMANDS:
        hint = nearest(first, [*_SUBCOMMANDS, *_ALIASES])
        if first.lower().endswith((".ctl", ".toml", ".toml.txt")):
            hint = f"to run it: rmnp2 run {first}"
        raise InputError(f"there is no subcommand {quoted(first)}; {hint}")
    parser = argparse.ArgumentParser(
        prog="rmnp2",
        description="Compare groups on incomplete repeated measures.\nWithout arguments, this is "
        "the RMNP2 program: answer its prompts, or use rmnp2 run JOB.CTL",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rmnp2 {rmnp2.__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="SUBCOMMAND")
    for name, summary in _SUBCOMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            aliases=[alias for alias in _ALIASES if _ALIASES[alias] == name],
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # a later flag would break an abbreviation
        )
        if name == first:  # the others need not be imported
            module = importlib.import_module(f".{name.replace('-', '_')}", __package__)
            subparser.epilog = f"example:\n  {module.EXAMPLE}"
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    if "prepare" in options:
        options.prepare(options)
    return int(options.run(options) or 0)
