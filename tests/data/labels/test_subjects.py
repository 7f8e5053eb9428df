"""The console names subjects, and documents only count them."""

from hypothesis import given
from hypothesis import strategies as st

from rmnp2._data.labels import subjects_listed, without_subjects

AWKWARD = st.lists(st.sampled_from(["(", ")", "\\", "\n", " (subjects: ", "a", ")" * 99]))


def test_the_first_eight_are_named():
    assert subjects_listed(range(1, 12)) == " (subjects: 1, 2, 3, 4, 5, 6, 7, 8 and 3 more)"


@given(st.lists(st.text() | AWKWARD.map("".join), min_size=1))
def test_exactly_the_names_are_removed(identifiers):
    message = "CRP (mg/l): left out 2{0} (of 9), and 1{0}. (Say --where)"
    assert without_subjects(message.format(subjects_listed(identifiers))) == message.format("")
