"""No analysis ignores a key in silence, and no name changes a result."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rmnp2
from helpers import quietly, sample
from rmnp2._base.errors import collected_warnings
from rmnp2._data.labels import fold
from rmnp2.report.tables import account_of
from rmnp2.study.plan.file import PLAN_KEYS
from rmnp2.study.plan.keys import spelt
from rmnp2.study.plan.settings import FILE, keys_of

ANALYSES = {"mmrm", "ranks", "sensitivity"}
PLAN = {
    **{"subject": "id", "visit": "week", "value": "y", "baseline": "base", "group": "arm"},
    **{"reference": "P", "primary": "mmrm", "permutations": 0, "name": "E"},
}


@cache
def trial():
    rng, n = np.random.default_rng(3), 48
    values = 30 + 4 * sample(rng, n, 4, missing=0)
    values[::3, 1:] -= 6
    values[rng.random(n) < 0.25, 3] = np.nan
    values[[0, 1, 2], 2] = np.nan  # a gap
    subjects = pd.DataFrame(
        {
            "id": [f"S{k}" for k in range(n)],
            "arm": ["A", "B", "P"] * (n // 3),
            "dose": [10, 5, 0] * (n // 3),
            "site": np.arange(n) // 3 % 5 // 2 + 1,
            "sex": np.where(np.arange(n) // 3 % 3, "F", "M"),
            "age": rng.integers(30, 70, n),
            "base": values[:, 0],
            **{f"w{k}": values[:, k] for k in (1, 2, 3)},
        }
    )
    return subjects.melt(list(subjects)[:7], var_name="week", value_name="y").dropna()


# For each key: a value, and the keys without which it means nothing.
ONE_SIDED, MAR = {"alternative": "less"}, {"mechanism": "mar"}
TRIED = {
    "reference": ("B", {}),
    "covariates": ("age", {}),
    "factors": ("site", {}),
    "strata": ("site", {}),
    "alternative": ("less", {}),
    "confidence-level": (0.9, {}),
    "seed": (1, {"permutations": 49, "inference": "rubin", "imputations": 3}),
    "weights": ([1, 2, 3], {"primary": "ranks"}),
    "permutations": (49, {}),
    "mechanism": ("mar", {"imputations": 3, "inference": "rubin"}),
    "truncate": (True, MAR),
    "imputations": (4, MAR | {"inference": "rubin", "imputations": 3}),
    "formula": ("y ~ arm * week + base + age", {}),
    "covariance": ("cs", {}),
    "covariance-by-group": (True, {"compare": ["A", "P"]}),
    "method": ("ml", {}),
    "df": ("kenward-roger", {}),
    "errors": ("cr2", {}),
    "fallback-errors": ("cr2", {"covariance": "rc4,cs"}),
    "row-weights": ("age", {}),
    "times": ([1, 2, 9], {"covariance": "spatial"}),
    "degree": (1, {}),
    "covariates-by-time": (False, {}),
    "adjust": ("dunnett", {}),
    "margin": (1, ONE_SIDED),
    "by": ([], {}),
    "at": ("week=w2,w3", {"by": []}),
    "mean-weights": ("observed", {"by": []}),
    "strategies": ("mar", {}),
    "events": ("events.csv", {}),
    "inference": ("rubin", MAR | {"imputations": 3}),
    "delta": ("A=2", {}),
    "tipping-point": ("jump-to-reference", {}),
    "tipping-visit": ("w2", {}),
    "primary": ("ranks", {}),
    "primary-visit": ("w2", {}),
    "better": ("lower", {}),
    "log": (True, {}),
    "subgroups": ("sex", {}),
    "pairs": (True, {"adjust": "holm"}),
    "dose": ("dose", {}),
}

# The keys that leave some analyses as they are, and why.
DOES_NOT_APPLY = [
    (ANALYSES, "They choose the data of all analyses.", ["file", *map(spelt, keys_of(FILE))]),
    (ANALYSES, "They choose the data of all analyses.", ["subject-file", "subject-sheet"]),
    (ANALYSES, "They add tables of the whole study.", ["characteristics", "disposition"]),
    (ANALYSES, "They are for display.", ["population", "labels", "footnotes"]),
    (ANALYSES, "They are for display.", ["table-style", "table-number"]),
    (
        {"ranks"},
        "They are for the model. As the primary method, ranks refuse them.",
        ["pairs", "dose"],
    ),
    (
        {"sensitivity"},
        "It is of the groups' differences, and the slope is a further test.",
        ["dose"],
    ),
    (ANALYSES, "They are of the whole study.", ["outputs", "overall", "title"]),
    (ANALYSES, "They are for display, or for speed.", ["name", "decimals", "workers"]),
    (ANALYSES, "They are of the diagnostics.", ["permute", "whitening", "dropout"]),
    ({"mmrm"}, "The model takes no random numbers.", ["seed", "imputations"]),
    ({"mmrm"}, "Its own mean over visits is `by = []`.", ["weights"]),
    (
        {"mmrm", "sensitivity"},
        "They are options of ranks.",
        ["permutations", "mechanism", "truncate"],
    ),
    ({"mmrm", "ranks"}, "Both are always computed.", ["primary"]),
    (
        {"mmrm", "ranks"},
        "They are options of the sensitivity analysis.",
        ["strategies", "events", "inference", "delta", "tipping-point", "tipping-visit"],
    ),
    (
        {"ranks"},
        "They describe the model, and ranks have none.",
        ["formula", "covariance-by-group", "by", "at", "mean-weights"],
    ),
    (
        {"ranks", "sensitivity"},
        "They describe the model's fit. A sentence says if MAR then differs from the model.",
        [
            *("covariance", "method", "df", "errors", "fallback-errors", "row-weights"),
            *("times", "degree", "covariates-by-time"),
        ],
    ),
    ({"ranks"}, "Ranks are always adjusted by Holm's method, and say so.", ["adjust"]),
    ({"sensitivity"}, "Its sentences say higher or lower.", ["better"]),
    ({"ranks", "sensitivity"}, "Only the primary analysis is repeated.", ["subgroups"]),
]


def answers(**keys):
    """Each analysis's numbers and what it says of the question."""
    study = quietly(rmnp2.run_plan, PLAN | keys, data=trial())
    (endpoint,) = study._run.endpoints
    attempts = {
        "mmrm": endpoint.model,
        "ranks": endpoint.ranks,
        "sensitivity": endpoint.sensitivity,
    }
    found = {}
    for name, tried in attempts.items():
        assert not tried.failure
        account, analyses = account_of(tried.result), {p.analysis for p in tried.result.results}
        analyses |= {"trend"} if name == "mmrm" else set()
        numbers = [f"{r['value']:.6g}" for r in study.figures if r["analysis"] in analyses]
        refusals = [line for line in account.statement if "not adjusted for" in line]
        found[name] = numbers, account.sentences, refusals
    return found


