"""Handle labels: a factor's levels, their order, and how labelled things are matched.

Decided here: when two spellings are one label (`text`, `factors`), the order of levels (`factors`),
the order and times of visits (`visits`), and pairing by name (`matching`). Readers and methods ask
here, so that a file, a data frame and an array cannot disagree.
"""

from .factors import (
    Factor,
    OrderedLabels,
    as_factor,
    declared_levels,
    factorize,
    has_chosen_order,
    in_declared_order,
    in_order_of_ranges,
    is_ordinal,
    kept_apart,
    merge_spellings,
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

__all__ = [
    "Factor",
    "OrderedLabels",
    "as_factor",
    "as_visits",
    "by_companion",
    "by_name",
    "check_visit_order",
    "companion_names",
    "dates_as_days",
    "declared_levels",
    "elapsed_times",
    "factorize",
    "find_name",
    "fold",
    "has_chosen_order",
    "in_declared_order",
    "in_order_of_ranges",
    "is_missing",
    "is_ordinal",
    "is_stage",
    "kept_apart",
    "label_text",
    "match_columns",
    "match_rows",
    "merge_spellings",
    "names_like",
    "natural_key",
    "number_in",
    "number_label",
    "order_visits",
    "row_labels",
    "subjects_listed",
    "tidy",
    "without_stage",
    "without_subjects",
]
