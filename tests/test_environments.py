"""The runs of the suite in other environments test what they are meant to."""

import os
from importlib.metadata import version

import pytest
from packaging.version import Version


def test_every_marked_path_holds_tests(marked_paths):
    stale = [path for path in marked_paths if not (path.is_file() or any(path.rglob("test_*.py")))]
    assert stale == [], "bring MARKED_PATHS in tests/conftest.py up to date"


@pytest.mark.oldest
@pytest.mark.skipif("RMNP2_EXPECT_VERSIONS" not in os.environ, reason="only for ./dev oldest")
def test_the_lowest_versions_are_the_ones_in_use():
    pins = dict(pin.split("==") for pin in os.environ["RMNP2_EXPECT_VERSIONS"].split())
    assert {"numpy", "scipy", "XlsxWriter"} <= pins.keys()
    in_use = {name: Version(version(name)) for name in pins}
    assert in_use == {name: Version(lowest) for name, lowest in pins.items()}
