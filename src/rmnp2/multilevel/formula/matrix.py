"""The model matrix of one side of a formula, for the fit and for new rows."""

import copy
import math
import re
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._base.extras import require
from ..._base.types import Floats
from ..._data.input import Variable, take_rows
from ..._data.labels import Factor, as_factor, label_text
from .evaluation import Computation, first_line
from .parsing import Side
from .syntax import Expression

MAX_CELLS = 10_000  # combinations of levels, summed over the terms


class ModelMatrix:
    """One side of a formula, evaluated on the `variables` of the rows used.

    `terms` names the columns of its `matrix`, and `spec` is formulaic's description of them.
    `aliases` leads from formulaic's names to ours, in which the level 5 is not written 5.0.
    """

    def __init__(self, side: Side, variables: Mapping[str, Variable], count: int) -> None:
        self.variables = variables
        labels = _distinct_labels(side.expressions)
        self._computations = {
            label: Computation(expression)
            for label, expression in zip(labels, side.expressions, strict=True)
            if expression in side.used
        }
        values = {label: c.evaluate(variables, count) for label, c in self._computations.items()}
        # A truth value among the terms is a factor. The outcome stays a number.
        self._truth_values = {
            label for label, value in values.items() if side.is_right and _is_truth_value(value)
        }
        _refuse_too_many_cells([[labels[k] for k in term] for term in side.terms], values)
        built = self._encode(_for_formulaic(side, labels), values, count)
        self._encoding = built.model_spec
        self.spec = _with_plain_term_names(built.model_spec)
        self.matrix: Floats = np.asarray(built, dtype=float)
        self.aliases = _aliases(self.spec, self._truth_values)
        self.terms = tuple(self.aliases.get(name, name) for name in self.spec.column_names)
        self._is_frozen = False

    def rows(self, variables: Mapping[str, Variable], count: int) -> Floats:
        """Build the model matrix at other values of the variables."""
        if not self._is_frozen:
            self._freeze()
        rows = self._matrix_at(variables, count)
        if not np.isfinite(rows).all():
            term = self.terms[np.argwhere(~np.isfinite(rows))[0, 1]]
            raise InputError(f"{term} is not a finite number at the values that were asked for")
        return rows

    def _freeze(self) -> None:
        """Fix the statistics in the terms, and check that each row then depends on itself alone."""
        count = len(self.matrix)
        computed = [c for c in self._computations.values() if not c.expression.is_bare_column]
        for computation in computed:
            computation.freeze(self.variables, count)
        samples = (np.linspace(count - 1, 0, 7).astype(int), np.array([count // 3]))
        for sample in samples if computed else ():
            variables = {
                name: take_rows(v, sample, keep_levels=True) for name, v in self.variables.items()
            }
            recomputed = self._matrix_at(variables, len(sample))
            same = abs(recomputed - self.matrix[sample]) <= 1e-9 * abs(self.matrix).max(axis=0)
            if not same.all():
                term = self.terms[np.argwhere(~same)[0, 1]]
                raise InputError(
                    f"{term} depends on other rows than its own, so it has no value at a new "
                    "row; make it a column of the data"
                )
        self._is_frozen = True

    def _matrix_at(self, variables: Mapping[str, Variable], count: int) -> Floats:
        values = {label: c.evaluate(variables, count) for label, c in self._computations.items()}
        return np.asarray(self._encode(self._encoding, values, count), dtype=float)

    def _encode(self, formula: Any, values: Mapping[str, Any], count: int) -> Any:
        """Have formulaic code the factors among the values, and multiply out the interactions."""
        pandas, errors = require("pandas", "mmrm()"), require("formulaic", "mmrm()").errors
        for label, value in values.items():  # formulaic would code such a row as the first level
            if _holds_labels(value) and np.any(pandas.isna(np.asarray(value))):
                raise InputError(f"{label} gives some rows no level")
        context = dict(values)
        for label in self._truth_values:
            context[label] = pandas.Series(
                values[label], dtype=pandas.CategoricalDtype([False, True])
            )
        no_columns = pandas.DataFrame(index=range(count))
        try:
            with (
                np.errstate(all="ignore"),
                warnings.catch_warnings(action="error", category=errors.DataMismatchWarning),
            ):
                return formula.get_model_matrix(
                    no_columns, context=context, output="numpy", na_action="ignore"
                )
        except errors.DataMismatchWarning as error:
            levels = str(error).partition(": ")[2].partition(". They")[0]
            raise InputError(
                f"a level was not in the fit, or is not in `levels`: {levels}"
            ) from None
        except (errors.FormulaicError, ValueError, TypeError, LookupError, AttributeError) as error:
            raise InputError(f"cannot evaluate the formula: {first_line(error)}") from None

    @cached_property
    def _codings(self) -> dict[str, tuple[set[str], int]]:
        """The variables and the number of levels of each factor that is not a truth value."""
        return {
            factor.expr: (self._columns_of(factor), len(state.levels))
            for factor, state in self.spec.factor_contrasts.items()
            if factor.expr not in self._truth_values
        }

    def _columns_of(self, factor: Any) -> set[str]:
        """Name the variables that one of formulaic's factors is computed from."""
        names = factor.metadata["expression"].columns.values() if factor.metadata else ()
        return set(names) & set(self.variables)

    def _factor(self, name: str) -> Factor:
        variable = self.variables[name]
        return variable if isinstance(variable, Factor) else as_factor(variable, name)

    def is_factor(self, name: str) -> bool:
        """Tell whether a variable holds labels, or numbers that the formula takes as labels."""
        if isinstance(self.variables[name], Factor):
            return True
        counts = [count for names, count in self._codings.values() if names == {name}]
        return bool(counts) and len(self._factor(name).levels) in counts

    def factor_variables(self) -> list[str]:
        """List the variables over whose levels least-squares means are averaged.

        Their values must be the levels, one for one, or equal weights for the values would not be
        equal weights for the levels.
        """
        for expression, (names, count) in self._codings.items():
            if [len(self._factor(name).levels) for name in names] != [count]:
                raise InputError(f"for least-squares means, make {expression} a column of the data")
        self._warn_of_thresholds()
        return [name for name in self.variables if self.is_factor(name)]

    def _warn_of_thresholds(self) -> None:
        """Warn if differences of means hold on one side of a threshold, as in arm:I(x > 1)."""
        terms = [t for t in self.spec.formula if any(f.expr in self._codings for f in t.factors)]
        for factor in dict.fromkeys(factor for term in terms for factor in term.factors):
            numeric = sorted(name for name in self._columns_of(factor) if not self.is_factor(name))
            if numeric and factor.expr in self._truth_values:
                warn(
                    f"least-squares means take {factor.expr} at one value of {listing(numeric)}. "
                    "To average over its two levels, make it a column of the data",
                    DataWarning,
                )

    def term_variables(self) -> list[set[str]]:
        """List, for each term, the variables that it is computed from."""
        return [set().union(*map(self._columns_of, term.factors)) for term in self.spec.formula]

    def is_a_line(self, name: str) -> bool:
        """Tell whether a numeric variable gets a slope that the user may not have meant.

        That is so if it has more than two values, and never stands inside a function such as I().
        """
        uses = [f for f in self.spec.factors if name in self._columns_of(f)]
        bare = all(factor.metadata["expression"].is_bare_column for factor in uses)
        return bare and not self.is_factor(name) and len(self._factor(name).levels) > 2

    def nesting(self, visit: str) -> dict[str, list[str]]:
        """Map each factor that lies within others, as sites do in regions, to those others.

        Either each of its levels occurs with one level of the other, or the formula has it only
        together with the other and some combination is absent.
        """
        factors = {n: self._factor(n) for n in self.variables if n != visit and self.is_factor(n)}
        terms = self.term_variables()
        terms_with = {name: {k for k, term in enumerate(terms) if name in term} for name in factors}
        order = sorted(factors, key=lambda name: len(factors[name].levels))
        enclosing: dict[str, list[str]] = {}
        for inner in order:
            for outer in order:
                a, b = factors[outer], factors[inner]
                pairs = len(np.unique(a.codes * len(b.levels) + b.codes))
                by_data = pairs == len(b.levels) and order.index(outer) < order.index(inner)
                nested = (by_data or terms_with[inner] < terms_with[outer]) and outer != inner
                mutual = inner in enclosing.get(outer, ())
                if nested and not mutual and pairs < len(a.levels) * len(b.levels):
                    enclosing.setdefault(inner, []).append(outer)
        return enclosing

    def outer_factor(self, term: str, visit: str) -> str | None:
        """Return the variable of a term, if that is a factor within which another is nested.

        It must interact with no covariate, since type III tests and means hold those at different
        values.
        """
        names, _ = self._codings.get(term, ((), 0))
        nesting = self.nesting(visit)
        outer = {name for others in nesting.values() for name in others} - set(nesting)
        term_factors = [{f.expr for f in t.factors} for t in self.spec.formula]
        if any(term in factors and not factors <= set(self._codings) for factors in term_factors):
            return None
        return next(iter(names)) if len(names) == 1 and outer.issuperset(names) else None


def _distinct_labels(expressions: list[Expression]) -> list[str]:
    """Label the expressions. A column gets backquotes if it could be taken for something else."""
    labels = [expression.label for expression in expressions]
    prefixes = tuple(label + mark for label in labels for mark in "[:")
    return [
        f"`{label}`"
        if label in expression.columns.values()
        and (["1", "Intercept", *labels].count(label) > 1 or label.startswith(prefixes))
        else label
        for label, expression in zip(labels, expressions, strict=True)
    ]


def _for_formulaic(side: Side, labels: list[str]) -> Any:
    """State the terms as a formula that only looks its values up, and so runs no code."""
    formulaic = require("formulaic", "mmrm()")
    types = formulaic.parser.types
    factors = [
        types.Factor(label, eval_method="lookup", metadata={"expression": expression})
        for label, expression in zip(labels, side.expressions, strict=True)
    ]
    terms = [types.Term(factors[k] for k in term) for term in side.terms]
    if side.has_intercept:
        terms.insert(0, types.Term([types.Factor("1", eval_method="literal")]))
    return formulaic.SimpleFormula(terms)


def _with_plain_term_names(spec: Any) -> Any:
    """Keep formulaic from backquoting code that has a colon. The result is only for reading."""
    if any(":" in factor.expr for factor in spec.factors):
        spec = copy.deepcopy(spec)
        for factor in spec.factors:
            if ":" in factor.expr and not factor.metadata["expression"].is_bare_column:
                factor.eval_method = "python"
    return spec


def _is_truth_value(value: Any) -> bool:
    is_marked_by_formulaic = hasattr(value, "__formulaic_metadata__")  # as the result of C() is
    return not is_marked_by_formulaic and getattr(value, "dtype", None) == np.dtype(bool)


def _refuse_too_many_cells(terms: list[list[str]], values: Mapping[str, Any]) -> None:
    widths = {label: _width(value) for label, value in values.items()}
    cells = {":".join(term): math.prod(widths[label] for label in term) for term in terms}
    if sum(cells.values()) > MAX_CELLS:
        largest = max(cells, key=cells.__getitem__)
        raise InputError(
            f"the terms of a formula may have at most {MAX_CELLS:,} cells in all, and {largest} "
            f"has {cells[largest]:,}"
        )


def _width(value: Any) -> int:
    """Count the levels of a factor, or the columns of a polynomial or spline."""
    if isinstance(value, dict):
        return len(value)
    if _holds_labels(value):
        return len(require("pandas", "mmrm()").unique(np.asarray(value).ravel()))
    return math.prod(np.shape(value)[1:])


def _holds_labels(value: Any) -> bool:
    if metadata := getattr(value, "__formulaic_metadata__", None):
        return bool(metadata.kind.value == "categorical")
    return str(getattr(value, "dtype", "")) in ("category", "object", "str")


def _aliases(spec: Any, truth_values: set[str]) -> dict[str, str]:
    """Shorten the level 5.0 to 5, and the column `I(x > 1)[T.True]` to `I(x > 1)`."""
    names = {name: name for name in spec.column_names if ".0]" in name or "[T.True]" in name}
    for factor, state in spec.factor_contrasts.items() if names else ():
        for level in state.levels:
            if str(level) != label_text(level):
                pattern = rf"({re.escape(factor.expr)}\[(?:[A-Z]\.)?){re.escape(str(level))}\]"
                shorter = rf"\g<1>{label_text(level)}]"
                names = {old: re.sub(pattern, shorter, new) for old, new in names.items()}
    for label in truth_values:
        names = {old: new.replace(f"{label}[T.True]", label) for old, new in names.items()}
    return names
