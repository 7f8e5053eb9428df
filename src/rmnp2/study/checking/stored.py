"""The stored record of an earlier run, and what has changed since."""

import json
import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..._base.errors import InputError, listing
from ..._base.files import decode
from ..places import LABELS
from ..run import FORMAT, VERSION


class StoredRun(NamedTuple):
    source: str
    plan: Mapping[str, Any]
    checksums: Mapping[str, str]
    versions: Mapping[str, str]
    figures: Mapping[tuple[str, ...], float]  # by their LABELS
    failures: Collection[str] = ()
    outputs: Collection[str] | None = None  # their fingerprints; None in older records


def read_stored(raw: bytes, source: str) -> StoredRun:
    text, _ = decode(raw, source)
    try:
        record = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source} is damaged, or is not JSON: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{source} is damaged: it nests too deeply, or a number is too long"
        ) from None
    return as_stored(record, source)


def as_stored(record: Any, source: str) -> StoredRun:
    if not isinstance(record, Mapping) or record.get("format") != FORMAT:
        raise InputError(f"{source} is not the stored run of a plan")
    version = record.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{source} has version {version} of the format, and this release of rmnp2 reads up to "
            f"version {VERSION}; check it with a later release"
        )
    try:
        plan, versions, rows = dict(record["plan"]), dict(record["versions"]), record["figures"]
        checksums = {file["file"].replace("\\", "/"): file["sha256"] for file in record["inputs"]}
        failures = list(record.get("failures", ()))
        outputs = list(record["outputs"]) if "outputs" in record else None
        figures = {tuple(str(row[name]) for name in LABELS): row["value"] for row in rows}
        whole = 0 < len(figures) == len(rows) and all(map(math.isfinite, figures.values()))
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        whole = False
    if not whole or version != VERSION:
        raise InputError(
            f"{source} is damaged: it must have its version, plan, inputs and versions, and each "
            "figure once, with its labels and a number"
        )
    return StoredRun(source, plan, checksums, versions, figures, failures, outputs)


def changes(old: StoredRun, new: StoredRun) -> list[str]:
    """Say whether the data, the plan and the versions have changed, and count new results."""
    files, keys = _changed(old.checksums, new.checksums), _changed(old.plan, new.plan)
    versions = [
        f"{name} {old.versions.get(name)} to {new.versions.get(name)}"
        for name in _changed(old.versions, new.versions)
    ]
    sentences = [
        f"The data have changed: {listing(files)}." if files else "The data are the same.",
        f"The plan has changed: {listing(keys)}." if keys else "The plan is the same.",
        f"Versions have changed: {listing(versions)}."
        if versions
        else "The versions are the same.",
    ]
    if not (old.checksums and new.checksums):
        sentences[0] = "A data frame has no checksum, so the data may have changed."
    if added := len(new.figures.keys() - old.figures.keys()):
        sentences.append(f"Figures that are new, and so no difference: {added:,}.")
    return sentences


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]
