"""Wildcards in the names of control files, which the shells of Windows leave to the program."""

import glob
import os
from pathlib import PurePath

from .._base.errors import InputError


def expand(pattern: str) -> list[str]:
    """List the files that a name with wildcards stands for, in alphabetical order.

    `*` and `?` are as in DOS, so letter case does not matter and a bracket is itself. A folder
    named `**` is any depth of folders.
    """
    if os.path.isdir(pattern):
        raise InputError(f"it is a folder; for its jobs, give {os.path.join(pattern, '*.CTL')}")
    if os.path.exists(pattern) or not _is_wild(pattern):
        return [pattern]

    parts = PurePath(os.path.expanduser(pattern)).parts
    first_wild = next(k for k, part in enumerate(parts) if _is_wild(part))
    root = os.path.join("", *parts[:first_wild])
    rest = "".join(map(_in_any_case, os.path.join("", *parts[first_wild:])))
    matches = glob.glob(rest, root_dir=root or None, recursive=True)
    paths = [os.path.join(root, name) for name in sorted(matches, key=str.casefold)]
    files = [path for path in paths if not os.path.isdir(path)]
    if not files:
        raise InputError("no file matches")
    return files


def _is_wild(name: str) -> bool:
    return "*" in name or "?" in name


def _in_any_case(character: str) -> str:
    if _is_wild(character):
        return character
    if character.lower() != character.upper():
        return f"[{character}{character.swapcase()}]"
    return glob.escape(character)
