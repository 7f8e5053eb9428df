"""The console names subjects, and documents only count them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rmnp2
from rmnp2._data.labels import subjects_listed, without_subjects

AWKWARD = st.lists(st.sampled_from(["(", ")", "\\", "\n", " (subjects: ", "a", ")" * 99]))


def test_the_first_eight_are_named():
    assert subjects_listed(range(1, 12)) == " (subjects: 1, 2, 3, 4, 5, 6, 7, 8 and 3 more)"


@given(st.lists(st.text() | AWKWARD.map("".join), min_size=1))
def test_exactly_the_names_are_removed(identifiers):
    message = "CRP (mg/l): left out 2{0} (of 9), and 1{0}. (Say --where)"
    assert without_subjects(message.format(subjects_listed(identifiers))) == message.format("")


def test_a_note_of_respelled_subjects_can_leave_their_identifiers_out():
    columns = {"id": ["P7", "P7", "p7"], "week": [1, 2, 3], "y": [4.0, 5.0, 6.0]}
    notes = " ".join(rmnp2.read_table(columns, subject="id", visit="week", value="y").notes)
    assert "p7 as P7" in notes
    assert "7" not in without_subjects(notes)


def test_the_subjects_whom_imputation_excludes_can_be_left_out():
    with pytest.warns(rmnp2.DataWarning, match=r"\(subjects: 3\)$"):
        rmnp2.mean_imputation([[1, 2], [2, 5], [None, None], [4, 4]])
