"""What an error or a warning of the reader says to type is typed, and must work."""

import argparse
import io
import re
import shlex
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rmnp2 import DataWarning, InputError, read_table
from rmnp2.tables.cells import sheet

WIDE = "id,arm,v1,v2\n1,a,1.5,2\n2,b,3,4.5\n3,a,5,1\n4,b,2,6\n"
WHOLE = [[1.5, 2], [3, 4.5], [5, 1], [2, 6]]
GAP = [*WHOLE[:3], [2, np.nan]]
TORN = [*WHOLE[:2], [np.nan, 1], [2, np.nan]]
LONG = "id,arm,time,y\n" + "".join(
    f"{k + 1},{'ab'[k % 2]},{time},{y}\n"
    for k, row in enumerate(WHOLE)
    for time, y in enumerate(row, 1)
)
G, L = "--group arm", "--group arm --subject id --visit time --value y"


def with_column(name, cell, *rows):
    header, *lines = LONG.splitlines()
    return "\n".join([f"{header},{name}", *(f"{line},{cell}" for line in lines), *rows])


def read(content, flags):
    parser = argparse.ArgumentParser()
    for name in ("group", "visit", "value", "baseline", "decimal", "delimiter", "encoding"):
        parser.add_argument(f"--{name}")
    for name in ("subject", "visits", "where", "missing", "not-missing", "compare"):
        parser.add_argument(f"--{name}", nargs="+")
    parser.add_argument("--header", type=int)
    file = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(action="error", category=DataWarning):
        return read_table(file, **vars(parser.parse_args(shlex.split(flags))))


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        *((WIDE.replace(",6", f",{code}"), G, GAP) for code in ("<5", "not done", "---", "Inf")),
        (WIDE.replace(",6", ",-999"), G, GAP),
        (WIDE.replace(",b,", ",NA,"), G, WHOLE),
        (WIDE.replace(",b,", ",n.a.,"), G, WHOLE),
        (WIDE.replace(",b,", ",ND,"), f"{G} --missing ND", WHOLE),
        (WIDE + "5,,7,7\n", G, WHOLE),
        (WIDE + "Mean,,2.9,3.4\nSD,,1.5,2.3\n", G, WHOLE),
        (WIDE.replace("2,b", "1,b"), f"{G} --subject id", WHOLE),
        (WIDE.replace("5", "7") + WIDE, G, WHOLE),
        ("1,2\n1.5,2\n3,4.5\n5,1\n2,6\n", "", WHOLE),
        ("v1;v2\n1.500;2\n3;4.500\n5;1\n2;6\n", "", WHOLE),
        (LONG, G, WHOLE),
        (LONG.replace("id,", "patient no,"), G, WHOLE),
        (LONG.replace("2,b", "1,b"), L, WHOLE),
        (LONG.replace("3,a,1,5\n", "").replace("3,a", "4,a").replace("4,b,2,6\n", ""), L, TORN),
        (LONG + ",a,1,7\n", L, WHOLE),
        (LONG + "Mean,a,1,3.25\n", L, WHOLE),
        (with_column("PARAM", '"ALT, U/L"', *(f"{k},a,1,9,AST" for k in (1, 3))), L, WHOLE),
        (with_column("DTYPE", "", "1,a,3,2,LOCF", "2,b,3,3,LAST OBS"), L, WHOLE),
    ],
    ids=lambda value: "",
)
def test_the_suggested_flags_work_as_they_stand(content, flags, expected):
    with pytest.raises((InputError, DataWarning)) as caught:
        read(content, flags)
    word = r'(?:"[^"]*"|n\.a\.|\.(?= or)|[^\s,]*[^\s,.])'
    advice = re.search(rf"(?: ?--[a-z-]+[ =]{word}(?: id$)?)+", str(caught.value))[0]
    assert_array_equal(read(content, f"{flags} {advice}").values, expected)


@pytest.mark.parametrize(
    ("content", "flags", "remedy"),
    [
        (WIDE.replace("v1,v2", "age,pre"), G, "--visits age pre"),
        (WIDE.replace("v1,v2", "sleep,mood"), G, "--visits sleep mood"),
        (WIDE.replace("v1,v2", "01/02/2024,02/01/2024"), G, "--visits 01/02/2024 02/01/2024"),
        (WIDE.replace("3,a", "3,A"), G, "--compare a A b"),
        (WIDE.replace(",a,", ",ä,").encode("cp850"), G, "--encoding cp850"),
        (WIDE.partition("\n")[2], "", "--header 0 --visits 3 4"),
        (WIDE, "--compare a b", G),
        ("week 1, mm:week 2\n1,5:2\n3:4,5\n5,0:1,0\n2:6,0\n", "", "--delimiter :"),
    ],
    ids=lambda value: "",
)
def test_the_suggested_flag_works_with_the_users_own_names(content, flags, remedy):
    with pytest.raises((InputError, DataWarning), match=remedy.split()[0]):
        read(content, flags)
    assert_array_equal(read(content, f"{flags} {remedy}").values, WHOLE)


@pytest.mark.parametrize("cell", ["(6)", "6.5-"])
def test_a_negative_number_of_accountants_is_not_offered_as_missing(cell):
    with pytest.raises(InputError, match="not a finite number. Write a negative number with"):
        read(WIDE.replace(",6", f",{cell}"), G)


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_shell_hands_over_an_advised_name_unchanged(monkeypatch):
    monkeypatch.setattr(sheet, "_WINDOWS", False)
    names = [
        "y$(echo x)",
        "`echo x`",
        "$HOME",
        'a"b',
        "it's",
        "a\\",
        "a\\\\b",
        "a>0",
        "*",
        "~",
        "µ",
    ]
    command = "printf '%s\\n' " + " ".join(map(sheet.as_argument, names))
    printed = subprocess.run(["sh", "-c", command], capture_output=True, encoding="utf-8").stdout
    assert printed.splitlines() == names


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("Week 4", '"Week 4"'),
        ("change (%)", '"change (%)"'),
        ("a&b", '"a&b"'),
        ("y$(echo x)", "'y$(echo x)'"),
        ("Parkinson`s 'score'", "'Parkinson`s ''score'''"),
        ('a"&echo %PATH%', "'a??echo ?PATH?'"),
    ],
)
def test_advice_on_windows_acts_in_neither_cmd_nor_powershell(name, typed, monkeypatch):
    monkeypatch.setattr(sheet, "_WINDOWS", True)
    assert sheet.as_argument(name) == typed
