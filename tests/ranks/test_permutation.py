import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import stats

import literal
import rmnp2
from helpers import quietly, trials, two_groups
from rmnp2 import EstimationWarning, InputError
from rmnp2.ranks.resampling import permutation_scheme


def splits(x, y):
    pooled = np.vstack([x, y])
    for chosen in itertools.combinations(range(len(pooled)), len(x)):
        yield pooled[list(chosen)], np.delete(pooled, chosen, axis=0)


@pytest.mark.parametrize(
    ("method", "sizes", "options"),
    [("wei-lachin", (6, 5, 3), {"missing": 0.1}), ("wei-johnson", (7, 6, 2), {"missing": 0})],
)
def test_equals_full_enumeration(method, sizes, options):
    x, y = two_groups(3, *sizes, **options)
    x += 0.9
    found = rmnp2.permutation_test(x, y, method)
    assert (found.exact, found.n_irregular, found.omnibus.monte_carlo_error) == (True, 0, 0)

    seen = literal.all_tests(method, x, y)
    null = np.array([literal.all_tests(method, *split) for split in splits(x, y)])
    assert found.n_resamples == len(null)
    assert_allclose(found.omnibus.statistic, seen[0])
    assert_allclose(found.omnibus.pvalue, np.mean(null[:, 0] >= seen[0] - 1e-9))
    for k, weights in enumerate(["equal", "precision", "optimal"], 1):
        for side, f in {"two-sided": abs, "greater": np.positive, "less": np.negative}.items():
            combination = found.combination(weights, alternative=side)
            assert_allclose(combination.pvalue, np.mean(f(null[:, k]) >= f(seen[k]) - 1e-9))
            assert_allclose(combination.statistic / combination.variance**0.5, seen[k])

    z, null = abs(seen[4:]), abs(null[:, 4:])
    assert_allclose(found.pvalues, np.mean(null >= z - 1e-9, axis=0))
    steps = np.array([np.mean(null[:, z <= bar].max(axis=1) >= bar - 1e-9) for bar in z])
    assert_allclose(found.adjusted_pvalues, [steps[z >= bar].max() for bar in z])


def test_equals_scipy():
    x, y = two_groups(5, 5, 6, 2, missing=0, levels=12)
    pooled = np.vstack([x, y])

    def by_scipy(statistic, side):
        return stats.permutation_test(
            (np.arange(5), np.arange(5, 11)),
            lambda i, j: statistic(rmnp2.wei_lachin(pooled[i], pooled[j])),
            alternative=side,
            vectorized=False,
        ).pvalue

    found = rmnp2.permutation_test(x, y)
    assert_allclose(found.omnibus.pvalue, by_scipy(lambda r: r.omnibus.statistic, "greater"))
    assert_allclose(
        found.combination(alternative="less").pvalue, by_scipy(lambda r: r.combination().z, "less")
    )


def test_sampling_agrees_with_enumeration_within_its_stated_error():
    x, y = two_groups(2, 11, 8)
    exact = rmnp2.permutation_test(x + 0.5, y, n_resamples=10**6).omnibus.pvalue
    runs = [rmnp2.permutation_test(x + 0.5, y, n_resamples=999, rng=s).omnibus for s in range(60)]
    errors = [(run.pvalue - exact) / run.monte_carlo_error for run in runs]
    assert abs(np.mean(errors)) < 0.45
    assert 0.75 < np.std(errors) < 1.25


@pytest.mark.parametrize("sizes", [(2, 4), (4, 2), (3, 3)])
def test_random_splits_are_uniform(sizes):
    scheme = permutation_scheme(sizes, 1, 5, np.random.default_rng(0))._replace(total=6000)
    groups = np.vstack([scheme.groups(start) for start in scheme.starts()])
    assert set(groups.sum(axis=1)) == {sizes[1]}
    counts = np.unique(groups, axis=0, return_counts=True)[1]
    assert len(counts) == (20 if sizes == (3, 3) else 15)
    assert stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize("method", ["wei-lachin", "wei-johnson"])
