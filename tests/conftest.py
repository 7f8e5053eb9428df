import os
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from helpers import Run
from rmnp2 import UnavailableError
from rmnp2.datasets import _sources

SHARED = Path(__file__).parents[2] / "shared" / "data"
if SHARED.is_dir():
    os.environ["RMNP2_DATA"] = str(SHARED)

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def no_network():
    """Point every download at a loopback port that refuses connections."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setattr(_sources, "BASE_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def trial_data(no_network):
    """Ask for this in a test that needs the published data sets."""
    try:
        for name in _sources.SOURCES:
            _sources.fetch(name)
    except UnavailableError:
        reason = f"{name} is not in {_sources.cache_folder()}; `rmnp2 verify` downloads it"
        if os.environ.get("CI") and SHARED.parent.is_dir():
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Call the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Run(monkeypatch, capsys)
