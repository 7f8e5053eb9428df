"""Multiple imputation from bootstrap refits, pooled by Rubin's rules (Rubin, 1987)."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.errors import ConvergenceError, InputError, counted, listing, warn
from .._base.parallel import progress, run_tasks
from .._base.types import Floats, Ints, Workers
from .effects import Ancova, Effects, Imputations
from .filling import ImputationModel
from .imputer import Imputer
from .trial import AnalysedTrial

_MAX_FAILED_SHARE = 0.1  # of the imputations, whose samples may be replaced
_FAILURES_ALWAYS_ALLOWED = 2
_MAX_ERROR_RATIO = 1.15  # a ratio of two standard errors that is worth a warning

_Failure = InputError | ConvergenceError

BAYESIAN_NOTE = (
    "all imputations are from the Bayesian bootstrap, which weights the subjects and omits none"
)


class Draws(NamedTuple):
    """The models and the seed from which the imputed data can be made again, to save memory."""

    entropy: int
    models: list[list[ImputationModel]]  # of each imputation
    replaced: tuple[int, ...]  # the imputations, from 1, whose bootstrap sample was drawn again
    bayesian: bool  # whether the bootstrap drew weights in place of subjects

    def filled(self, imputer: Imputer, strategy: int) -> Iterator[Floats]:
        for number, models in enumerate(self.models, 1):
            normal = noise(imputer.trial.values.shape, self.entropy, number)
            yield imputer.filling.fill(models, normal)[strategy].copy()


class _Imputation(NamedTuple):
    models: list[ImputationModel]
    estimates: Floats  # strategies by groups by visits
    products: Floats  # all groups by strategies by visits: of the residuals with (them, the shifts)


def noise(shape: tuple[int, ...], entropy: int, number: int) -> Floats:
    """Draw an imputation's standard normal numbers from a stream that is its alone."""
    stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number, 0)))
    return stream.standard_normal(shape)


def bootstrap_sample(groups: Ints, entropy: int, number: int, attempt: int) -> Ints:
    """Draw from each group, with replacement, as many subjects as it has. Attempts count from 1."""
    stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number, attempt)))
    members = [np.flatnonzero(groups == code) for code in range(groups.max() + 1)]
    return np.concatenate([stream.choice(rows, len(rows)) for rows in members])


def bootstrap_weights(groups: Ints, entropy: int, number: int, attempt: int) -> Floats:
    """Draw the Bayesian bootstrap's Dirichlet weights (Rubin, 1981), with mean 1 in each group."""
    stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number, attempt)))
    weights = stream.standard_exponential(len(groups))
    return np.asarray(weights * (np.bincount(groups) / np.bincount(groups, weights))[groups])


def rubin(imputer: Imputer, count: int, entropy: int, workers: Workers) -> tuple[Effects, Draws]:
    """Impute `count` times, analyse each completed trial, and pool the results."""
    trial = imputer.trial
    analysis = Ancova(trial.design, len(trial.compared))
    members = (trial.groups.codes == np.arange(len(trial.groups.levels))[:, None]).astype(float)
    shiftable = trial.with_mean(trial.shiftable, axis=1)
    shifts = analysis.residuals(shiftable.swapaxes(0, 1))  # visits by subjects by deltas

    task = partial(_impute, imputer, analysis, members, shifts, entropy)
    try:
        bayesian = False
        imputations, replaced = _until_all_succeed(partial(task, bayesian), count, workers)
    except ConvergenceError:
        bayesian = True
        imputations, replaced = _until_all_succeed(partial(task, bayesian), count, workers)
        warn(f"too many bootstrap samples could not be fitted, so {BAYESIAN_NOTE}")

    # Each group's residual sum of squares, averaged over the imputations, as a form in (1, d).
    products = np.mean([imputation.products for imputation in imputations], axis=0)
    squares = np.empty((*products.shape, products.shape[-1]))
    squares[..., 0, :] = squares[..., :, 0] = products
    squares[..., 1:, 1:] = np.einsum("ki,via,vib->kvab", members, shifts, shifts)[:, None]
    within, complete_df = _within_variance(imputer, analysis, members, squares)

    estimates = np.array([imputation.estimates for imputation in imputations])
    deviations = estimates - estimates[0]  # exactly 0 if the imputations are all alike
    deviations -= deviations.mean(axis=0)
    between = np.einsum("isgv,ishv->sghv", deviations, deviations) / (count - 1)
    effects = Effects(
        estimate=estimates.mean(axis=0),
        slopes=np.tensordot(analysis.weights, shiftable, 1),
        forms=within,
        imputations=Imputations(count, between, complete_df),
    )
    return effects, Draws(
        entropy, [imputation.models for imputation in imputations], replaced, bayesian
    )


