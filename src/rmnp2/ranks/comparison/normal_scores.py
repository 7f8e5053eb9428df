"""Multiple imputation of the missing values under MAR, on the scale of their normal scores.

Each visit's score is regressed on the subject's stratum, group and covariates, and on the earlier
scores, the baseline's included. Each group has its own slopes on those, and its own variance.
The parameters are drawn from their posterior (Rubin, 1987), and gaps are handled by data
augmentation (Tanner and Wong, 1987). A drawn score becomes the observed value whose score is
nearest, so only the order of the values counts, and an ordinal outcome keeps its levels.

The arrays of draws have one imputation in each entry of their first axis.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._base.errors import InputError, counted, listing
from ..._base.types import Bools, Floats, Ints
from ..._data.input import numeric_columns
from ..._data.patterns import patterns
from ..._numerics import kernels
from ..._numerics.least_squares import centred, spread
from .design import TwoGroups

_MIN_ROUNDS = 3  # of data augmentation
_ROUNDS_PER_SHARE = 30  # of gaps; if they are a third, three rounds leave a bias of 0.03
_MIN_STRATUM_VALUES = 5  # with fewer values at some visit, a stratum gets no term
_MIN_DF = 2  # of a group's residuals
_MIN_VARIANCE = 1e-4  # for a group whose scores are all tied, or repeat an earlier visit's


def normal_scores(column: Floats) -> Floats:
    """Return van der Waerden's scores, with midranks for ties and 0 for a missing value."""
    known = ~np.isnan(column)
    _, places, ties = np.unique(column[known], return_inverse=True, return_counts=True)
    midranks = np.cumsum(ties) - (ties - 1) / 2
    scores = np.zeros(len(column))
    scores[known] = special.ndtri(midranks / (known.sum() + 1))[places]
    return scores


