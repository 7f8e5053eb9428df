"""The differences from the reference: by analysis of covariance, and as functions of the deltas."""

from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._numerics.distributions import t_pvalues
from .._numerics.least_squares import independent_columns
from .._numerics.pooling import barnard_rubin_df
from ..multilevel.inference.comparison import Comparison


class Ancova:
    """The analysis of covariance of a visit. The design's last `compared` columns are groups."""

    def __init__(self, design: Floats, compared: int) -> None:
        kept = independent_columns(design)
        if not kept[-compared:].all():
            raise InputError("the covariates determine the group")
        self._basis, triangle = np.linalg.qr(design[:, kept])
        self.weights = np.linalg.solve(triangle, self._basis.T)[-compared:]  # groups by subjects
        self.df = len(design) - int(kept.sum())
        self.leverages = (self._basis**2).sum(axis=1)

    def leverages_of(self, combinations: Floats) -> Floats:
        """Return the leverage of each subject that is a given combination of the design's rows."""
        return np.asarray(((combinations @ self._basis) ** 2).sum(axis=1))

    def weights_without(self, combinations: Floats) -> Floats:
        """Return the `weights` without each such subject in turn.

        Leaving it out lowers an estimate by its weight times its residual, over 1 - leverage.
        """
        residuals = self.residuals(combinations.T) / (1 - self.leverages_of(combinations))
        subject_weights = combinations @ self.weights.T
        return np.asarray(self.weights - subject_weights[:, :, None] * residuals.T[:, None, :])

    def residuals(self, values: Floats) -> Floats:
        """Return the residuals of values whose last axis but one runs over the subjects."""
        return np.asarray(values - self._basis @ (self._basis.T @ values))


class Imputations(NamedTuple):
    """What Rubin's rules need besides the variance within the imputations."""

    n_imputations: int
    between: Floats  # strategies by groups by groups by visits: the covariance of the estimates
    complete_df: Floats  # of each residual variance


class ShiftedEstimates(NamedTuple):
    """The differences after a shift. Each field is indexed by set of deltas, group and visit."""

    estimate: Floats
    standard_error: Floats
    df: Floats
    monte_carlo_error: Floats

    def t(self, hypothesis: Comparison) -> Floats:
        return (self.estimate - hypothesis.null) / self.standard_error

    def pvalue(self, hypothesis: Comparison) -> Floats:
        return t_pvalues(self.t(hypothesis), self.df, hypothesis.alternative)


class Effects(NamedTuple):
    """The differences of the groups from the reference, as functions of the deltas.

    An estimate is linear in the groups' deltas d, and the covariance of two estimates is a
    quadratic form in (1, d). One pass over the samples therefore serves every delta. The mean over
    visits, if there is one, counts as a further visit.
    """

    estimate: Floats  # strategies by groups by visits, without deltas
    slopes: Floats  # groups by visits by deltas
    forms: Floats  # terms that add up, by strategies by groups by groups by visits by the form
    imputations: Imputations | None = None

    def at(self, strategy: int, deltas: Floats) -> ShiftedEstimates:
        """Evaluate the differences at each row of `deltas`, which has a column for every group."""
        estimate = self.estimate[strategy] + np.einsum("gvd,nd->ngv", self.slopes, deltas)
        point = np.column_stack([np.ones(len(deltas)), deltas])
        terms = np.einsum("na,kggvab,nb->ngvk", point, self.forms[:, strategy], point)
        variance = terms.sum(axis=-1)
        if self.imputations is None:
            infinite = np.full(estimate.shape, np.inf)
            return ShiftedEstimates(estimate, np.sqrt(variance), infinite, np.zeros(estimate.shape))

        count = self.imputations.n_imputations
        between = np.einsum("ggv->gv", self.imputations.between[strategy])
        between_part = (1 + 1 / count) * between
        total = variance + between_part
        complete_df = self.imputations.complete_df
        if len(complete_df) > 1:  # Satterthwaite (1946)
            complete_df = variance**2 / (terms**2 / complete_df).sum(axis=-1)
        df = barnard_rubin_df(between_part / total, count, complete_df)
        error = np.broadcast_to(np.sqrt(between / count), estimate.shape)
        return ShiftedEstimates(estimate, np.sqrt(total), df, error)

    def covariance(self, strategy: int, deltas: Floats) -> Floats:
        """Return each visit's covariance matrix of the groups' estimates, at one set of deltas."""
        point = np.append(1, deltas)
        covariance = np.einsum("a,kghvab,b->ghv", point, self.forms[:, strategy], point)
        if self.imputations is not None:
            covariance += (1 + 1 / self.imputations.n_imputations) * self.imputations.between[
                strategy
            ]
        return np.asarray(np.moveaxis(covariance, -1, 0))

    def of_all_pairs(self) -> "Effects":
        """Append the difference of each later group from each earlier one to these differences."""
        identity = np.eye(len(self.slopes))
        earlier, later = np.triu_indices(len(identity), 1)
        pairs = np.vstack([identity, identity[later] - identity[earlier]])
        imputations = self.imputations
        if imputations is not None:
            between = np.einsum("pg,qh,sghv->spqv", pairs, pairs, imputations.between)
            imputations = imputations._replace(between=between)
        return Effects(
            estimate=pairs @ self.estimate,
            slopes=np.tensordot(pairs, self.slopes, 1),
            forms=np.einsum("pg,qh,ksghvab->kspqvab", pairs, pairs, self.forms, optimize=True),
            imputations=imputations,
        )