@settings(max_examples=15)
@given(trials(most=4, times=3))
def test_the_level_is_exact_however_degenerate_the_data(method, data):
    results = [quietly(rmnp2.permutation_test, *split, method) for split in splits(*data)]
    for pvalues in (
        [r.omnibus.pvalue for r in results],
        [r.combination("optimal", alternative="less").pvalue for r in results],
        [r.adjusted_pvalues.min() for r in results],
    ):
        assert all(np.mean(np.array(pvalues) <= alpha) <= alpha + 1e-12 for alpha in pvalues)


def test_a_separated_binary_outcome_takes_the_wilcoxon_variance():
    with pytest.warns(EstimationWarning, match="singular or indefinite"):
        found = rmnp2.permutation_test(np.ones(4), np.zeros(4))
    wilcoxon = stats.mannwhitneyu([1] * 4, [0] * 4, use_continuity=False, method="asymptotic")
    assert_allclose(found.z, stats.norm.isf(wilcoxon.pvalue / 2))
    assert found.n_irregular == 2
    assert_allclose(found.omnibus.pvalue, 2 / 70)


def test_a_seed_gives_one_result_for_any_workers():
    x, y = two_groups(0, 60, 70, 4)
    expected = rmnp2.permutation_test(x, y, rng=7).to_dict()
    with multiprocessing.get_context("spawn").Pool(2) as pool, ThreadPoolExecutor(2) as threads:

        def futures(function, tasks):  # as Dask's Client.map returns them
            return [threads.submit(function, task) for task in tasks]

        for workers in (3, -1, map, pool.map, futures):
            assert rmnp2.permutation_test(x, y, rng=7, workers=workers).to_dict() == expected
    assert rmnp2.permutation_test(x, y, rng=8).to_dict() != expected


def test_memory_does_not_grow_with_the_resamples():
    x, y = two_groups(0, 500, 500, 1)

    def peak(n_resamples):
        tracemalloc.start()
        rmnp2.permutation_test(x, y, n_resamples=n_resamples, rng=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(20_000) < 1.2 * peak(2_000)


@pytest.mark.parametrize(
    ("call", "prelude"),
    [
        ("permutation_test(x[:200], x[200:]", ""),
        ("compare_groups(x, [0, 1] * 200, workers=2", "sys.modules['tqdm'] = None"),
    ],
)
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(call, prelude):
    code = (
        "import signal, sys, numpy, rmnp2, rmnp2._base.parallel as p; p._QUIET_SECONDS = 0.01\n"
        f"signal.signal(signal.SIGINT, signal.default_int_handler); {prelude}\n"
        "x = numpy.random.default_rng(0).normal(size=(400, 4))\n"
        f"rmnp2.{call}, n_resamples=10**7)"
    )
    termios = pytest.importorskip("termios", reason="Windows has no pseudo-terminals")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    process = subprocess.Popen([sys.executable, "-c", code], stderr=theirs)
    os.close(theirs)
    try:
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 1024)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
        assert b"Permuting" in shown
    finally:
        process.kill()
        os.close(ours)


@pytest.mark.parametrize(
    "options",
    [{"method": "wei"}, {"n_resamples": 0}, {"n_resamples": 9.5}, {"rng": -1}, {"workers": 0}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        rmnp2.permutation_test(*two_groups(), **options)


def test_the_limit_is_on_the_permutations_that_would_be_visited():
    y = np.random.default_rng(0).normal(size=(60, 2))
    with pytest.raises(InputError, match=r"n_resamples.*10,000,000"):
        rmnp2.permutation_test(y[:30], y[30:], n_resamples=10**9)
    with pytest.raises(InputError, match=r"n_resamples.*10,000,000"):
        rmnp2.compare_groups(y, [0, 1] * 30, n_resamples=10**400)
    with pytest.raises(InputError, match=r"n_imputations.*100,000"):
        rmnp2.compare_groups(y, [0, 1] * 30, n_imputations=10**9)
    assert rmnp2.permutation_test(y[:5], y[5:10], n_resamples=10**9).n_resamples == 252
