"""Timing, simulated trials and the printing of a result beside its target."""

import time
from collections.abc import Callable

import numpy as np

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")

missed: list[str] = []


def seconds(*calls: Callable[[], object], repeats: int = 7) -> list[float]:
    """Return the best time of each call. They take turns, so that a slow spell falls on all."""
    best = [np.inf] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def show(
    label: str,
    value: float,
    least: float | None = None,
    most: float | None = None,
    detail: str = "",
) -> None:
    bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", least), ("<=", most)) if bound]
    met = (least is None or value >= least) and (most is None or value <= most)
    if not met:
        missed.append(label)
    verdict = f"{'met' if met else 'MISSED'}: {', '.join(bounds)}" if bounds else ""
    print(f"{label:<66}{value:>9.4g}  {verdict:<26}{detail}".rstrip(), flush=True)


def ratio(
    label: str, top: float, bottom: float, least: float | None = None, most: float | None = None
) -> None:
    show(label, top / bottom, least, most, f"{1e3 * top:,.1f} ms / {1e3 * bottom:,.1f} ms")


def sample(rng: np.random.Generator, n: int, t: int, missing: float = 0.2) -> np.ndarray:
    """Draw standard normal data with correlation 0.5, missing completely at random."""
    values = (rng.normal(size=(n, t)) + rng.normal(size=(n, 1))) / np.sqrt(2)
    values[rng.random((n, t)) < missing] = np.nan
    return values
