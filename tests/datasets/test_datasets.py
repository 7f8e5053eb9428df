import hashlib
import http.server
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import requests

from rmnp2 import UnavailableError, datasets
from rmnp2.datasets import _sources

CONTENT = b"1 2 3\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server that has /owner/repo/commit/toy.txt, and an empty cache."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.requests.append(self.path)
            self.send_response(200 if self.path == "/owner/repo/commit/toy.txt" else 404)
            self.end_headers()
            self.wfile.write(httpd.content)

    httpd = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    httpd.requests, httpd.content = [], CONTENT
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("RMNP2_DATA", str(tmp_path / "cache"))
    monkeypatch.setattr(_sources, "BASE_URL", f"http://127.0.0.1:{httpd.server_port}")
    entry = ("owner/repo/commit", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(_sources.SOURCES, "toy.txt", entry)
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def test_a_file_is_downloaded_once(server):
    assert _sources.fetch("toy.txt").read_bytes() == CONTENT
    assert _sources.fetch("toy.txt").read_bytes() == CONTENT
    assert len(server.requests) == 1


def test_a_wrong_download_is_not_kept(server, tmp_path):
    server.content = b"<html>sign in</html>"
    with pytest.raises(UnavailableError, match="wrong checksum"):
        _sources.fetch("toy.txt")
    assert os.listdir(tmp_path / "cache") == []


def test_a_proxy_that_cannot_be_used_is_no_wrong_checksum(server, monkeypatch):
    def without_pysocks(*args, **kwargs):
        raise requests.exceptions.InvalidSchema("Missing dependencies for SOCKS support.")

    monkeypatch.setattr(requests, "get", without_pysocks)
    with pytest.raises(UnavailableError, match=r"toy.txt \(your SOCKS proxy needs .*PySocks\)"):
        _sources.fetch("toy.txt")


def test_a_changed_file_in_the_cache_is_refused_and_kept(server):
    path = _sources.fetch("toy.txt")
    path.write_text("edited")
    with pytest.raises(UnavailableError, match="not the pinned file"):
        _sources.fetch("toy.txt")
    assert path.read_text() == "edited"


def test_offline_it_says_which_file_to_put_where(run, tmp_path, monkeypatch):
    monkeypatch.setenv("RMNP2_DATA", str(tmp_path / "cache"))
    found = run("examples out")
    assert found.status == 2
    assert f"/data/labor.rda as {tmp_path / 'cache' / 'labor.rda'}" in found.err
    assert f"/ncgs.txt as {tmp_path / 'cache' / 'ncgs.txt'}" in found.err
    assert not Path("out").exists()


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(UnavailableError, match=r'pip install ".\[data\]"'):
        datasets.pain()


def test_examples_do_not_replace_a_users_file(run):
    Path("CHOLEST.DAT").write_text("mine")
    assert "CHOLEST.DAT exists and differs" in run("examples .").err
    assert os.listdir() == ["CHOLEST.DAT"]
    assert [run(line).status for line in ("examples . --force", "examples .")] == [0, 0]


def test_rows_printed_in_the_paper():
    np.testing.assert_array_equal(datasets.pain().values[9], [30.5, 81.5, 67.5, 98.5, 97, np.nan])
    np.testing.assert_array_equal(datasets.cholesterol().values[6], [24, -20, -24, -62])


def test_a_download_is_as_readable_as_any_new_file(server, tmp_path):
    (plain := tmp_path / "plain").touch()
    assert _sources.fetch("toy.txt").stat().st_mode == plain.stat().st_mode


@pytest.mark.parametrize(
    ("name", "sizes", "visits"),
    [
        ("pain", {"treatment": 43, "placebo": 40}, 6),
        ("cholesterol", {"chenodiol": 64, "placebo": 48}, 4),
        ("salsolinol", {"moderate": 6, "severe": 8}, 4),
        ("agitation", {"1": 20, "2": 20}, 20),
        ("resp", {"A": 54, "P": 57}, 4),
        ("skin", {"test": 88, "placebo": 84}, 3),
        ("antidepressant", {"DRUG": 84, "PLACEBO": 88}, 4),
    ],
)
def test_the_groups_and_sizes_of_the_published_trials(name, sizes, visits):
    trial = getattr(datasets, name)()
    assert trial.group_names == tuple(sizes)
    assert [group.values.shape for group in trial.split()] == [(n, visits) for n in sizes.values()]


def test_the_sizes_of_the_simulated_trials():
    assert (datasets.fev().shape, datasets.bcva().shape) == ((800, 10), (8605, 7))


def test_the_pilot_study_has_a_row_for_each_subject():
    subjects = _sources.fetch_frame("adam_adsl")["USUBJID"]
    assert (len(subjects), subjects.is_unique) == (254, True)
