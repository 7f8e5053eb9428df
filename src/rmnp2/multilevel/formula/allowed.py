"""What the formula of a plan file may contain: whatever only computes from the columns.

The syntax trees checked here are those that `evaluation` runs. A column is a stand-in name in
them. The data only decide whether that is a column, one of its `COLUMN_ATTRIBUTES`, or one of the
few harmless functions that `evaluation` lists.
"""
# ruff: noqa: SIM905

import ast

import numpy as np

from ..._base.errors import InputError, quoted
from .parsing import parse_formula
from .syntax import CONTRASTS, TYPES, Expression

MAX_COUNT = 100  # of degrees, knots, levels or digits

_STATISTICS = {*"mean median std var min max sum prod quantile all any".split()}
_FUNCTIONS = {*TYPES, *CONTRASTS} | {
    *"""I C center scale standardize poly bs cr cs cc lag hashed log log2 log10 exp exp2 exp10
    abs round len min max sum pow""".split()
}
_NUMPY = _STATISTICS | {
    *"""nanmean nanmedian nanstd nanvar nanmin nanmax nansum nanquantile percentile nanpercentile
    amin amax average ptp count_nonzero size unique sort cumsum round around fix clip where select
    digitize searchsorted interp polyval isin isclose nan_to_num sinc array asarray column_stack
    ones_like zeros_like linspace arange float64 float32 int64 int32 pi e nan inf""".split()
}
_CODINGS = {*"treatment sum helmert poly diff SAS custom".split()}
_ATTRIBUTES = {*"values size shape iloc loc cat codes str".split()}
_METHODS = _STATISTICS | {
    *"""abs round clip astype fillna ffill bfill isna notna isnull notnull isin between where mask
    map apply replace rank shift diff cumsum cummax cummin count nunique unique mode sem skew item
    add sub mul div truediv floordiv mod pow subtract multiply divide eq ne lt le gt ge groupby
    transform agg first last cumcount to_numpy tolist copy
    lower upper strip startswith endswith contains len slice""".split()
}
_KEYWORDS = {
    *"""contrasts levels spans_intercept base reference reverse backward scores names center scale
    rescale ddof degree raw df knots include_intercept lower_bound upper_bound extrapolation
    constraints offset axis q a_min a_max min max lower upper decimals ndigits bins right left side
    default weights method interpolation nan posinf neginf rtol atol dtype num start stop step
    endpoint value other inclusive ascending pct periods fill_value skipna observed sort case na
    na_action by""".split()
}
# The arguments that set the size of a result: their positions, and their keywords.
_SIZE_ARGUMENTS: dict[str, tuple[tuple[int, ...], tuple[str, ...]]] = {
    **dict.fromkeys(("bs", "cr", "cs", "cc", "poly"), ((1, 3), ("df", "degree"))),
    "hashed": ((1,), ("levels",)),
    "round": ((1,), ("ndigits",)),
    "np.linspace": ((2,), ("num",)),
    "np.arange": ((0, 1, 2), ("start", "stop", "step")),
}
_TYPE_NAMES = {*TYPES, "float64", "float32", "int64", "int32", "category"}
_NAMED_METHODS = _STATISTICS | {"first", "last", "count", "size", "nunique", "rank", "cumsum"}
_SYNTAX = (
    ast.BinOp | ast.UnaryOp | ast.BoolOp | ast.Compare | ast.IfExp | ast.Constant
    | ast.List | ast.Tuple | ast.Set | ast.Dict | ast.Slice | ast.Subscript
    | ast.operator | ast.unaryop | ast.boolop | ast.cmpop | ast.Load
)  # fmt: skip


def check_computes_only(formula: str) -> None:
    """Raise InputError, naming what is refused, if a formula could do more than compute."""
    parsed = parse_formula(formula)
    for expression in parsed.left.expressions + parsed.right.expressions:
        _Checker(expression).check(expression.tree())


