"""The rank tests at 8 times with 20% missing, and the whole PAIN run."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import rmnp2
from harness import ratio, sample, seconds, show

TESTS = (rmnp2.wei_lachin, rmnp2.wei_johnson)

PEAK_MEMORY = """
import re, sys, numpy, rmnp2
def peak(): return 1024 * int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
test, data = getattr(rmnp2, sys.argv[1]), numpy.load(sys.argv[2])
before = peak()
test(*data)
print((peak() - before) / data.nbytes)
"""


def groups(n: int, tied: bool = False) -> np.ndarray:
    values = sample(np.random.default_rng(0), n, 8).reshape(2, -1, 8)
    return values.round().clip(-2, 2) if tied else values


def beside_scipy(tied: bool) -> None:
    x, y = groups(100_000, tied)
    lachin, johnson, mann_whitney = seconds(
        partial(rmnp2.wei_lachin, x, y),
        partial(rmnp2.wei_johnson, x, y),
        partial(stats.mannwhitneyu, x, y, nan_policy="omit"),
        repeats=15,
    )
    size = "100,000, five values" if tied else "100,000"
    ratio(f"{size}: wei_lachin / mannwhitneyu", lachin, mann_whitney, most=0.5)
    ratio(f"{size}: wei_johnson / mannwhitneyu", johnson, mann_whitney, most=1)


def at_a_million(folder: str) -> None:
    large, small = groups(1_000_000), groups(100_000)
    path = Path(folder, "large.npy")
    np.save(path, large)
    for test in TESTS:
        (long,) = seconds(partial(test, *large))
        (short,) = seconds(partial(test, *small))
        ratio(f"{test.__name__}: 1,000,000 / 100,000", long, short, most=25)
        if sys.platform == "linux":
            command = [sys.executable, "-c", PEAK_MEMORY, test.__name__, str(path)]
            extra = float(subprocess.check_output(command))
            show(f"{test.__name__}: extra memory / input, at 1,000,000", extra, most=4)


def whole_run(folder: str) -> None:
    run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
    run(["rmnp2", "examples", "."])
    control = Path(folder, "PAIN.CTL").read_bytes()
    times = seconds(
        lambda: run(["rmnp2"], input=control),
        lambda: run([sys.executable, "-c", "import numpy"]),
        repeats=30,
    )
    ratio("rmnp2 < PAIN.CTL / import numpy", *times, most=1.6)


def main() -> None:
    beside_scipy(tied=False)
    beside_scipy(tied=True)
    with tempfile.TemporaryDirectory() as folder:
        at_a_million(folder)
        whole_run(folder)