class ScoreImputer:
    """The model that imputes the missing `values` of two groups from their normal scores."""

    def __init__(self, design: TwoGroups, values: Floats, labels: Sequence[str]) -> None:
        self.values, self.group_rows = values, design.group_rows
        self.first = design.group == 0
        self.seen = ~np.isnan(values)
        # Seen at the visit or later; where not at the visit itself, that is a gap.
        self.followed = np.logical_or.accumulate(self.seen[:, ::-1], axis=1)[:, ::-1]
        self.rounds = max(
            _augmentation_rounds(self.seen[rows], self.followed[rows]) for rows in self.group_rows
        )
        # Until a value is missing, there is nothing that a visit's regression would help to draw.
        self.modelled = np.flatnonzero(np.logical_or.accumulate(~self.seen.all(axis=0))).tolist()

        self.scores = np.column_stack([normal_scores(column) for column in values.T])
        for rows in self.group_rows:  # a gap starts at its group's mean
            means = self.scores[rows].sum(axis=0) / self.seen[rows].sum(axis=0).clip(1)
            self.scores[rows] = np.where(self.seen[rows], self.scores[rows], means)
        self.fixed = _fixed_terms(design, self.seen)
        self.estimable = {}
        for j in self.modelled:
            self.estimable[j], df = self._estimable(self.fixed, j)
            if df.min() < _MIN_DF:
                raise self._too_few_subjects(design, labels, j, int(df.argmin()))

    def draw(self, streams: Sequence[np.random.Generator]) -> Floats:
        """Return one completed table of values for each stream of random numbers."""
        scores = np.tile(self.scores, (len(streams), 1, 1))
        for _ in range(self.rounds):
            means, slopes, sds = self._draw_model(scores, streams)
            noise = np.array([stream.standard_normal(self.values.shape) for stream in streams])
            for g, rows in enumerate(self.group_rows):
                model = means[:, rows], slopes[:, g], sds[:, g]
                _draw_missing(scores[:, rows], self.seen[rows], *model, noise[:, rows])
        return self._nearest_values(scores)

    def _members(self, rows: Bools) -> list[Bools]:
        return [rows & self.first, rows & ~self.first]

    def _estimable(self, fixed: Floats, j: int) -> tuple[Ints, Floats]:
        """Return the terms that the values at visit j determine, and each group's residual df."""
        members = self._members(self.seen[:, j])
        xx = _cross_products(fixed, self.scores[None, :, : j + 1], members)[0, :, :-1, :-1]
        inverse, kept, _ = kernels.syminv(xx.sum(axis=0))
        leverage = (inverse * xx).sum(axis=(1, 2))
        return kept, np.round(np.sum(members, axis=1) - leverage, 6)

    def _draw_model(
        self, scores: Floats, streams: Sequence[np.random.Generator]
    ) -> tuple[Floats, Floats, Floats]:
        """Draw the regressions' parameters. Return the fixed part of each score, and each group's
        slopes on the earlier visits and residual SDs."""
        count, _, visits = scores.shape
        n_fixed = self.fixed.shape[1]
        means = np.zeros(scores.shape)
        slopes, sds = np.zeros((count, 2, visits, visits)), np.ones((count, 2, visits))
        for j, kept in self.estimable.items():
            members, used = self._members(self.followed[:, j]), np.append(kept, -1)
            products = _cross_products(self.fixed, scores[..., : j + 1], members)
            regression = _Regression(products[..., used[:, None], used], np.sum(members, axis=1))
            coefficients = np.zeros((count, n_fixed + 2 * j))
            coefficients[:, kept], sds[:, :, j] = regression.draw(streams)
            means[:, :, j] = coefficients[:, :n_fixed] @ self.fixed.T
            slopes[:, :, j, :j] = coefficients[:, n_fixed:].reshape(count, 2, j)
        return means, slopes, sds

    def _nearest_values(self, scores: Floats) -> Floats:
        filled = np.tile(self.values, (len(scores), 1, 1))
        for j in self.modelled:
            seen = self.seen[:, j]
            donors, places = np.unique(self.values[seen, j], return_index=True)
            ascending = self.scores[seen, j][places]
            borders = (ascending[:-1] + ascending[1:]) / 2
            filled[:, ~seen, j] = donors[np.searchsorted(borders, scores[:, ~seen, j])]
        return filled

    def _too_few_subjects(
        self, design: TwoGroups, labels: Sequence[str], j: int, g: int
    ) -> InputError:
        """Build the error for group g at visit j, with only the remedies that would work."""

        def has_enough_df(simpler: TwoGroups) -> bool:
            fixed = _fixed_terms(simpler, self.seen)
            later = range(j, len(labels))
            return all(self._estimable(fixed, k)[1].min() >= _MIN_DF for k in later)

        remedies = []
        if design.covariates and has_enough_df(design._replace(covariates={})):
            remedies.append(f"the covariates ({listing(design.covariates)})")
        if j > 0:
            remedies.append(f"visit {labels[j]}{' and the later ones' * (j + 1 < len(labels))}")
        advice = "Compare the observed values, without imputation"
        if remedies:
            advice = f"Leave out {', or '.join(remedies)}"
        count = int(self.seen[self.group_rows[g], j].sum())
        group_terms = 1 if design.baseline is None else 2
        return InputError(
            f"too few subjects to impute visit {labels[j]}: group {design.names[g]} has "
            f"{counted(count, 'value')} there, for {counted(group_terms + j, 'term')} of its own "
            f"and {self.fixed.shape[1] - 2 * group_terms} that the groups share. {advice}"
        )


def _augmentation_rounds(seen: Bools, followed: Bools) -> int:
    """Choose how many rounds of data augmentation let the gaps' starting values wear off."""
    gaps = ((followed & ~seen).sum(axis=0) / followed.sum(axis=0).clip(1)).max()
    return max(_MIN_ROUNDS, round(_ROUNDS_PER_SHARE * float(gaps))) if gaps else 1


def _fixed_terms(design: TwoGroups, seen: Bools) -> Floats:
    """Build the columns of the intercept, the group, the larger strata, each group's baseline
    score and the covariates. A missing covariate counts as its mean."""
    fewest = np.min([np.bincount(design.stratum, column) for column in seen.T], axis=0)
    large = np.flatnonzero(fewest >= _MIN_STRATUM_VALUES)
    if len(large) == len(fewest):  # else the small ones are the reference
        large = large[1:]
    columns = [design.group, *(design.stratum == stratum for stratum in large)]
    if design.baseline is not None:
        columns += [normal_scores(design.baseline) * (design.group == g) for g in (0, 1)]
    columns += numeric_columns(design.covariates).values()
    deviations = np.nan_to_num(centred(np.column_stack(columns).astype(float)))
    return np.column_stack([np.ones(len(seen)), deviations / spread(deviations)])


