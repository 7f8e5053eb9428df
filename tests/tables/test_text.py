"""Text as people save it reads as the clean file does, or is refused with its cause."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from helpers import quietly
from rmnp2 import DataWarning, InputError, read_table

WIDE = """\
id,arm,wk2,wk4,wk10
P1,Drug,1.5,2,
P2,Placébo,-3,,1234.5
P3,Drug,0,4.25,6
P4,Placébo,7,8,9
P5,Drug,,,
"""
nan = np.nan
VALUES = [[1.5, 2, nan], [-3, nan, 1234.5], [0, 4.25, 6], [7, 8, 9], [nan, nan, nan]]


def read(content, group="arm", **options):
    return read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), group, **options
    )


def each_cell(change, delimiter=","):
    return "".join(
        delimiter.join(map(change, line.split(","))) + "\n" for line in WIDE.splitlines()
    )


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_AS = {
    "clean": WIDE,
    "byte-order mark": WIDE.encode("utf-8-sig"),
    "UTF-16 with tabs": WIDE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": WIDE.encode("utf-16-le"),
    "decomposed accents": WIDE.replace("é", "e\u0301", 1),
    "gzip": gzip.compress(WIDE.encode()),
    "CRLF and Ctrl-Z": WIDE.replace("\n", "\r\n") + "\x1a",
    "old Mac": WIDE.replace("\n", "\r"),
    "no last newline": WIDE.rstrip(),
    "semicolons": WIDE.replace(",", ";"),
    "decimal commas": european(WIDE),
    "decimal commas and thousands": european(WIDE).replace("1234", "1.234"),
    "quoted decimal commas": each_cell(lambda c: f'"{c.replace(".", ",")}"'),
    "thousands": WIDE.replace("1234.5", '"1,234.5"'),
    "bars": WIDE.replace(",", "|"),
    "blanks": each_cell(lambda c: f"{c or '.':>8}", " "),
    "blanks and decimal commas": each_cell(lambda c: c.replace(".", ",") or "*", " "),
    "blanks under a title": "Trial of the year, all five sites in the north\n"
    + each_cell(lambda c: c or "NA", " "),
    "stray spaces": each_cell(lambda c: f"  {c} "),
    "spaces around quotes": each_cell(lambda c: f' " {c}" '),
    "no-break spaces": each_cell(lambda c: f"{c}\xa0"),
    "letter case": WIDE.replace("arm", "ARM"),
    "full-width": WIDE.replace("P3,Drug,0", "P3,\uff24rug,\uff10"),
    "minus sign": WIDE.replace("-3", "\u22123"),
    "exponents": WIDE.replace("1.5", "+15E-1").replace("4.25", "0.42500000000000000000000D1"),
    "title": "Trial 7, final\nExported 2020\n\n" + WIDE,
    "padded title": "Trial 7,,,,\n,,,,\n" + WIDE,
    "sep line": "sep=;\n" + european(WIDE),
    "empty rows": WIDE.replace("\n", "\n\n,,,,\n"),
    "footnote": WIDE + "\nSource: the site files\n",
    "trailing delimiters": WIDE.replace("\n", ",,\n"),
    "trailing delimiter on data only": WIDE.replace("\n", ",\n").replace(",\n", "\n", 1),
    "pandas index": "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(WIDE.splitlines())
    ),
    "R write.table": "".join(
        f'"{i}" ' * bool(i) + f"{line}\n"
        for i, line in enumerate(each_cell(lambda c: c or "NA", " ").splitlines())
    ),
    "a column of remarks": WIDE.replace("\n", ",5'10\" tall\n").replace("5'10\" tall", "remark", 1),
    "visits sorted as text": "".join(
        ",".join(np.array(line.split(","))[[0, 1, 4, 2, 3]]) + "\n" for line in WIDE.splitlines()
    ),
    **{
        f"missing as {m}": each_cell(lambda c, m=m: c or m)
        for m in ("NA", "n/a", ".", "*", "NaN", "#N/A", ".M")
    },
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_forms_of_one_table(form):
    found = read(SAVED_AS[form])
    assert_array_equal(found.values, VALUES)
    assert found.visits == ("wk2", "wk4", "wk10")
    assert found.groups.tolist() == ["Drug", "Placébo"] * 2 + ["Drug"]


@pytest.mark.parametrize(
    "form", [name for name in SAVED_AS if "decimal" in name or "title" in name]
)
def test_forms_without_a_named_column(form):
    assert_array_equal(read(SAVED_AS[form], None).values, VALUES)


def test_a_guessed_code_page_is_reported_and_can_be_named():
    for raw in (WIDE.encode("cp1252"), WIDE.encode().replace("é".encode(), b"\xe9", 1)):
        with pytest.warns(DataWarning, match="Windows-1252. If Placébo looks wrong.*--encoding"):
            assert read(raw).group_names == ("Drug", "Placébo")
    russian = WIDE.replace("Placébo", "Плацебо").encode("cp1251")
    assert read(russian, encoding="cp1251").group_names == ("Drug", "Плацебо")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("arm;a\nx;1.234\ny;5\n", {"decimal": ","}, 1234),
        ("arm;a\nx;1.234\ny;5\n", {"decimal": "."}, 1.234),
        ("arm\ta\nx\t1,234\ny\t5\n", {"decimal": ","}, 1.234),
        ("arm\ta\nx\t1,234\ny\t5\n", {"decimal": "."}, 1234),
    ],
)
def test_an_ambiguous_number_needs_its_flag(text, options, expected):
    with pytest.raises(InputError, match="row 2, column a: .* may be .*--decimal"):
        read(text)
    assert read(text, **options).values[0, 0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("4.25", "<5"), "row 4, column wk4: '<5' is not a finite number.*--missing"),
        (WIDE.replace("4.25", "inf"), "row 4, column wk4: 'inf' is not a finite"),
        (european(WIDE).replace("4,25", ","), "row 4, column wk4: ',' is not a finite"),
        (WIDE.replace("4.25", "-NA"), "row 4, column wk4: '-NA' is not a finite"),
        (WIDE.replace("4.25", "4_25"), "row 4, column wk4"),
        ("Title\n\n" + WIDE.replace("4.25", "1e999"), "row 6, column wk4"),
        (WIDE.replace("4.25", "4,25"), "row 4: 6 cells under a header of 5"),
        (european(WIDE).replace("4,25", "4.25"), "decimal comma, but .*row 4, column wk4"),
        (european(WIDE).replace("4,25", "4.250"), "row 4, column wk4.*--decimal"),
        (WIDE.replace(",", " "), "row 2: 4 cells under a header of 5. Between blanks"),
        (WIDE.replace("P3,Drug", "P3,"), "row 4, column arm: the group is missing"),
        (WIDE.replace("arm", "arms"), "no column 'arm'; did you mean 'arms'"),
        (WIDE.replace("wk10", "wk4"), "columns 4, 5 are all named 'wk4'"),
        (WIDE + "Total,,5.5,14,1249\n", "row 7, column id: 'Total' is a summary"),
        (WIDE.partition("\n")[2], "row 1 has numbers .* --header 0"),
        (WIDE.partition("\n")[0], "but no data"),
        ("\n\n", "is empty"),
        ("x,1,5\x1f\ny,2,3\n", "no column 'arm'"),
        (WIDE.replace("P3", "P\0"), "line 4: a zero byte"),
    ],
)
def test_refusals_name_cause_and_place(text, message):
    with pytest.raises(InputError, match=message):
        quietly(read, text)


def test_no_header_and_a_numeric_header():
    found = read(WIDE.partition("\n")[2], "column 2", header=0)
    assert_array_equal(found.values, VALUES)
    found = read(WIDE.partition("\n")[2], 2, header=0, visits=[3, 4, 5])
    assert_array_equal(found.values, VALUES)
    assert read(WIDE.replace("wk", "")).visits == ("2", "4", "10")
    assert read(WIDE.replace("wk", ""), None, header=1).visits == ("2", "4", "10")


def test_doubtful_rows_are_reported():
    with pytest.warns(DataWarning, match="row 2 has fewer cells"):
        assert_array_equal(read(WIDE.replace("2,\n", "2\n")).values, VALUES)
    with (
        pytest.warns(DataWarning, match="runs over several lines in row 2"),
        pytest.raises(InputError, match="row 5, column wk4"),
    ):
        read(WIDE.replace("P1", '"P\n1"').replace("4.25", "x"))


@given(
    st.lists(st.text('ab,;" \n1', max_size=4), min_size=1, max_size=8),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(",;\t"),
)
def test_quoted_remarks_move_no_value(remarks, newline, delimiter):
    rows = [["v1", "remark", "v2"], *([i, text, -i] for i, text in enumerate(remarks))]
    csv.writer(file := io.StringIO(), lineterminator=newline, delimiter=delimiter).writerows(rows)
    found = quietly(read, file.getvalue(), None, visits=["v1", "v2"])
    assert found.values.tolist() == [[i, -i] for i in range(len(remarks))]


@pytest.mark.filterwarnings("ignore:.*counts as another group")  # as 'x,' beside 'x' does
@given(st.lists(st.lists(st.text('a1,"', max_size=3), min_size=2, max_size=2), min_size=1))
def test_labels_are_those_that_csv_wrote_with_all_cells_quoted(pairs):
    rows = [[f"x{arm}", remark, i] for i, (arm, remark) in enumerate(pairs)]
    csv.writer(file := io.StringIO(), quoting=csv.QUOTE_ALL).writerows([["arm", "r", "v1"], *rows])
    found = read(file.getvalue(), visits=["v1"])
    assert found.groups.tolist() == [row[0] for row in rows]
    assert found.values.ravel().tolist() == list(range(len(rows)))


def test_a_remark_of_any_length_is_read():
    limit = csv.field_size_limit()
    found = read(f'arm,remark,v1\na,"{"so, " * limit}",1\nb,,2\n')
    assert (found.values.ravel().tolist(), csv.field_size_limit()) == ([1, 2], limit)


@pytest.mark.parametrize("blank", [" ", "\t", "\xa0", "\u2003"])
def test_a_blank_cell_and_a_cell_of_two_numbers_do_not_cancel(blank):
    with pytest.raises(InputError, match="row 3, column v1: '1.*2' is not a finite number"):
        read(f"arm,v1\na,{blank}\nb,1{blank}2\nb,3\n", visits=["v1"])


@pytest.mark.parametrize("remark", ['"unclosed', '"5" tall', '"'])
def test_a_stray_quote_swallows_no_row(remark):
    text = f'arm,remark,v1\n"a, b",{remark},1\nc,,2\nc,,3\n'
    found = read(text)
    assert (found.values.ravel().tolist(), found.group_names) == ([1, 2, 3], ("a, b", "c"))


@pytest.mark.parametrize(
    "arms", [("a", "b"), ("high dose, twice daily", "high dose, twice weekly")]
)
def test_a_large_file_reads_as_a_small_one_does(arms):
    values = np.random.default_rng(0).normal(size=(30_000, 2))
    lines = [f'{a!r},{b!r},S{i},"{arms[i % 2]}"\r\n' for i, (a, b) in enumerate(values.tolist())]
    text = "v1,v2,id,arm\r\n" + "".join(lines)
    found = read(text, subject="id")
    assert_array_equal(found.values, values)
    assert (found.groups.tolist(), found.subjects[-1]) == (list(arms) * 15_000, "S29999")
    with pytest.raises(InputError, match="rows 9, 29002, column id: subject 'S7' is in two groups"):
        read(text.replace("S29000,", "s7,"), subject="id")
