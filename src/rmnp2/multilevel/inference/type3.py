"""The contrasts behind the type III tests of a formula (Goodnight, 1980).

They are stated about the fitted means of the cells, never about the coefficients, so that they do
not depend on the coding of factors or on the order of terms.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from ..._base.types import Array, Floats
from ..formula.matrix import ModelMatrix

_Names = frozenset[str]


def type_three(formula: ModelMatrix) -> dict[str, Floats]:
    """Return, for each term, the contrasts of its ANOVA components that no term inside it has.

    A component takes orthonormal contrasts of some factors, and equal weights over the rest.
    Covariates that interact with it are at zero, as in SAS.
    """
    spec = formula.spec
    codings = {factor.expr: state for factor, state in spec.factor_contrasts.items()}
    parts = {}
    for row in spec.structure:
        names = [f.expr for f in row.term.factors if f.eval_method.value != "literal"]
        parts[str(row.term)] = _split(names, codings)
    blocks = list(_column_blocks(spec, codings))
    margins = {*parts.values(), (frozenset(), frozenset())}
    tests = {}
    for name, (factors, numerics) in parts.items():
        inside = [f for f, n in margins if n == numerics and f < factors]
        sizes = range(len(factors) + 1)
        subsets = (frozenset(s) for k in sizes for s in itertools.combinations(sorted(factors), k))
        if factors or numerics:
            new = [s for s in subsets if not any(s <= margin for margin in inside)]
            tests[name] = np.vstack([_component(blocks, codings, s, numerics) for s in new])
    return {name: rows for name, rows in tests.items() if len(rows)}


def _split(names: list[str], codings: Mapping[str, Any]) -> tuple[_Names, _Names]:
    """Divide the variables of a term into its factors and its numeric covariates."""
    return frozenset(names).intersection(codings), frozenset(names).difference(codings)


def _column_blocks(spec: Any, codings: Mapping[str, Any]) -> Iterator[dict[str, Floats]]:
    """Yield each block of the design's columns, as the coding matrix of each of its variables."""
    for row in spec.structure:
        for scoped in row.scoped_terms:
            block = {}
            for part in scoped.factors:
                name = part.factor.expr
                if name in codings:
                    coding = codings[name].get_coding_matrix(reduced_rank=part.reduced)
                    block[name] = np.asarray(coding, dtype=float)
                else:
                    block[name] = np.eye(_width(spec.column_names, name))
            yield block


def _width(columns: Iterable[str], name: str) -> int:
    """Count the columns of a numeric variable; those of a polynomial or spline read name[k]."""
    numbers = {f":{column}".partition(f":{name}[")[2].partition("]")[0] for column in columns}
    return len(numbers - {""}) or 1


def _component(
    blocks: list[dict[str, Floats]], codings: Mapping[str, Any], factors: _Names, numerics: _Names
) -> Floats:
    """Return the contrasts of one ANOVA component, as weights on all the design's columns."""
    pieces: list[Floats | int] = []
    for block in blocks:
        has_factors, has_numerics = _split(list(block), codings)
        if has_numerics != numerics or not factors <= has_factors:
            pieces.append(math.prod(matrix.shape[1] for matrix in block.values()))
            continue
        sides = dict(block)
        for name in has_factors:
            count = len(block[name])
            weights = linalg.helmert(count) if name in factors else np.full((1, count), 1 / count)
            sides[name] = weights @ block[name]
        # In formulaic's columns the first factor runs fastest; our rows go by sorted name.
        names = list(sides)[::-1]
        piece: Array = np.ones((1, 1))
        for name in names:
            piece = np.kron(piece, sides[name])
        shaped = piece.reshape(*(len(sides[name]) for name in names), piece.shape[1])
        pieces.append(shaped.transpose(*np.argsort(names), len(names)).reshape(piece.shape))
    height = next(len(piece) for piece in pieces if not isinstance(piece, int))
    return np.hstack([np.zeros((height, p)) if isinstance(p, int) else p for p in pieces])
