"""How a study's outputs were made: its inputs, its options, and the versions."""

import os
import shlex

from .._base.environment import versions
from ..study.plan.keys import spelt
from ..study.plan.settings import Settings
from ..study.run import Run


def record_of(run: Run) -> list[tuple[str, str]]:
    record = []
    for file in run.files.checksums():
        name = os.path.basename(file["file"])
        record += [("Input", f"{name} ({file['bytes']:,} bytes)"), ("SHA-256", file["sha256"])]
    record += [(f"Options of {e.name}", _as_typed(e.roles.settings)) for e in run.endpoints]
    return [*record, ("Versions", ", ".join(f"{k} {v}" for k, v in versions().items()))]


def _as_typed(settings: Settings) -> str:
    """Every option that bears on the results, defaults included, as it would be typed."""
    words = []
    for name, value in vars(settings).items():
        empty = value in ((), []) and name != "by"
        if value is None or value is False or empty or name == "workers":
            continue
        words.append(f"--{spelt(name)}")
        if isinstance(value, list):
            words += map(str, value)
        elif value is not True:
            words.append(str(value))
    return shlex.join(words)
