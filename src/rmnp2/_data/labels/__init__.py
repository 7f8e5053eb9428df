"""Handle labels: a factor's levels, their order, and how labelled things are matched.

Decided here: when two spellings are one label (`text`), the order of levels (`factors`), the order
and times of visits (`visits`), and pairing by name (`matching`). Readers and methods ask here, so
that a file, a data frame and an array cannot disagree.
"""

# Every name imported here is for the rest of rmnp2 to use.
# ruff: noqa: F401
# mypy: implicit-reexport

from .factors import (
    Factor,
    OrderedLabels,
    as_factor,
    declared_levels,
    factorize,
    has_chosen_order,
    is_ordinal,
    natural_key,
    number_label,
)
from .matching import by_name, find_name, match_columns, match_rows, names_like, row_labels
from .text import fold, is_missing, label_text, number_in, subjects_listed, tidy, without_subjects
from .visits import (
    as_visits,
    by_companion,
    check_visit_order,
    companion_names,
    dates_as_days,
    elapsed_times,
    is_stage,
    order_visits,
    without_stage,
)
