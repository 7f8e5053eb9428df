"""Name the versions of the software that made a record."""

import platform
from importlib import metadata


def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("rmnp2", "numpy", "scipy")}
    return {**packages, "python": platform.python_version()}
