"""How a study's outputs were made: its inputs, its options, and the versions."""

import os

from .._base.environment import versions
from ..study.run import Run


def record_of(run: Run) -> list[tuple[str, str]]:
    record = []
    for file in run.files.checksums():
        name = os.path.basename(file["file"])
        record += [("Input", f"{name} ({file['bytes']:,} bytes)"), ("SHA-256", file["sha256"])]
    record += [(f"Options of {e.name}", e.prepared.options) for e in run.endpoints]
    return [*record, ("Versions", ", ".join(f"{k} {v}" for k, v in versions().items()))]
