"""What a formula does with its columns, as far as that can be told without the data."""

import ast
import keyword
from typing import NamedTuple

from .parsing import parse_formula
from .syntax import LIBRARIES, TYPES, Expression, column_names

_LOGARITHMS = ("log", "log2", "log10", "log1p")


class FormulaVariables(NamedTuple):
    """The columns that a formula reads, in its own spelling and order."""

    outcome: list[str]
    terms: list[str]
    factors: list[str]  # the columns of the terms that C() or factor() takes as they are
    transformed: list[str]  # the columns of the terms from which something else is computed
    logged: list[str]  # those of the transformed columns that stand inside a logarithm
    logs_outcome: bool
    outcome_text: str


def variables_in(formula: str) -> FormulaVariables:
    """List the columns of each side of a formula, or raise InputError if it cannot be read."""
    left, right, outcome_text = parse_formula(formula)
    factors: list[str] = []
    transformed: list[str] = []
    for expression in right.expressions:
        match expression.tree():
            case ast.Name():
                pass
            case ast.Call(ast.Name("C"), [ast.Name(), *_]):
                factors += expression.columns.values()
            case _:
                transformed += expression.columns.values()
    (outcome,) = left.expressions
    return FormulaVariables(
        outcome=list(outcome.columns.values()),
        terms=list(dict.fromkeys(n for e in right.expressions for n in e.columns.values())),
        factors=list(dict.fromkeys(factors)),
        transformed=list(dict.fromkeys(transformed)),
        logged=list(dict.fromkeys(n for e in right.expressions for n in _logged_columns(e))),
        logs_outcome=bool(_logged_columns(outcome)),
        outcome_text=outcome_text,
    )


def _logged_columns(expression: Expression) -> list[str]:
    calls = [node for node in ast.walk(expression.tree()) if isinstance(node, ast.Call)]
    logs = [call for call in calls if ast.unparse(call.func).removeprefix("np.") in _LOGARITHMS]
    names = [node.id for call in logs for node in ast.walk(call) if isinstance(node, ast.Name)]
    return [expression.columns[name] for name in names if name in expression.columns]


def as_term(name: str) -> str:
    """Spell a column's name as a user would type it in a formula."""
    is_reserved = keyword.iskeyword(name) or name in LIBRARIES + TYPES
    if name.isidentifier() and not is_reserved and column_names(name) == [name]:
        return name
    if "`" not in name:
        return f"`{name}`"
    escaped = name.replace("\\", "\\\\").replace("'", "\\'")
    return f"Q('{escaped}')"
