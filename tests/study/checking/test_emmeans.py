"""Rows that R's mmrm and emmeans gave for the tutorial's trial, saved by write.csv and shortened.

The model is CHG ~ TRTP * AVISIT + BASE * AVISIT + us(AVISIT | USUBJID), or the same of logarithms.
"""

import functools
import io
import tomllib

import pandas as pd
import pytest

import rmnp2
from helpers import ROOT, quietly

TESTS = '"","contrast","AVISIT","estimate","SE","df","t.ratio","p.value"\n'
LIMITS = TESTS.replace('"t.ratio"', '"lower.CL","upper.CL","t.ratio"')
MEANS = """"","TRTP","AVISIT","emmean","SE","df","lower.CL","upper.CL"
"10","Placebo","Week 24",-1.85414,0.77359,122.09298,-3.38553,-0.32275
"11","Low Dose","Week 24",-5.05518,0.76325,123.99151,-6.56588,-3.54449
"""
PAIRS = f"""{TESTS}"10","Placebo - Low Dose","Week 24",3.20104,1.08751,123.05116,2.94346,0.0038807
"12","Low Dose - High Dose","Week 24",1.09882,1.08876,124.64822,1.00924,0.31482
"""
LOW_DOSE = '"7","Low Dose - Placebo","Week 24",-3.20104,1.08751,123.05116,'
REVERSED = '"10","Placebo - Low Dose","Week 24",3.20104,1.08751,123.05116,'
MVT = f"{LIMITS}{LOW_DOSE}-5.63448,-0.76760,-2.94346,0.00746542"
DUNNETTX = f"{LIMITS}{LOW_DOSE}-5.64599,-0.75609,-2.94346,0.00758267"
TUKEY = f"{TESTS}{REVERSED}2.94346,0.0107605"
ONE_SIDED = f"{LIMITS}{REVERSED}1.04839,Inf,2.94346,0.00194035"
NON_INFERIOR = f"{LIMITS}{LOW_DOSE}-Inf,-1.04839,-4.78253,2.42655e-06"
LOGARITHMS = f"""{LIMITS}"10","Placebo - Low Dose","Week 24",\
0.12892,0.042099,126.50844,0.0456108,0.21223,3.06231,0.00268363"""
RATIOS = f"""{LIMITS.replace("estimate", "ratio")}"10","Placebo / Low Dose","Week 24",\
1.13760,0.0478918,126.50844,1.04667,1.23643,3.06231,0.00268363"""
CODES = f"""{TESTS.replace("AVISIT", "AVISITN")}"10","TRTPN0 - TRTPN1","24",\
3.20104,1.08751,123.05116,2.94346,0.0038807"""
CELLS = """"","contrast","estimate","SE","df","t.ratio","p.value"
"3","Placebo Week 4 - Placebo Week 8",-0.185605,0.475393,131.449045,-0.390425,0.696854
"64","Placebo Week 24 - Low Dose Week 24",3.20104,1.08751,123.05116,2.94346,0.0038807
"""
LESS = {"alternative": "less", "confidence-level": 0.975}


def study(changes, renamed=None):
    return _study(tuple(changes.items()), tuple((renamed or {}).items()))


@functools.cache
def _study(changes, renamed):
    plan = tomllib.loads((ROOT / "docs/primary.toml").read_text(encoding="utf-8"))
    table = pd.read_csv(ROOT / "docs" / plan.pop("file")).replace(dict(renamed))
    del plan["strategies"]
    with pytest.MonkeyPatch.context() as patch:  # for speed
        patch.setattr("rmnp2.study.analyses.sensitivity.is_wanted", lambda estimand: False)
        return quietly(rmnp2.run_plan, plan | dict(changes), data=table)


@pytest.mark.parametrize(
    ("changes", "text", "compared", "not_compared"),
    [
        ({}, MEANS, 10, 0),
        ({}, PAIRS, 5, 5),
        ({"pairs": True}, PAIRS, 10, 0),
        ({}, CODES.replace(" - ", " \u2013 "), 5, 0),
        ({}, CELLS, 5, 5),
        ({"adjust": "dunnett"}, MVT, 7, 0),
        ({"adjust": "tukey", "pairs": True}, TUKEY, 5, 0),
        (LESS, ONE_SIDED, 6, 1),
        (LESS | {"margin": 2}, NON_INFERIOR, 6, 1),
        ({"log": True}, LOGARITHMS, 7, 0),
        ({"log": True}, RATIOS, 7, 0),
    ],
    ids=lambda value: "" if isinstance(value, str) else None,
)
def test_tables_that_agree(changes, text, compared, not_compared):
    checked = study(changes).check(io.StringIO(text))
    assert checked.differences == ()
    assert (checked.compared, checked.not_compared) == (compared, not_compared)


def test_names_with_signs_and_parentheses():
    low, high = "X - 10 mg", "X-20 mg/day (b.i.d.)"
    text = PAIRS.replace("Low Dose", f"({low})").replace("High Dose", f"({high})")
    checked = study({"pairs": True}, {"Low Dose": low, "High Dose": high}).check(io.StringIO(text))
    assert (checked.agrees, checked.compared) == (True, 10)


@pytest.mark.parametrize(
    ("changes", "text", "cause"),
    [
        ({}, TUKEY, 'adjust = "tukey" with pairs = true'),
        ({}, DUNNETTX, 'adjust = "dunnett", allowing for emmeans'),
        ({"adjust": "dunnett"}, DUNNETTX, "mismatch: allowing for emmeans"),
    ],
    ids=["tukey", "dunnett", "approximation"],
)
def test_the_adjustment_that_emmeans_makes_by_default_is_named(changes, text, cause, monkeypatch):
    monkeypatch.setattr("rmnp2.study.checking.hints._MODEL_CHOICES", {})  # for speed
    (hint,) = study(changes).check(io.StringIO(text)).hints
    assert cause in hint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIRS.replace("Low Dose - High", "Low Dose - Hihg"), "row 3, the contrast 'Low Dose - Hi"),
        (MEANS.replace("Week 24", "Wk 24", 1), "row 2, the data file has no AVISIT 'Wk 24'"),
        (RATIOS, "log = true"),
    ],
    ids=["group", "visit", "ratios"],
)
def test_what_cannot_be_compared_is_refused(text, message):
    with pytest.raises(rmnp2.InputError, match=message):
        study({}).check(io.StringIO(text))
