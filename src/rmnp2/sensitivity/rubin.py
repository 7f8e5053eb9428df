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

_MOST_FAILED = 0.1  # samples that may be replaced, as a share of the imputations
_ALWAYS_ALLOWED = 2
_MISJUDGED = 1.15  # a ratio of two standard errors that is worth a warning

BAYESIAN = (
    "all imputations are from the Bayesian bootstrap, which weights the subjects and omits none"
)


class Draws(NamedTuple):
    """All that is needed to make the imputed data again, which would take much more memory."""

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


class _Failure(NamedTuple):
    error: InputError | ConvergenceError


def noise(shape: tuple[int, ...], entropy: int, number: int) -> Floats:
    """Each imputation has its own streams, so the workers and their order do not matter."""
    stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number, 0)))
    return stream.standard_normal(shape)


def bootstrap_sample(groups: Ints, entropy: int, number: int, attempt: int) -> Ints:
    """As many subjects of each group as it has, with replacement. Attempts count from 1."""
    stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number, attempt)))
    members = [np.flatnonzero(groups == code) for code in range(groups.max() + 1)]
    return np.concatenate([stream.choice(rows, len(rows)) for rows in members])


def bootstrap_weights(groups: Ints, entropy: int, number: int, attempt: int) -> Floats:
    """The Bayesian bootstrap (Rubin, 1981): flat Dirichlet weights, with mean 1 in each group."""
    stream = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number, attempt)))
    weights = stream.standard_exponential(len(groups))
    return np.asarray(weights * (np.bincount(groups) / np.bincount(groups, weights))[groups])


def rubin(imputer: Imputer, count: int, entropy: int, workers: Workers) -> tuple[Effects, Draws]:
    trial = imputer.trial
    analysis = Ancova(trial.design, len(trial.compared))
    members = (trial.groups.codes == np.arange(len(trial.groups.levels))[:, None]).astype(float)
    shiftable = trial.with_mean(trial.shiftable, axis=1)
    shifts = analysis.residuals(shiftable.swapaxes(0, 1))  # visits by subjects by deltas

    task = partial(_impute, imputer, analysis, members, shifts, entropy)
    try:
        bayesian = False
        done, replaced = _until_all_succeed(partial(task, bayesian), count, workers)
    except ConvergenceError:
        bayesian = True
        done, replaced = _until_all_succeed(partial(task, bayesian), count, workers)
        warn(f"too many bootstrap samples could not be fitted, so {BAYESIAN}")

    # Each group's residual sum of squares, averaged over the imputations, as a form in (1, d).
    products = np.mean([imputation.products for imputation in done], axis=0)
    squares = np.empty((*products.shape, products.shape[-1]))
    squares[..., 0, :] = squares[..., :, 0] = products
    squares[..., 1:, 1:] = np.einsum("ki,via,vib->kvab", members, shifts, shifts)[:, None]
    within, complete_df = _within(imputer, analysis, members, squares)

    estimates = np.array([imputation.estimates for imputation in done])
    deviations = estimates - estimates[0]  # exactly 0 if the imputations are all alike
    deviations -= deviations.mean(axis=0)
    between = np.einsum("isgv,ishv->sghv", deviations, deviations) / (count - 1)
    effects = Effects(
        estimate=estimates.mean(axis=0),
        slopes=np.tensordot(analysis.weights, shiftable, 1),
        forms=within,
        imputations=Imputations(count, between, complete_df),
    )
    return effects, Draws(entropy, [imputation.models for imputation in done], replaced, bayesian)