class _Checker:
    def __init__(self, expression: Expression) -> None:
        self._expression = expression

    def check(self, node: ast.AST) -> None:
        """Check a part of the expression, and all the parts within it."""
        match node:
            case ast.Call():
                self._check_call(node)
            case ast.Name(name) if name in self._expression.columns:
                pass
            case ast.Name() | ast.Attribute():
                # A function that is handed to `map` would get the data's cells for arguments.
                name = self._allowed_name(node)
                if name in _SIZE_ARGUMENTS or (name[0] == "." and name[1:] in _METHODS):
                    raise self._refusal(node, "other than by calling it")
            case ast.BinOp(op=ast.LShift() | ast.MatMult()):
                raise self._refusal(node)
            case ast.BinOp(op=ast.Mult() | ast.Mod()) if _repeats_a_literal(node):
                raise self._refusal(node, "since it does arithmetic on a text or a list")
            case ast.BinOp(op=ast.Pow()) if abs(_literal_number(node.right)) > MAX_COUNT:
                raise self._refusal(node, f"since an exponent may be at most {MAX_COUNT}")
            case ast.Subscript() if not _is_plain_index(node.slice):
                raise self._refusal(
                    node, "since an index must be a number, a slice or a comparison"
                )
            case ast.List() | ast.Tuple() if _list_depth(node) > 2:
                raise self._refusal(node, "since lists may be nested only once")
            case _ if isinstance(node, _SYNTAX):
                for child in ast.iter_child_nodes(node):
                    self.check(child)
            case _:
                raise self._refusal(node)

    def _allowed_name(self, node: ast.expr) -> str:
        """Check a function, method or constant, and return its name: `log`, `np.pi` or `.mean`."""
        match node:
            case ast.Name(name) if name in _FUNCTIONS:
                return name
            case ast.Attribute(ast.Name("np"), name):
                function = vars(np).get(name)
                if name in _NUMPY or (isinstance(function, np.ufunc) and not function.signature):
                    return f"np.{name}"
            case ast.Attribute(ast.Name("contr"), name) if name in _CODINGS:
                return f"contr.{name}"
            case ast.Attribute(owner, name) if name in _METHODS | _ATTRIBUTES:
                self.check(owner)
                return f".{name}"
        raise self._refusal(node)

    def _check_call(self, call: ast.Call) -> None:
        name = self._allowed_name(call.func)
        positions, keywords = _SIZE_ARGUMENTS.get(name, ((), ()))
        sizes = [argument for k, argument in enumerate(call.args) if k in positions]
        sizes += [option.value for option in call.keywords if option.arg in keywords]
        if not all(map(_is_small_count, sizes)):
            raise self._refusal(
                call, f"since a count must be a whole number of at most {MAX_COUNT}"
            )
        types = [option.value for option in call.keywords if option.arg == "dtype"]
        types += {".astype": call.args, ".to_numpy": call.args}.get(name, [])
        types += call.args[1:] if name.endswith(("array", "_like")) else []
        for type_name in types:
            if ast.unparse(type_name).strip("'").removeprefix("np.") not in _TYPE_NAMES:
                raise self._refusal(type_name, "as a type")
        if not _has_harmless_arguments(name, call):
            raise self._refusal(call, "with these arguments")
        for option in call.keywords:
            if option.arg not in _KEYWORDS:
                raise self._refusal(option)
        for argument in [*call.args, *(option.value for option in call.keywords)]:
            self.check(argument)

    def _refusal(self, node: ast.AST, reason: str = "") -> InputError:
        refused = f"{quoted(self._expression.spell(node), 80)} {reason}".rstrip()
        return InputError(
            f"the formula of a plan file may only compute from its columns, and may not use "
            f"{refused}. If you trust the plan, run it with --trust (trust=True in Python)"
        )


def _has_harmless_arguments(name: str, call: ast.Call) -> bool:
    """Check the methods that take a text for the name of another method, or for a pattern."""
    match name, call.args:
        case ".apply" | ".agg" | ".transform", [ast.Constant(method)]:
            return method in _NAMED_METHODS and not call.keywords
        case ".apply" | ".agg" | ".transform", [ast.Attribute(ast.Name("np"))]:
            return not call.keywords
        case ".apply" | ".agg" | ".transform", [ast.Name(function)]:
            return function in TYPES and not call.keywords
        case ".contains", [ast.Constant(str(pattern))]:
            return not set(pattern) & set("(*+?{")
        case ".replace", [old, *_]:  # the `replace` of a text can multiply its length
            return isinstance(old, ast.Dict | ast.List) or not np.isnan(_literal_number(old))
    return name not in (".apply", ".agg", ".transform", ".contains", ".replace")


def _literal_number(node: ast.expr) -> float:
    """Return the value of a number, or of a power of numbers, and NaN for anything else."""
    match node:
        case ast.Constant(int(number) | float(number)):
            return min(number, 1e300)
        case ast.UnaryOp(ast.USub(), operand):
            return -_literal_number(operand)
        case ast.BinOp(base, ast.Pow(), exponent):
            with np.errstate(all="ignore"):
                return float(np.float_power(_literal_number(base), _literal_number(exponent)))
    return np.nan


def _is_small_count(node: ast.expr) -> bool:
    number = _literal_number(node)
    is_none = isinstance(node, ast.Constant) and node.value is None
    return is_none or (abs(number) <= MAX_COUNT and number == int(number))


def _repeats_a_literal(node: ast.BinOp) -> bool:
    return any(
        isinstance(side, ast.List | ast.Tuple) or isinstance(getattr(side, "value", 0), str | bytes)
        for side in (node.left, node.right)
    )


def _is_plain_index(node: ast.expr) -> bool:
    """Tell whether an index selects entries, and cannot add a dimension."""
    match node:
        case ast.Tuple(parts):
            return all(map(_is_plain_index, parts))
        case ast.Slice() | ast.Compare():
            return True
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right):
            return _is_plain_index(left) and _is_plain_index(right)
    return not np.isnan(_literal_number(node))


def _list_depth(node: ast.AST) -> int:
    deepest = max(map(_list_depth, ast.iter_child_nodes(node)), default=0)
    return deepest + isinstance(node, ast.List | ast.Tuple)
