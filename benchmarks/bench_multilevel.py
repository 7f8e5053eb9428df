"""The MMRM beside R's mmrm with emmeans, and its time and memory in large trials.

The comparison takes Rscript from PATH. To get it from conda-forge, with the packages:

    micromamba create -p ./build/R -c conda-forge r-base r-mmrm r-emmeans r-nlme
    PATH="$PATH:$PWD/build/R/bin" ./dev bench multilevel
"""

import io
import shutil
import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import harness
import rmnp2
from harness import ratio, sample, seconds, show

FEV_FORMULA = "FEV1 ~ ARMCD * AVISIT + RACE + SEX"
BCVA_FORMULA = "BCVA_CHG ~ BCVA_BL + RACE + ARMCD * AVISIT"

# For each peer of multilevel.R, its name and the options that ask us for the same analysis.
PEERS = {
    "Satterthwaite": ("Satterthwaite: R's mmrm", {"df": "satterthwaite"}),
    "Kenward-Roger": ("Kenward-Roger: R's mmrm", {"df": "kenward-roger"}),
    "gls": ("moving average: nlme::gls", {"covariance": "ma1", "df": "asymptotic"}),
}


def analyse(formula: str, data: pd.DataFrame, **options: Any) -> tuple[float, Any]:
    """Return the deviance, and the table of the arms' differences at each visit."""
    fit = rmnp2.mmrm(formula, data, "USUBJID", "AVISIT", **options)
    return fit.deviance, fit.lsmeans("ARMCD").differences


def beside_r(name: str, formula: str, data: pd.DataFrame, peer: str, r_repeats: int) -> None:
    label, options = PEERS[peer]
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "data.csv"), Path(__file__).with_name("multilevel.R")
        data.to_csv(path, index=False)
        command = ["Rscript", script, path, formula, peer, str(r_repeats)]
        theirs = pd.read_csv(io.BytesIO(subprocess.check_output(command)))

    # R's search stops earlier than ours.
    deviance, ours = analyse(formula, data, **options)
    assert_allclose(deviance, theirs["deviance"], atol=1e-3, rtol=0)
    assert_allclose((ours["estimate"] - theirs["estimate"]) / theirs["SE"], 0, atol=1e-3)
    assert_allclose(ours["standard_error"], theirs["SE"], rtol=1e-3)
    assert_allclose(ours["df"], theirs["df"], rtol=1e-3)
    (our_seconds,) = seconds(partial(analyse, formula, data, **options))
    ratio(f"{name}, {label} / ours", theirs["seconds"][0], our_seconds, least=2)


def comparisons() -> None:
    packages = ["Rscript", "-e", "library(mmrm); library(emmeans); library(nlme)"]
    if not shutil.which("Rscript") or subprocess.run(packages, capture_output=True).returncode:
        print(f"Not compared with R, which is missing or lacks a package. {__doc__}")
        harness.missed.append("the comparison with R")
        return
    fev, bcva = rmnp2.datasets.fev(), rmnp2.datasets.bcva()
    beside_r("fev_data", FEV_FORMULA, fev, "Satterthwaite", r_repeats=7)
    beside_r("fev_data", FEV_FORMULA, fev, "Kenward-Roger", r_repeats=7)
    beside_r("bcva_data", BCVA_FORMULA, bcva, "Satterthwaite", r_repeats=2)
    beside_r("bcva_data", BCVA_FORMULA, bcva, "Kenward-Roger", r_repeats=1)
    beside_r("bcva_data", BCVA_FORMULA, bcva, "gls", r_repeats=2)


def two_arms(y: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    subject, visit = np.nonzero(observed)
    factors = {"AVISIT": pd.Categorical(visit), "ARMCD": pd.Categorical(subject % 2)}
    return pd.DataFrame({"USUBJID": subject, "Y": y[subject, visit], **factors})


def many_visits(rng: np.random.Generator) -> None:
    """Fit 300 subjects at 40 visits, with an AR(1) correlation and 10% of scattered gaps."""
    y = rng.normal(size=(300, 40))
    for j in range(1, 40):
        y[:, j] = 0.6 * y[:, j - 1] + 0.8 * y[:, j]
    data = two_arms(y, rng.random(y.shape) >= 0.1)
    job = partial(analyse, "Y ~ ARMCD * AVISIT", data, df="kenward-roger")
    for name, column, most in (("one covariance", None, 150), ("one for each arm", "ARMCD", 300)):
        tracemalloc.start()
        (elapsed,) = seconds(partial(job, covariance_by=column), repeats=1)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        label = f"300 subjects at 40 visits, {name}: peak MB"
        show(label, megabytes, most=most, detail=f"{elapsed:.1f} s")


def with_dropout(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Simulate ten visits, where half of the subjects drop out at a visit drawn evenly."""
    attended = np.where(rng.random(n) < 0.5, 10, rng.integers(1, 10, n))
    return two_arms(sample(rng, n, 10, missing=0), np.arange(10) < attended[:, None])


def main() -> None:
    comparisons()
    many_visits(np.random.default_rng(0))

    rng, job = np.random.default_rng(0), partial(analyse, "Y ~ ARMCD * AVISIT")
    jobs = [partial(job, with_dropout(rng, n)) for n in (100_000, 10_000)]
    ratio("10 visits: 100,000 subjects / 10,000", *seconds(*jobs, repeats=3), most=12)
    converged = 0
    for _ in range(100):
        try:
            job(with_dropout(rng, 200))
        except rmnp2.ConvergenceError:
            continue
        converged += 1
    show("of 100 trials of 200 subjects and 10 visits, converged", converged, least=99)
