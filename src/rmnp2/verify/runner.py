"""List the checks of all the sources, and run them."""

import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import NamedTuple

from .._base.errors import UnavailableError, collected_warnings
from .._base.parallel import progress, worker_count
from . import cdisc, cox_wermuth, davis, feng, maas_snijders, power, rbmi, sanon, sas, wang_chow
from .checks import FAIL, KNOWN, MATCH, NOT_RUN, Check, CheckResult, Figure
from .formulas import (
    comparison,
    covariances,
    imputation,
    linearity,
    lsmeans,
    multilevel,
    normality,
    ranks,
    sensitivity,
    shifts,
)

_MAX_PROCESSES = 61  # Windows cannot wait on more


class _PartResult(NamedTuple):
    figures: list[Figure]
    outcome: str = MATCH
    problem: str = ""


def all_checks(full: bool) -> list[Check]:
    papers = (davis, feng, cox_wermuth, wang_chow, maas_snijders)
    other_software = (sas, cdisc, sanon, rbmi)
    rank_formulas = (ranks, comparison, shifts)
    companion_formulas = (normality, linearity, imputation)
    model_formulas = (multilevel, covariances, lsmeans, sensitivity, power)
    modules = (*papers, *other_software, *rank_formulas, *companion_formulas, *model_formulas)
    return [check for module in modules for check in module.CHECKS if full or not check.slow]


def run_checks(full: bool, workers: int) -> list[CheckResult]:
    """Run the checks. Only the full set takes long enough to repay starting worker processes."""
    checks, processes = all_checks(full), min(worker_count(workers), _MAX_PROCESSES)
    parts = [part for check in checks for part in check.parts]
    pending = _run_in_processes(parts, processes) if full and processes > 1 else map(_run, parts)
    part_results = []
    with progress(len(parts), "Verifying") as advance:
        for part_result in pending:
            part_results.append(part_result)
            advance(1)
    remaining = iter(part_results)
    return [_judge(check, [next(remaining) for _ in check.parts]) for check in checks]


def _run_in_processes(
    parts: list[Callable[[], Iterable[Figure]]], processes: int
) -> Iterator[_PartResult]:
    """Run the parts in worker processes. Threads would not help: the simulations hold the GIL."""
    spawn = multiprocessing.get_context("spawn")
    try:
        with ProcessPoolExecutor(processes, spawn, _end_quietly_on_interrupt) as pool:
            yield from pool.map(_run, parts)
    except BrokenProcessPool:
        raise UnavailableError(
            "a worker process ended abruptly, perhaps for lack of memory; --workers 1 uses none"
        ) from None


def _end_quietly_on_interrupt() -> None:
    """Let Ctrl-C end a worker process at once, and without a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _run(part: Callable[[], Iterable[Figure]]) -> _PartResult:
    try:
        with collected_warnings():
            return _PartResult(list(part()))
    except UnavailableError as error:
        return _PartResult([], NOT_RUN, str(error))
    except Exception as error:  # a check that breaks has failed, and the others must still run
        return _PartResult([], FAIL, f"{type(error).__name__}: {error}")


def _judge(check: Check, parts: list[_PartResult]) -> CheckResult:
    """Give a check the worst outcome among its parts and their results."""
    figures = [figure for part in parts for figure in part.figures]
    outcomes = {part.outcome for part in parts} | {figure.outcome for figure in figures}
    worst = next(outcome for outcome in (FAIL, NOT_RUN, KNOWN, MATCH) if outcome in outcomes)
    problem = " ".join(dict.fromkeys(part.problem for part in parts if part.problem))
    return CheckResult(check.source, check.table, check.tolerance, worst, problem, figures)