def _cross_products(fixed: Floats, scores: Floats, members: list[Bools]) -> Floats:
    """Return the cross-products of a visit's regression, for each imputation and group.

    Its columns are the fixed terms, each group's earlier scores, and the response: the last of
    `scores`. The fixed terms are many if the strata are, so they are not copied for each.
    """
    n_fixed, earlier = fixed.shape[1], scores.shape[2] - 1
    size = n_fixed + 2 * earlier + 1
    products = np.zeros((len(scores), 2, size, size))
    for g, rows in enumerate(members):
        x, z, block = fixed[rows], scores.compress(rows, axis=1), products[:, g]
        columns = np.append(n_fixed + g * earlier + np.arange(earlier), size - 1)
        block[:, :n_fixed, :n_fixed] = x.T @ x
        block[:, :n_fixed, columns] = x.T @ z
        block[:, columns, :n_fixed] = block[:, :n_fixed, columns].swapaxes(1, 2)
        block[:, columns[:, None], columns] = z.swapaxes(1, 2) @ z
    return products


class _Regression:
    """A regression of two groups, each with its own residual variance."""

    def __init__(self, products: Floats, sizes: Ints) -> None:
        self.sizes = sizes
        self.xx = np.ascontiguousarray(products[..., :-1, :-1])
        self.xz, self.zz = products[..., :-1, -1], products[..., -1, -1]

    def draw(self, streams: Sequence[np.random.Generator]) -> tuple[Floats, Floats]:
        """Draw the coefficients and the two residual SDs from their approximate posterior."""
        squares, df = self._residual_squares(np.ones((len(streams), 2)))  # least squares
        squares, df = self._residual_squares(squares / df)  # and weighted by its variances
        chi_squares = np.array([s.chisquare(nu) for s, nu in zip(streams, df, strict=True)])
        variances = (squares / chi_squares).clip(_MIN_VARIANCE)

        information, score = self._weighted(variances)
        noise = np.array([stream.standard_normal(score.shape[1:]) for stream in streams])
        # With information = L L', the covariance of information^-1 L noise is information^-1.
        drawn = np.linalg.solve(information, score + np.linalg.cholesky(information) @ noise)
        return np.asarray(drawn[..., 0], dtype=float), np.sqrt(variances)

    def _weighted(self, variances: Floats) -> tuple[Floats, Floats]:
        """Return X'WX and the column X'Wz, where W weights each group by its inverse variance."""
        weights = 1 / variances
        information = np.einsum("mg,mgpq->mpq", weights, self.xx)
        return information, np.einsum("mg,mgp->mp", weights, self.xz)[..., None]

    def _residual_squares(self, variances: Floats) -> tuple[Floats, Floats]:
        """Return each group's residual sum of squares, and its sum of 1 - leverage."""
        variances = variances.clip(_MIN_VARIANCE)
        information, score = self._weighted(variances)
        inverse = np.linalg.inv(information)
        b = (inverse @ score)[:, None]
        squares = self.zz - (b * (2 * self.xz[..., None] - self.xx @ b)).sum(axis=(2, 3))
        leverage = np.einsum("mpq,mgpq->mg", inverse, self.xx) / variances
        return squares, (self.sizes - leverage).clip(_MIN_DF)


def _draw_missing(
    scores: Floats, seen: Bools, means: Floats, slopes: Floats, sds: Floats, noise: Floats
) -> None:
    """Replace one group's missing scores by draws given each subject's observed ones.

    A subject's standardized residuals, A z - means / sds with A = (I - slopes) / sds, are standard
    normal. So the missing scores that bring them nearest to `noise`, by least squares, are a draw
    from their conditional distribution. After a dropout, that is a draw from each regression.
    """
    a = (np.eye(seen.shape[1]) - slopes) / sds[..., None]
    target = noise + means / sds[:, None] - (scores * seen) @ a.swapaxes(1, 2)
    for pattern, rows in patterns(seen):
        missing = np.flatnonzero(~pattern)
        if missing.size:
            q, r = np.linalg.qr(a[..., missing])
            drawn = np.linalg.solve(r, (target[:, rows] @ q).swapaxes(1, 2))
            scores[:, rows[:, None], missing] = drawn.swapaxes(1, 2)
