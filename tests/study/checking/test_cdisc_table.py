"""Table 14-3.01 of the CDISC pilot study, typed as a CSV file."""

import io
from decimal import Decimal

import pytest

import rmnp2
from helpers import quietly
from rmnp2.verify import cdisc

GROUPS = ("placebo", "xanomeline low dose", "xanomeline high dose")
ROWS = [
    (f"{analysis},{group},{reference},{statistic}", text)
    for table, groups, reference in (
        (cdisc._DESCRIBED, GROUPS, ""),
        (cdisc._DIFFERENCES, GROUPS[1:], "placebo"),
    )
    for (analysis, statistic), texts in table.items()
    for group, text in zip(groups, texts, strict=True)
]


@pytest.fixture(scope="module")
def pilot():
    return quietly(rmnp2.run_plan, cdisc.plan())


def as_csv(rows):
    return io.StringIO(
        "analysis,group,reference,statistic,value\n" + "\n".join(map(",".join, rows))
    )


def test_the_table_agrees(pilot):
    found = pilot.check(as_csv(ROWS))
    assert (found.agrees, found.compared, found.not_compared) == (True, 40, 0)


@pytest.mark.parametrize("step", [-1, 1])
def test_any_one_figure_changed_in_its_last_digit_differs(pilot, step, monkeypatch):
    monkeypatch.setattr("rmnp2.study.checking.result.hints", lambda *arguments: [])  # for speed
    for k, (labels, text) in enumerate(ROWS):
        changed = Decimal(text) + Decimal(step).scaleb(Decimal(text).as_tuple().exponent)
        found = pilot.check(as_csv([*ROWS[:k], (labels, str(changed)), *ROWS[k + 1 :]]))
        assert [row["row"] for row in found.table if row["outcome"] == "differs"] == [k + 2]
