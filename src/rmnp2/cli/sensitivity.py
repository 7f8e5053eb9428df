"""`rmnp2 sensitivity`: the sensitivity analysis for missing data, and its tipping point."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from .._base.errors import InputError, warn
from .._base.files import write_files
from ..report.export import row_files
from ..report.sensitivity import sensitivity_account, sensitivity_printout
from ..sensitivity.analysis import IMPUTATIONS
from ..sensitivity.result import SensitivityResult
from ..study.analyses.sensitivity import analyse_sensitivity
from ..study.plan.settings import DROPOUTS, TESTS, keys_of
from . import shared

EXAMPLE = "rmnp2 sensitivity trial.csv --group arm --baseline week0 --reference placebo"


def configure(parser: argparse.ArgumentParser) -> None:
    names = ["reference", "covariates", "factors", "covariance_by_group"]
    shared.add_settings(
        parser,
        [*names, "margin", "imputations", *keys_of(TESTS, DROPOUTS)],
        imputations=f"the number of imputations for --inference rubin (default: {IMPUTATIONS})",
        reference="the group that the others are compared with (required)",
        confidence_level="the CI's level (default: 0.95); p is 1 minus this at the tipping point",
    )
    shared.add_output(parser, "write the imputed data of each strategy as .csv, .tsv or .xlsx")


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options, *options.output)
    if "-" in options.output:
        raise InputError("-o needs the name of a file, since the results go to standard output")
    if options.seed is not None and options.inference != "rubin":
        warn("--seed has no effect, since the jackknife takes no random numbers")
    settings = shared.settings_of(options)
    estimand = shared.read_estimand(options.file, settings, "sensitivity")
    sensitivity = analyse_sensitivity(estimand)
    shared.show(sensitivity_printout(sensitivity), options, sensitivity_account(sensitivity))
    if options.output:
        rows = _imputed_rows(sensitivity.analysis, estimand.events.deltas)
        write_files(row_files(options.output, next(rows), rows))
        print(f"Wrote {', '.join(options.output)}", file=sys.stderr)


def _imputed_rows(analysis: SensitivityResult, deltas: Any) -> Iterator[Sequence[Any]]:
    """Yield the header, and then the imputed data of one strategy after another."""
    for strategy in analysis.strategies:
        table = analysis.imputed(strategy, deltas=deltas)
        if strategy == analysis.strategies[0]:
            yield ["strategy", *table.columns]
        columns = {name: column.tolist() for name, column in table.columns.items()}
        columns["imputed"] = table["imputed"].astype(int).tolist()
        yield from zip([strategy] * len(table), *columns.values(), strict=True)
