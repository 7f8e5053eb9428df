"""Recognizing an outcome that is a logarithm, whose means transform back to geometric means."""

import ast
import math
from typing import Any, NamedTuple

_BASES = {"log": math.e, "log2": 2, "log10": 10}


class Logarithm(NamedTuple):
    base: float
    of: str  # the quantity whose logarithm is taken, as the formula would write it


def logarithm_in(outcome: Any) -> Logarithm | None:
    """Recognize a left side, in formulaic's terms, that is a logarithm or a difference of such."""
    expression = outcome[0].factors[0].metadata["expression"]
    if (logarithm := _base_and_argument(expression.tree())) is None:
        return None
    base, argument = logarithm
    return Logarithm(base, expression.spell(argument))


def _base_and_argument(node: ast.expr) -> tuple[float, ast.expr] | None:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        left, right = _base_and_argument(node.left), _base_and_argument(node.right)
        if left and right and left[0] == right[0]:
            return left[0], ast.BinOp(left[1], ast.Div(), right[1])
    if isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        function = ast.unparse(node.func).removeprefix("np.")
        if function == "I":
            return _base_and_argument(node.args[0])
        if function in _BASES:
            return _BASES[function], node.args[0]
    return None
