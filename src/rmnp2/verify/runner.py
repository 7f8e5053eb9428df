"""List the checks of all the sources, and run them."""

import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import NamedTuple

from .._base.errors import UnavailableError, collected_warnings
from .._base.parallel import progress, worker_count
from . import cdisc, cox_wermuth, davis, feng, maas_snijders, power, rbmi, sanon, sas, wang_chow
from .checks import FAIL, KNOWN, LITERAL, MATCH, NOT_RUN, Check, CheckResult, Figure
from .formulas import comparison, lsmeans, multilevel, ranks, sensitivity

_MAX_PROCESSES = 61  # Windows cannot wait on more


class _PartResult(NamedTuple):
    figures: list[Figure]
    outcome: str = MATCH
    problem: str = ""


def all_checks(full: bool) -> list[Check]:
    """List the checks against published results, and then those against literal formulas."""
    papers = (davis, feng, cox_wermuth, wang_chow, maas_snijders)
    other_software = (sas, cdisc, sanon, rbmi, power)
    formulas = (ranks, comparison, multilevel, lsmeans, sensitivity)
    checks = [check for module in (*papers, *other_software, *formulas) for check in module.CHECKS]
    chosen = [check for check in checks if full or not check.slow]
    return sorted(chosen, key=lambda check: check.source == LITERAL)


def run_checks(full: bool, workers: int) -> list[CheckResult]:
    """Run the checks. Only the full set takes long enough to repay starting worker processes."""
    checks, processes = all_checks(full), min(worker_count(workers), _MAX_PROCESSES)
    parts = [part for check in checks for part in check.parts]
    in_parallel = full and processes > 1
    pending = _run_in_processes(parts, processes) if in_parallel else map(_run_part, parts)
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
            yield from pool.map(_run_part, parts)
    except BrokenProcessPool:
        raise UnavailableError(
            "a worker process ended abruptly, perhaps for lack of memory; --workers 1 uses none"
        ) from None


def _end_quietly_on_interrupt() -> None:
    """Let Ctrl-C end a worker process at once, and without a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _run_part(part: Callable[[], Iterable[Figure]]) -> _PartResult:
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
