"""The value of one expression of a formula. This is the only place where a formula's code runs."""

import ast
import builtins
import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.extras import require
from ..._data.input import Variable
from ..._data.labels import Factor, number_in
from .syntax import TYPES, Expression
from .variables import as_term

# A name that is no column may be one of these functions, as in `BASE.map(abs)`.
_FUNCTION_ARGUMENTS = {"abs", "round", "len", "min", "max", "sum", "log", "log2", "log10", "exp"}
_FUNCTION_ARGUMENTS |= set(TYPES)
_ARITHMETIC_METHODS = ("add", "sub", "subtract", "mul", "multiply", "mod", "pow", "cumsum")
_LOGICAL_UFUNCS = ("logical_", "bitwise_", "invert", "equal", "not_equal")


class Computation:
    """An expression, with what it must remember of the fit in order to evaluate new rows."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self._remembered: dict[str, Any] = {}
        self._tree = expression.tree()
        for node in reversed(list(ast.walk(self._tree))):
            if isinstance(node, ast.Call):
                self._prepare_call(node)
            _use_arithmetic_of_r(node)

    def evaluate(self, variables: Mapping[str, Variable], count: int) -> Any:
        """Compute the expression for `count` rows, or raise an InputError that says what to do."""
        pandas = require("pandas", "mmrm()")
        try:
            value = _run(self._tree, self._namespace(variables))
            if not isinstance(value, dict) and np.shape(value)[:1] not in ((), (count,)):
                raise ValueError("it must have one value for each row")
        except Exception as error:  # the code is the user's, and may raise anything
            reason = self._advice_on_labels(variables) or first_line(error)
            if isinstance(error, NameError):
                reason = _unknown_name(self.expression.columns.get(error.name or "", error.name))
            raise InputError(
                f"cannot evaluate the formula at {self.expression.label}: {reason}"
            ) from None
        match self._tree:
            case ast.Call(ast.Name("I"), [ast.Name()]) if advice := self._advice_on_labels(
                variables
            ):
                raise InputError(advice)  # I(WEEK) asks for a slope, but would stay a factor
        if type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind == "U":
            return pandas.Series(value, dtype=object)
        return value

    def freeze(self, variables: Mapping[str, Variable], count: int) -> None:
        """Replace each statistic of the fit's columns, such as `base.mean()`, by its value."""
        freezer = _Freezer(self._namespace(variables), count, self._remember)
        self._tree = freezer.visit(self._tree)

    def _remember(self, value: Any) -> ast.Name:
        name = f"_remembered_{len(self._remembered)}_"
        self._remembered[name] = value
        return ast.Name(name, ast.Load())

    def _prepare_call(self, call: ast.Call) -> None:
        """Give a transform such as poly() a place for its state, and NumPy's functions numbers.

        NumPy would take the second argument of R's `log(x, base)` for the place of its result.
        """
        name = ast.unparse(call.func) if _is_function(call.func) else ""
        transform = _transforms().get(name, getattr(np, name.removeprefix("np."), None))
        if getattr(transform, "__is_stateful_transform__", False):
            call.keywords.append(ast.keyword("_state", self._remember({})))
        elif isinstance(transform, np.ufunc) and len(call.args) > transform.nin:
            raise InputError(f"{name} has too many arguments in {self.expression.label}")
        elif isinstance(transform, np.ufunc) and not transform.__name__.startswith(_LOGICAL_UFUNCS):
            call.args = [_as_number(argument) for argument in call.args]

    def _namespace(self, variables: Mapping[str, Variable]) -> dict[str, Any]:
        namespace = {**_transforms(), **self._remembered, "_number": _number}
        for stand_in, name in self.expression.columns.items():
            if name in variables:
                namespace[stand_in] = _as_series(variables[name])
            elif name in _FUNCTION_ARGUMENTS:
                namespace[stand_in] = namespace.get(name) or getattr(builtins, name)
        return namespace

    def _advice_on_labels(self, variables: Mapping[str, Variable]) -> str | None:
        """Say how to compute with a factor of the expression whose labels spell numbers."""
        for name in self.expression.columns.values():
            variable = variables.get(name)
            if isinstance(variable, Factor) and None not in map(number_in, variable.levels):
                return (
                    f"{name} holds labels, also in {self.expression.label}; for the numbers that "
                    f"they spell, write {as_term(name)}.astype(float) there"
                )
        return None


