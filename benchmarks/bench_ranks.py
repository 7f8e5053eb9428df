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


def all_pairs(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both covariances in vectorised NumPy, by comparing every pair of subjects."""
    n1, n2 = len(x), len(y)
    n = n1 + n2
    phi = np.nan_to_num(np.sign(x[:, None] - y)).reshape(-1, x.shape[1])
    a, b, d = phi.reshape(n1, n2, -1).sum(1), phi.reshape(n1, n2, -1).sum(0), phi.T @ phi
    johnson = n / (n1 * n2) * ((a.T @ a - d) / (n1 * (n2 - 1)) + (b.T @ b - d) / (n2 * (n1 - 1)))
    residuals = []
    for own, other in ((x, y), (y, x)):
        mu = (other >= own[:, None]).sum(1) / n
        above = own >= own[:, None]
        residuals.append(mu - np.einsum("uvj,uj->vj", above, mu / above.sum(1).clip(1)))
    r = np.vstack(residuals)
    return r.T @ r / n, johnson


def main() -> None:
    for tied in (False, True):
        x, y = groups(100_000, tied)
        peer = partial(stats.mannwhitneyu, x, y, nan_policy="omit")
        *ours, theirs = seconds(*(partial(test, x, y) for test in TESTS), peer, repeats=15)
        for test, time, most in zip(TESTS, ours, (0.5, 1.0), strict=True):
            label = f"100,000{', five values' if tied else ''}: {test.__name__} / mannwhitneyu"
            ratio(label, time, theirs, most=None if tied else most)

    x, y = groups(2_000)
    np.testing.assert_allclose([test(x, y).covariance for test in TESTS], all_pairs(x, y))
    (theirs,) = seconds(lambda: all_pairs(x, y))
    (ours,) = seconds(lambda: [test(x, y) for test in TESTS], repeats=50)
    ratio("2,000: all-pairs NumPy / both tests", theirs, ours, least=100)

    large, small = groups(1_000_000), groups(100_000)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "large.npy"), large)
        for test in TESTS:
            (long,), (short,) = (seconds(partial(test, *data)) for data in (large, small))
            ratio(f"{test.__name__}: 1,000,000 / 100,000", long, short, most=25)
            if sys.platform == "linux":
                command = [sys.executable, "-c", PEAK_MEMORY, test.__name__, str(path)]
                extra = float(subprocess.check_output(command))
                show(f"{test.__name__}: extra memory / input, at 1,000,000", extra, most=4)

        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        run(["rmnp2", "examples", "."])
        control = Path(folder, "PAIN.CTL").read_bytes()
        times = seconds(
            lambda: run(["rmnp2"], input=control),
            lambda: run([sys.executable, "-c", "import numpy"]),
            repeats=30,
        )
        ratio("rmnp2 < PAIN.CTL / import numpy", *times, most=1.6)
