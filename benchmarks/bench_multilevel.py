"""Unstructured REML fits beside nlme::gls (needs Rscript with nlme), and how they scale."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import harness
import rmnp2
from harness import ratio, sample, seconds, show


def table(formula: str, data: pd.DataFrame, df: str = "satterthwaite") -> rmnp2.MmrmResult:
    """A fit holds its estimates, standard errors and df when it returns."""
    return rmnp2.mmrm(formula, data, "USUBJID", "AVISIT", df=df)


def beside_gls(name: str, formula: str, repeats: int, least: int) -> None:
    data = getattr(rmnp2.datasets, name)()
    job = partial(table, formula, data)
    plain, adjusted = seconds(job, partial(job, "kenward-roger"), repeats=10 * repeats)
    ratio(f"{name}: Kenward-Roger / Satterthwaite", adjusted, plain, most=3)
    if not shutil.which("Rscript"):
        print(f"{name}: not compared with gls; install R and nlme (Debian: r-cran-nlme)")
        harness.missed.append(name)
        return
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"))
        command = ["Rscript", Path(__file__).with_name("gls.R"), path, formula, str(repeats)]
        theirs, deviance = map(float, subprocess.check_output(command).split())
    np.testing.assert_allclose(job().deviance, deviance, atol=1e-3, rtol=0)
    ratio(f"{name}: nlme::gls / mmrm", theirs, plain, least)


def trial(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Ten visits; half of the subjects drop out, at a visit drawn evenly."""
    y = sample(rng, n, 10, missing=0)
    last = np.where(rng.random(n) < 0.5, 10, rng.integers(1, 10, n))
    subject, visit = np.nonzero(np.arange(10) < last[:, None])
    columns = {"ARM": pd.Categorical(subject % 2), "BASE": rng.normal(size=n)[subject]}
    return pd.DataFrame(
        {"USUBJID": subject, "AVISIT": pd.Categorical(visit), "Y": y[subject, visit], **columns}
    )


def main() -> None:
    beside_gls("fev", "FEV1 ~ ARMCD * AVISIT + RACE + SEX", 10, 20)
    beside_gls("bcva", "BCVA_CHG ~ BCVA_BL + RACE + ARMCD * AVISIT", 1, 500)

    rng, formula = np.random.default_rng(0), "Y ~ BASE + ARM * AVISIT"
    jobs = [partial(table, formula, trial(rng, n)) for n in (100_000, 10_000)]
    ratio("10 visits: 100,000 subjects / 10,000", *seconds(*jobs, repeats=5), most=12)
    converged = 0
    for _ in range(100):
        try:
            table(formula, trial(rng, 200))
        except rmnp2.ConvergenceError:
            continue
        converged += 1
    show("of 100 trials of 200 subjects and 10 visits, converged", converged, least=99)
