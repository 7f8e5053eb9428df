"""Long runs: tasks spread over workers, with progress at a terminal."""

import itertools
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from .errors import InputError, UnavailableError, quoted, warning_handler
from .extras import require
from .types import Workers

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

_QUIET_SECONDS = 2.0
_TASKS_PER_BATCH = 256


def worker_count(workers: object) -> int:
    """Return the number of workers that is asked for; -1 means one for each processor."""
    if isinstance(workers, bool) or not hasattr(workers, "__index__"):
        raise InputError(f"workers must be a count or a map-like callable, not {quoted(workers)}")
    count: int = workers.__index__()
    if count == -1:
        return os.cpu_count() or 1
    if count < 1:
        raise InputError(f"workers must be at least 1, or -1 for all processors, not {count}")
    return count


def run_tasks(
    function: Callable[[_Task], _Answer], tasks: Iterable[_Task], workers: Workers
) -> Iterator[_Answer]:
    """Apply a function to each task, on the workers, and yield the answers in the tasks' order.

    Tasks go out in batches, so neither they nor their answers pile up in memory, and Ctrl-C waits
    only for those that are running.
    """
    with ExitStack() as stack:
        mapper: Callable[..., Iterable[_Answer]] = map
        if callable(workers):
            mapper = workers
        elif (count := worker_count(workers)) > 1:
            pool = ThreadPoolExecutor(
                count, initializer=warning_handler.set, initargs=(warning_handler.get(),)
            )
            stack.callback(pool.shutdown, cancel_futures=True)
            mapper = pool.map
        remaining = iter(tasks)
        while batch := list(itertools.islice(remaining, _TASKS_PER_BATCH)):
            for answer in mapper(function, batch):
                # Dask's Client.map returns futures.
                yield answer.result() if hasattr(answer, "result") else answer


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[int], object]]:
    """Show the progress of a long run at a terminal, as the yielded function is told of it."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda amount: None
        return
    try:
        tqdm = require("tqdm", "a progress bar").tqdm
    except UnavailableError:
        yield from _progress_without_tqdm(total, label)
    else:
        with tqdm(total=total, desc=label, delay=_QUIET_SECONDS, leave=False) as bar:
            yield bar.update


def _progress_without_tqdm(total: int, label: str) -> Iterator[Callable[[int], object]]:
    start, completed, last_line = time.monotonic(), 0, ""

    def advance(amount: int) -> None:
        nonlocal completed, last_line
        completed += amount
        line = f"{label}: {100 * completed // total}%"
        if line != last_line and time.monotonic() - start > _QUIET_SECONDS:
            last_line = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if last_line:
            print("\r" + " " * len(last_line) + "\r", end="", file=sys.stderr)
