"""Turn arrays, lists and data frames into outcomes, groups and covariates.

Decided here, for every method alike: what counts as missing, whether a variable is numeric or a
factor, how its rows are paired with the subjects, whether ordinal columns share one scale, and
whether a table is long.
"""

from .columns import named_columns
from .long import advice_if_long
from .outcomes import MAX_SUBJECTS, MAX_TIMES, Outcomes, as_outcomes, on_one_scale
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

__all__ = [
    "MAX_SUBJECTS",
    "MAX_TIMES",
    "Outcomes",
    "Variable",
    "advice_if_long",
    "aligned",
    "as_covariates",
    "as_groups",
    "as_outcomes",
    "as_variable",
    "as_weights",
    "missing_rows",
    "named_columns",
    "noting_unused",
    "numeric_columns",
    "on_one_scale",
    "optional_groups",
    "require_reference",
    "subject_places",
    "take_rows",
    "trial_groups",
]