@dataclass
class _Freezer(ast.NodeTransformer):
    """Replaces each largest part of a tree that gives numbers, but not one for each row."""

    namespace: dict[str, Any]
    count: int
    remember: Callable[[Any], ast.Name]

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Call(ast.Name("_number")):
                pass
            case ast.Call() | ast.Attribute() | ast.Subscript():
                with contextlib.suppress(Exception):  # a part that cannot stand alone is kept
                    value = _run(node, self.namespace)
                    array = np.asarray(value)
                    if array.dtype.kind in "biuf" and array.shape[:1] != (self.count,):
                        return self.remember(value)
        return self.generic_visit(node)


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _run(tree: ast.expr, namespace: dict[str, Any]) -> Any:
    code = compile(ast.fix_missing_locations(ast.Expression(tree)), "formula", "eval")
    with np.errstate(all="ignore"):
        return eval(code, namespace)


def _transforms() -> dict[str, Any]:
    transforms = require("formulaic.transforms", "mmrm()").TRANSFORMS
    return {**transforms, "exp10": lambda x: 10.0**x}  # formulaic's own is x ** 10


def _as_series(variable: Variable) -> Any:
    pandas = require("pandas", "mmrm()")
    if not isinstance(variable, Factor):
        return pandas.Series(variable, copy=True)
    levels = pandas.CategoricalDtype(pandas.Index(variable.levels, dtype=object))
    return pandas.Series(pandas.Categorical.from_codes(variable.codes, dtype=levels))


def _unknown_name(name: str | None) -> str:
    if callable(getattr(np, name or "", None)):
        return f"NumPy's functions need its name; write np.{name}"
    return f"{name} is no column of the data, and no function that a formula knows"


def _is_function(node: ast.expr) -> bool:
    """Tell a function, with or without `np.`, from a method."""
    match node:
        case ast.Name() | ast.Attribute(ast.Name("np")):
            return True
    return False


def _use_arithmetic_of_r(node: ast.AST) -> None:
    """Make the operands of arithmetic numbers, and those of &, | and ~ truth values."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            node.left, node.right = _as_number(left, "allow_text"), _as_number(right, "allow_text")
        case ast.BinOp(left, ast.Pow(), right):
            node.left, node.right = _as_number(left, "as_float"), _as_number(right)
        case ast.BinOp(
            left, ast.Sub() | ast.Mult() | ast.Div() | ast.FloorDiv() | ast.Mod(), right
        ):
            node.left, node.right = _as_number(left), _as_number(right)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            node.operand = _as_number(operand)
        case ast.UnaryOp(ast.Invert(), operand):
            node.operand = _as_truth_value(operand)
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right):
            node.left, node.right = _as_truth_value(left), _as_truth_value(right)
        case ast.Call(ast.Name("pow"), arguments):
            node.args = [_as_number(argument, "as_float") for argument in arguments]
        case ast.Call(ast.Attribute(owner, name) as method) if name in _ARITHMETIC_METHODS:
            node.args = [_as_number(argument) for argument in node.args]
            method.value = owner if _is_function(method) else _as_number(owner)


def _as_number(operand: ast.expr, *options: str) -> ast.expr:
    """Wrap an operand in a call of `_number`, with the named options switched on."""
    keywords = [ast.keyword(option, ast.Constant(True)) for option in options]
    return ast.Call(ast.Name("_number", ast.Load()), [operand], keywords)


def _as_truth_value(operand: ast.expr) -> ast.expr:
    return ast.Compare(_as_number(operand), [ast.NotEq()], [ast.Constant(0)])


def _number(value: Any, *, allow_text: bool = False, as_float: bool = False) -> Any:
    """Make a truth value 0 or 1, as R's arithmetic does, and keep the size of a result bounded.

    Python would repeat a text or list that is multiplied, and raise integers to any power exactly.
    """
    if hasattr(value, "ngroups"):  # the rows in groups, before a method such as cumsum
        return value
    if isinstance(value, int):
        return float(value) if as_float or abs(value) > 2**53 else int(value)
    if isinstance(value, list | tuple) and not allow_text:
        value = np.asarray(value)
    array = np.asarray(value)
    if array.dtype.kind in "iuf":
        return value
    if all(isinstance(entry, bool | np.bool_) for entry in array.flat):
        return value.astype(int)
    if allow_text:
        return value
    is_factor = str(getattr(value, "dtype", "")) == "category"
    if is_factor or any(isinstance(entry, str | bytes) for entry in array.flat):
        raise TypeError("arithmetic needs numbers, not labels or text")
    return value.astype(float)