@pytest.mark.parametrize("key", PLAN_KEYS)
def test_a_key_changes_each_analysis_or_has_a_reason_not_to(run, key):
    exempt = {name for names, _, keys in DOES_NOT_APPLY if key in keys for name in names}
    if exempt == ANALYSES:
        return
    assert key in TRIED, "a new key needs a value to try, or a reason why it does not apply"
    pd.DataFrame({"subject": ["S3", "S4"], "visit": ["w2", "w3"]}).to_csv("events.csv", index=False)
    value, context = TRIED[key]
    before, after = answers(**context), answers(**context | {key: value})
    assert {name for name in ANALYSES if before[name] == after[name]} == exempt


def numbers_with(names, log):
    """The results of the trial with other names for its columns, groups and visits."""
    columns = dict(
        zip(["id", "week", "y", "base", "arm", "age", "site", "sex"], names, strict=False)
    )
    groups, visits = dict(zip("ABP", names[8:], strict=False)), names[11:]
    data = trial().drop(columns="dose").replace({"arm": groups})
    data["week"] = data["week"].map(dict(zip(["w1", "w2", "w3"], visits, strict=True)))
    roles = ("subject", "visit", "value", "baseline", "group", "covariates", "strata", "subgroups")
    plan = PLAN | dict(zip(roles, columns.values(), strict=True))
    plan |= {"reference": groups["P"], "compare": list(groups.values()), "visits": visits}
    with collected_warnings():
        plan |= {"log": log, "value-type": "level", "strategies": "mar"}
        study = rmnp2.run_plan(plan, data=data.rename(columns=columns))
    assert not study.failures
    return study.figures["value"]


USUAL = ["id", "week", "y", "base", "arm", "age", "site", "sex", "A", "B", "P", "w1", "w2", "w3"]
AWKWARD = ["I", "C", "np", "1", "0", "a b", "a:b", "`", "'", "x, y", "~", "lambda", "A=B", "visit"]
AWKWARD += ["CRP (µg/l)", "BMI (kg/m²)", "Parkinson`s score", "Q('x')", "{x}", "all", "by", "t"]
usual_numbers = cache(lambda log: numbers_with(USUAL, log))
NAMES = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=2, max_size=8
).map(lambda text: f"{text}x")


@settings(max_examples=12)
@given(st.lists(NAMES, min_size=14, max_size=14, unique_by=fold), st.booleans())
@example(AWKWARD[:14], True)
@example(AWKWARD[:-15:-1], False)
def test_no_name_changes_a_result(names, log):
    expected = usual_numbers(log)
    np.testing.assert_allclose(numbers_with(names, log), expected, rtol=1e-6, atol=1e-9)
