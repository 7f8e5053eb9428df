"""What a formula does with its columns, as far as that can be told without the data."""

import ast
import keyword
from typing import NamedTuple

from .parsing import as_python, parse_formula, variables_of
from .syntax import column_names

_LOGARITHMS = ("log", "log2", "log10", "log1p")


class FormulaVariables(NamedTuple):
    """The columns that a formula reads, in its own spelling and order."""

    outcome: list[str]
    terms: list[str]
    factors: list[str]  # the columns of the terms that C() or factor() takes as they are
    transformed: list[str]  # the columns of the terms from which something else is computed
    logs_outcome: bool
    outcome_text: str


def variables_in(formula: str) -> FormulaVariables:
    """List the columns of each side of a formula, or raise InputError if it cannot be read."""
    parsed = parse_formula(formula, ())
    left, _, right = formula.partition("~")
    factors: set[str] = set()
    transformed: set[str] = set()
    for factor in (factor for term in parsed.rhs for factor in term.factors):
        if factor.eval_method.value == "python":
            match as_python(factor.expr)[0].body:
                case ast.Call(ast.Name("C"), [ast.Name(), *_]):
                    factors |= variables_of(factor)
                case _:
                    transformed |= variables_of(factor)
    code = [f.expr for f in parsed.lhs[0].factors if f.eval_method.value == "python"]
    calls = [n for c in code for n in ast.walk(as_python(c)[0]) if isinstance(n, ast.Call)]
    terms = column_names(right)
    return FormulaVariables(
        outcome=column_names(left),
        terms=terms,
        factors=[name for name in terms if name in factors],
        transformed=[name for name in terms if name in transformed],
        logs_outcome=any(ast.unparse(c.func).removeprefix("np.") in _LOGARITHMS for c in calls),
        outcome_text=left.strip(),
    )


def as_term(name: str) -> str:
    """Spell a column's name as a user would type it in a formula."""
    if name.isidentifier() and not keyword.iskeyword(name):
        return name
    return f"Q({name!r})" if "`" in name else f"`{name}`"
