"""What a record needs to say about the software that made it."""

import platform
from importlib import metadata


def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("rmnp2", "numpy", "scipy")}
    return {**found, "python": platform.python_version()}


def platform_name() -> str:
    return platform.platform()