def _within_variance(
    imputer: Imputer, analysis: Ancova, members: Floats, squares: Floats
) -> tuple[Floats, Floats]:
    """Return the within-imputation variance, as a term for each residual variance, and their df.

    An estimate is the sum of w y over the subjects, so its variance is the sum over the groups of
    their residual variance times their sum of w squared. Without covariates that is Welch's.
    """
    weight_products = np.einsum("ki,gi,hi->kgh", members, analysis.weights, analysis.weights)
    df = members @ (1 - analysis.leverages)
    exact = df < 1e-7
    if imputer.by_group and exact.any():
        raise InputError(
            f"the covariates fit group {imputer.trial.groups.names[exact.argmax()]} exactly, so "
            "it can have no variance of its own; let the groups share one covariance"
        )
    separate = np.einsum(
        "kgh,k,ksvab->ksghvab", weight_products, 1 / np.where(exact, np.nan, df), squares
    )
    if imputer.by_group:
        return separate, df
    pooled = np.einsum("gh,ksvab->sghvab", weight_products.sum(axis=0) / analysis.df, squares)
    ratios = np.einsum("ksggv->sgv", separate[..., 0, 0]) / np.einsum(
        "sggv->sgv", pooled[..., 0, 0]
    )
    _warn_of_spreads(imputer.trial, np.sqrt(ratios[..., : len(imputer.trial.visits)]))
    return pooled[None], np.array([float(analysis.df)])


def _warn_of_spreads(trial: AnalysedTrial, ratios: Floats) -> None:
    """Warn if separate variances would change a standard error much; `ratios` say by how much."""
    worst = np.unravel_index(np.maximum(ratios, 1 / ratios.clip(1e-9)).argmax(), ratios.shape)
    ratio, (_, group, visit) = ratios[worst], worst
    if ratio > _MAX_ERROR_RATIO or ratio < 1 / _MAX_ERROR_RATIO:
        warn(
            "the groups differ in spread, so one pooled variance makes the standard error of "
            f"{trial.compared[group]} at visit {trial.visits[visit]} too "
            f"{'small' if ratio > 1 else 'large'}: a variance for each group would multiply it by "
            f"about {ratio:.2f}. Use covariance_by_group=True (--covariance-by-group)"
        )


def _impute(
    imputer: Imputer,
    analysis: Ancova,
    members: Floats,
    shifts: Floats,
    entropy: int,
    bayesian: bool,
    task: tuple[int, int],
) -> _Imputation | _Failure:
    number, attempt = task
    groups = imputer.trial.groups.codes
    try:
        if bayesian:
            weights = bootstrap_weights(groups, entropy, number, attempt)
            models = [fit.weighted(weights) for fit in imputer.fits]
        else:
            sample = bootstrap_sample(groups, entropy, number, attempt)
            models = [fit.resampled(sample) for fit in imputer.fits]
    except (InputError, ConvergenceError) as error:
        return error
    filled = imputer.filling.fill(models, noise(imputer.trial.values.shape, entropy, number))
    filled = imputer.trial.with_mean(filled)
    residuals = analysis.residuals(filled).swapaxes(1, 2)  # strategies by visits by subjects
    by_group = members[:, None, None] * residuals
    squares, shifted = (
        (by_group * residuals).sum(axis=-1),
        (by_group[..., None, :] @ shifts)[..., 0, :],
    )
    products = np.concatenate([squares[..., None], shifted], axis=-1)
    return _Imputation(models, analysis.weights @ filled, products)


def _until_all_succeed(
    task: "partial[_Imputation | _Failure]", count: int, workers: Workers
) -> tuple[list[_Imputation], tuple[int, ...]]:
    """Run every imputation, drawing a new sample for each that fails, unless too many do."""
    succeeded: dict[int, _Imputation] = {}
    failures: list[tuple[int, _Failure]] = []
    pending, attempt = list(range(1, count + 1)), 1
    with progress(count, "Imputing") as advance:
        while pending:
            tasks = [(number, attempt) for number in pending]
            for number, outcome in zip(pending, run_tasks(task, tasks, workers), strict=True):
                if isinstance(outcome, _Imputation):
                    succeeded[number] = outcome
                    advance(1)
                    continue
                failures.append((number, outcome))
                if len(failures) > max(_MAX_FAILED_SHARE * count, _FAILURES_ALWAYS_ALLOWED):
                    failures.sort(key=lambda failure: isinstance(failure[1], InputError))
                    kind = type(failures[0][1])  # ConvergenceError, if any was one
                    details = _failures_text(failures)
                    raise kind(f"too many refits failed for a fair bootstrap: {details}")
            pending = [number for number in pending if number not in succeeded]
            attempt += 1
    if failures:
        warn(f"new samples were drawn in place of those that failed: {_failures_text(failures)}")
    replaced = sorted({number for number, _ in failures})
    return [succeeded[number] for number in sorted(succeeded)], tuple(replaced)


def _failures_text(failures: list[tuple[int, _Failure]]) -> str:
    """List the failed bootstrap samples for a message, with the error of the first."""
    first, error = failures[0]
    numbers = listing(sorted({number for number, _ in failures}))
    return f"{counted(len(failures), 'bootstrap sample')} ({numbers}). In sample {first}, {error}"
