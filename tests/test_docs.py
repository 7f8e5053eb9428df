"""The manual's examples run and print what it shows, and its links lead somewhere."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sysconfig

import pytest

import rmnp2
from helpers import ROOT, collapsed
from rmnp2.cli import parser

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "legacy_examples/README.md"]
SOURCES = [importlib.import_module(m.name) for m in pkgutil.walk_packages(rmnp2.__path__, "rmnp2.")]
DOCSTRINGS = [t for m in SOURCES for t in doctest.DocTestFinder().find(m) if t.examples]


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def pages_with(kind):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, kind)], ids=lambda p: p.name
    )


@pytest.fixture
def clone(trial_data, tmp_path, monkeypatch):
    for name in ("docs", "legacy_examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)


def assert_passes(test):
    report = []
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
        test, out=report.append
    )
    assert (result.failed, result.attempted > 0) == (0, True), "".join(report)


@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_docstrings(test):
    assert_passes(test)


@pages_with("pycon")
def test_python_examples(clone, page):
    text = "\n".join(blocks(page, "pycon"))
    assert_passes(doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0))


@pages_with("console")
def test_commands(clone, page):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    for example in "".join(blocks(page, "console")).split("$ ")[1:]:
        command, _, shown = example.partition("\n")
        done = subprocess.run(
            command, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert set(collapsed(shown)) <= set(collapsed(done.stdout + done.stderr))


@pytest.mark.parametrize("name", parser._SUBCOMMANDS)
def test_the_example_in_a_help_text_parses(run, monkeypatch, name):
    module = importlib.import_module(f"rmnp2.cli.{name}")
    monkeypatch.setattr(module, "run", lambda options: 7)
    command = re.split("&&|>", module.EXAMPLE.replace("\\\n", ""))[0]
    assert run(shlex.join(shlex.split(command)[1:])).status == 7


def test_links():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((.*?)\)", page.read_text("utf-8"))
    ]
    assert len(links) > 30
    for page, link in links:
        file, _, anchor = link.partition("#")
        assert (target := page.parent / file).exists(), link
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower(), link
