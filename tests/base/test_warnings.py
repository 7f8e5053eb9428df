"""Warnings go to whoever collects them in the same thread, and to nobody else."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from rmnp2._base.errors import DataWarning, collected_warnings, located, warn
from rmnp2._base.parallel import run_tasks


def test_two_threads_keep_their_own_warnings():
    both_collect, shown = threading.Barrier(2, timeout=60), warnings.showwarning

    def collect(name):
        with collected_warnings() as messages, located(name):
            both_collect.wait()
            warn("doubt")
            both_collect.wait()
        return messages

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(collect, "ab")) == [["a, doubt"], ["b, doubt"]]
    assert warnings.showwarning is shown


def test_our_workers_warn_to_the_caller():
    with collected_warnings() as messages:
        list(run_tasks(warn, ["a", "b"], workers=2))
    assert sorted(messages) == ["a", "b"]


def test_a_located_warning_keeps_its_kind():
    with (
        pytest.warns(DataWarning, match="^outer, inner, doubt$"),
        located("outer"),
        located("inner"),
    ):
        warn("doubt", DataWarning)
