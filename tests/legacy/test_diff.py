import re
from pathlib import Path

import pytest

from helpers import EXAMPLES
from rmnp2 import InputError
from rmnp2.legacy.compare import differences
from rmnp2.legacy.parse import parse_report

PAIN = (EXAMPLES / "published/PAIN.OUT").read_text()


@pytest.fixture
def diff(run):
    def diff(old, new=PAIN, options=""):
        Path("old.out").write_bytes(old.encode())
        Path("new.out").write_bytes(new.encode())
        return run(f"diff old.out new.out {options}")

    return diff


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(" ", "   ").replace("\n", "\r\n\r\n ") + "\x1a",
        lambda text: re.sub(r"(?<![0-9.,])\.(?=[0-9])", "0.", text),
        lambda text: text.split("\n", 3)[3],
        lambda text: text.replace("E+00 -", "E+00-"),
        lambda text: text.replace("E-01 ", "E-01\n"),
        lambda text: text.replace("WEI-JOHNSON", "\fWEI-JOHNSON"),
    ],
)
def test_what_is_ignored(diff, change):
    assert change(PAIN) != PAIN
    assert diff(change(PAIN), options="--exact")[:2] == (
        0,
        "The reports agree; 212 figures compared exactly.\n",
    )


@pytest.mark.parametrize(
    ("old", "near", "far", "place"),
    [
        (
            ".58464E-01",
            ".58465E-01",
            ".58466E-01",
            "Wei-Lachin analysis, covariance matrix, row 2, column 2",
        ),
        (
            "-3.12995",
            "-3.12994",
            "3.12995",
            "Wei-Johnson analysis, standardized statistics, time 3",
        ),
        ("-2.106 .018", "-2.106 .017", "-2.106 ****", "SIGMA INVERSE, P"),
        ("11.864", "11.865", "11.862", "Wei-Johnson analysis, omnibus test, statistic"),
    ],
)
def test_one_unit_in_the_last_digit(diff, old, near, far, place):
    assert diff(PAIN.replace(old, near)).status == 0
    for found in (diff(PAIN.replace(old, near), options="--exact"), diff(PAIN.replace(old, far))):
        assert (found.status, place in found.out, "1 difference;" in found.out) == (1, True, True)


def test_the_unit_across_a_power_of_ten(diff):
    def with_value(value):
        return PAIN.replace(".58464E-01", value)

    assert diff(with_value(".99999E-01"), with_value(".10000E+00")).status == 0
    assert diff(with_value(".99998E-01"), with_value(".10000E+00")).status == 1
    assert diff(with_value(".00000E+00"), with_value(".10000E-05")).status == 1


@pytest.mark.parametrize(("old", "new"), [("DF=6", "DF=5"), (": 43", ": 44"), ("-.50", "-.51")])
def test_counts_and_options_get_no_allowance(diff, old, new):
    assert diff(PAIN.replace(old, new)).status == 1


def test_no_truncation_compares_equal():
    whole = parse_report(PAIN, "whole")
    outcomes = set()
    for length in range(len(PAIN.rstrip())):
        try:
            found, _ = differences(parse_report(PAIN[:length], "cut"), whole, exact=False)
        except InputError:
            found = ["refused"]
        outcomes.add(tuple(found))
    assert outcomes == {("refused",), ("Wei-Johnson analysis: only in the new report",)}


@pytest.mark.parametrize("text", ["", "a,b\n1,2\n", PAIN[:900], PAIN + PAIN])
def test_what_is_no_report_does_not_equal_itself(diff, text):
    found = diff(text, text)
    assert (found.status, found.out) == (2, "")
    assert re.search("old.out is (not an RMNP2 report|truncated or damaged): at line", found.err)


def test_our_listings_and_undefined_cells(run, diff):
    def report(last):
        Path("d").write_text(
            f"-9 3 1 2 3 1\n1 2\n2 3\n1 1 5\n1 4 5\n1 -10 5\n2 2 5\n2 3 5\n2 {last} 5\n"
        )
        return run(stdin="1\nd\n*\n").out

    assert "UNDEFINED" in report(7)
    assert diff(report(7), report(7)).status == 0
    assert (
        "raw data listing, group 2, subject 3, time 1: old 7, new 8"
        in diff(report(7), report(8)).out
    )
    foreign = diff(PAIN.replace("WEI-LACHIN A", "DATA\n1 2 3\nWEI-LACHIN A"))
    assert (foreign.status, "not compared" in foreign.err) == (0, True)
