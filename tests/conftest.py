import ctypes
import os
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from helpers import Run
from rmnp2.datasets import _sources

TESTS = Path(__file__).parent
SHARED = TESTS.parents[1] / "shared" / "data"
if SHARED.is_dir():
    os.environ.setdefault("RMNP2_DATA", str(SHARED))

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# CI runs the whole suite once. In each other environment it runs only these folders and files.
# Each key is a marker, and the command of ./dev that it is meant for.
MARKED_PATHS = {
    # What calls the Fortran kernels.
    "checked": [
        "legacy",
        "normality",
        "numerics",
        "ranks",
        "test_calling_style.py",
        "test_companions.py",
    ],
    # What calls NumPy, SciPy or an extra itself, and one plan from its file to its outputs.
    "oldest": [
        "base",
        "cli/test_report.py",
        "data",
        "datasets",
        "legacy",
        "linearity",
        "multilevel",
        "normality",
        "numerics",
        "power",
        "ranks",
        "report",
        "sensitivity",
        "study/test_plan.py",
        "tables",
        "test_calling_style.py",
        "test_companions.py",
        "test_imputation.py",
    ],
    # The legacy program, the kernels, files and their encodings, workers, and whole plans.
    "windows": [
        "base",
        "cli",
        "datasets",
        "legacy",
        "normality",
        "numerics",
        "ranks",
        "report",
        "study/checking/test_rerun.py",
        "study/test_plan.py",
        "study/test_plan_typing.py",
        "tables",
    ],
}

UNDER_WINE = os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version")
if UNDER_WINE:
    import _winapi

    # Wine 8 ends a process that calls this function. Without it, shutil.copytree copies in Python.
    vars(_winapi).pop("CopyFile2", None)

# Tests of what Windows can do and Wine cannot. On Windows itself they run.
WINE_CANNOT = {
    "test_a_link_to_the_input_is_not_overwritten[symbolic]": "it only pretends to make such links",
}


@pytest.hookimpl(tryfirst=True)  # before -m selects by marker
def pytest_collection_modifyitems(items):
    for marker, paths in MARKED_PATHS.items():
        for item in items:
            if any(item.path.is_relative_to(TESTS / path) for path in paths):
                item.add_marker(marker)


def pytest_runtest_setup(item):
    if UNDER_WINE and item.name in WINE_CANNOT:
        pytest.skip(f"not under Wine: {WINE_CANNOT[item.name]}")


@pytest.fixture(scope="session", autouse=True)
def no_network():
    """Point every download, a child process's too, at a loopback port that refuses connections."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        patch.setattr(_sources, "BASE_URL", address)
        patch.setenv("https_proxy", address)
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session", autouse=True)
def skip_without_its_data():
    """A test skips at the moment that it asks for a published file that the cache lacks.

    A test that sets up a cache of its own is left alone.
    """
    cache, download = _sources.cache_folder(), _sources._download

    def skip_or_download(url, checksum, path):
        if path.parent != cache:
            return download(url, checksum, path)
        reason = f"{path.name} is not in {cache}; `rmnp2 verify` downloads it"
        if os.environ.get("CI") and cache == SHARED:
            pytest.fail(reason)
        pytest.skip(reason)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_sources, "_download", skip_or_download)
        yield


@pytest.fixture
def marked_paths():
    return {TESTS / path for paths in MARKED_PATHS.values() for path in paths}


@pytest.fixture
def trial_data():
    """Every published file: only for a test that reads them in another process."""
    for name in _sources.SOURCES:
        _sources.fetch(name)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Call the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Run(monkeypatch, capsys)
