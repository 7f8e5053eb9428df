"""Turn arrays, lists and data frames into outcomes, groups and covariates.

Decided here, for every method alike: what counts as missing, whether a variable is numeric or a
factor, how its rows are paired with the subjects, whether ordinal columns share one scale, and
whether a table is long.
"""

# Every name imported here is for the rest of rmnp2 to use.
# ruff: noqa: F401
# mypy: implicit-reexport

from .long import advice_if_long
from .outcomes import MAX_SUBJECTS, MAX_TIMES, Outcomes, as_outcomes, named_columns, on_one_scale
from .variables import (
    Variable,
    aligned,
    as_covariates,
    as_groups,
    as_variable,
    as_weights,
    missing_rows,
    noting_unused,
    numeric_columns,
    optional_groups,
    require_reference,
    subject_places,
    take_rows,
    trial_groups,
)
