"""Options J and K: file names as DOS wrote them, found on today's file systems."""

import os
import re

from .._errors import InputError, listing, quoted
from .._files import same_file

SCREEN = "*"


def _candidates(line: str, typed: bool) -> list[str]:
    """What an answer may name, best first. In a control file a comment may follow the name."""
    if quote := re.match(r"""(["'])(.+?)\1""", line):
        return [quote[2]]
    if typed:
        return [line]
    column = re.split(r"\t| {2}", line)[0]
    word = line.split()[0]
    # A name with blanks shows by its extension: "my trial.out  Name of output data file".
    spaced = re.match(r"[^.]{1,255}\.\w{1,4}(?=\s|$)", column)
    if spaced and word != SCREEN and not re.search(r"\s[!#(]", spaced[0]):
        return [spaced[0], word, column]
    return [word.rstrip(","), column]


def _match_case(path: str) -> str | None:
    """An existing path that equals `path`, letter case aside."""
    if os.path.exists(path):
        return path
    folder, name = os.path.split(path)
    found = _match_case(folder) if folder and folder != path else ""
    try:
        entries = [] if found is None else os.listdir(found or ".")
    except (OSError, ValueError):
        return None
    matches = sorted(entry for entry in entries if entry.casefold() == name.casefold())
    if len(matches) > 1:
        raise InputError(f"{quoted(name)} could be any of {listing(matches)}; give the exact name")
    return os.path.join(found or "", matches[0]) if matches else None


def _readings(name: str) -> list[str]:
    """The name itself; for a DOS path also its ever shorter tails, from the current folder."""
    if "\\" not in name and not re.match(r"[A-Za-z]:", name):
        return [os.path.expanduser(name)]
    parts = [part for part in re.split(r"[\\/]", re.sub(r"^[A-Za-z]:", "", name)) if part]
    tails = ["/".join(parts[i:]) for i in range(len(parts))]
    return [name, *tails] if os.name == "nt" or os.path.exists(name) else tails


def _checked(name: str) -> str:
    if len(name) > 1024 or name.count("/") + name.count("\\") > 64:
        raise InputError(f"the file name {quoted(name)} is too long")
    return name


def find_input(line: str, typed: bool) -> str:
    names = _candidates(line, typed)
    for name in names:
        for reading in _readings(_checked(name)):
            if (path := _match_case(reading)) and not os.path.isdir(path):
                return path
    raise InputError(f"the input data file {quoted(names[0], 200)} was not found")


def find_output(line: str, typed: bool, data_file: str) -> str:
    """Where to write. Folders match in any letter case; the file keeps the name as given, so
    that `pain.out` does not replace an archived `PAIN.OUT`."""
    name = _checked(_candidates(line, typed)[0])
    if name == SCREEN or name.upper() in ("CON", "CON:"):
        return SCREEN
    for reading in _readings(name):
        folder, base = os.path.split(reading)
        found = _match_case(folder) if folder else ""
        if found is None or not os.path.isdir(found or "."):
            continue
        path = os.path.join(found, base)
        if not base or os.path.isdir(path):
            raise InputError(f"the output file {quoted(name, 200)} is a folder")
        twin = os.path.join(found, os.path.basename(data_file))
        if same_file(path, data_file) or (
            path.casefold() == twin.casefold() and same_file(twin, data_file)
        ):
            raise InputError(f"the output file {quoted(name, 200)} is the input data file")
        if os.path.isfile(path) and same_file(path, "/dev/stdin"):
            raise InputError(f"the output file {quoted(name, 200)} is the control file")
        return path
    raise InputError(f"the folder of the output file {quoted(name, 200)} does not exist")