def _within(
    imputer: Imputer, analysis: Ancova, members: Floats, squares: Floats
) -> tuple[Floats, Floats]:
    """The variance within the imputations, as a term for each residual variance; and their df.

    An estimate is the sum of w y over the subjects, so its variance is the sum over the groups of
    their residual variance times their sum of w squared. Without covariates that is Welch's.
    """
    sizes = np.einsum("ki,gi,hi->kgh", members, analysis.weights, analysis.weights)
    df = members @ (1 - analysis.leverages)
    exact = df < 1e-7
    if imputer.by_group and exact.any():
        raise InputError(
            f"the covariates fit group {imputer.trial.groups.names[exact.argmax()]} exactly, so "
            "it can have no variance of its own; let the groups share one covariance"
        )
    separate = np.einsum("kgh,k,ksvab->ksghvab", sizes, 1 / np.where(exact, np.nan, df), squares)
    if imputer.by_group:
        return separate, df
    pooled = np.einsum("gh,ksvab->sghvab", sizes.sum(axis=0) / analysis.df, squares)
    ratios = np.einsum("ksggv->sgv", separate[..., 0, 0]) / np.einsum(
        "sggv->sgv", pooled[..., 0, 0]
    )
    _warn_of_spreads(imputer.trial, np.sqrt(ratios[..., : len(imputer.trial.visits)]))
    return pooled[None], np.array([float(analysis.df)])


def _warn_of_spreads(trial: AnalysedTrial, ratios: Floats) -> None:
    """`ratios` are the standard errors with a variance for each group, over the pooled ones."""
    worst = np.unravel_index(np.maximum(ratios, 1 / ratios.clip(1e-9)).argmax(), ratios.shape)
    ratio, (_, group, visit) = ratios[worst], worst
    if ratio > _MISJUDGED or ratio < 1 / _MISJUDGED:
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
            models = imputer.weighted(bootstrap_weights(groups, entropy, number, attempt))
        else:
            models = imputer.resampled(bootstrap_sample(groups, entropy, number, attempt))
    except (InputError, ConvergenceError) as error:
        return _Failure(error)
    filled = imputer.filling.fill(models, noise(imputer.trial.values.shape, entropy, number))
    filled = imputer.trial.with_mean(filled)
    residuals = analysis.residuals(filled).swapaxes(1, 2)  # strategies by visits by subjects
    own = members[:, None, None] * residuals
    squares, shifted = (own * residuals).sum(axis=-1), (own[..., None, :] @ shifts)[..., 0, :]
    products = np.concatenate([squares[..., None], shifted], axis=-1)
    return _Imputation(models, analysis.weights @ filled, products)


def _until_all_succeed(
    task: "partial[_Imputation | _Failure]", count: int, workers: Workers
) -> tuple[list[_Imputation], tuple[int, ...]]:
    """A sample that cannot be fitted is replaced by a new one, unless too many are."""
    done: dict[int, _Imputation] = {}
    failures: list[tuple[int, InputError | ConvergenceError]] = []
    pending, attempt = list(range(1, count + 1)), 1
    with progress(count, "Imputing") as advance:
        while pending:
            tasks = [(number, attempt) for number in pending]
            for number, answer in zip(pending, run_tasks(task, tasks, workers), strict=True):
                if isinstance(answer, _Imputation):
                    done[number] = answer
                    advance(1)
                    continue
                failures.append((number, answer.error))
                if len(failures) > max(_MOST_FAILED * count, _ALWAYS_ALLOWED):
                    failures.sort(key=lambda failure: isinstance(failure[1], InputError))
                    kind = type(failures[0][1])  # ConvergenceError, if any was one
                    raise kind(f"too many refits failed for a fair bootstrap: {_tell(failures)}")
            pending = [number for number in pending if number not in done]
            attempt += 1
    if failures:
        warn(f"new samples were drawn in place of those that failed: {_tell(failures)}")
    replaced = sorted({number for number, _ in failures})
    return [done[number] for number in sorted(done)], tuple(replaced)


def _tell(failures: list[tuple[int, InputError | ConvergenceError]]) -> str:
    first, error = failures[0]
    numbers = listing(sorted({number for number, _ in failures}))
    return f"{counted(len(failures), 'bootstrap sample')} ({numbers}). In sample {first}, {error}"
