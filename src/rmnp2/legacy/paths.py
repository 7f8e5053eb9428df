"""Options J and K: file names as DOS wrote them, found on today's file systems."""

import os
import re
from pathlib import PureWindowsPath
from typing import NamedTuple

from .._base.errors import InputError, listing, quoted
from .._base.files import STANDARD_INPUT, same_file

SCREEN = "*"


class FileFinder(NamedTuple):
    """Finds the data file and the report that a job names."""

    control_file: str | None = None  # names start from its folder; None for standard input
    archived: bool = False  # whether the output file is one to compare with, so must exist

    def data_file(self, line: str, at_terminal: bool) -> str:
        names = _names_in(line, at_terminal)
        for name in names:
            for possible_path in self._possible_paths(name):
                path = _match_case(possible_path)
                if path and not os.path.isdir(path):
                    return _as_on_disk(path)
        message = f"the input data file {quoted(names[0], 200)} was not found"
        if PureWindowsPath(names[0]).name.upper() in ("PAIN.DAT", "CHOLEST.DAT"):
            message += (
                ". If this is the job of Davis's paper, `rmnp2 examples DIR` downloads its data "
                "and writes the whole job into the folder DIR"
            )
        raise InputError(message)

    def output_file(self, line: str, at_terminal: bool, data_file: str) -> str:
        name = _names_in(line, at_terminal)[0]
        on_screen = name == SCREEN or name.upper() in ("CON", "CON:")
        if self.archived and on_screen:
            raise InputError("the job writes to the screen, so it names no report to compare with")
        if self.archived:
            return self._archived_report(name)
        return SCREEN if on_screen else self._new_report(name, data_file)

    def _new_report(self, name: str, data_file: str) -> str:
        """Return the path to write, in the letter case given, which may spare an archived twin."""
        for folder, base in self._in_existing_folders(name):
            path = os.path.join(folder, base)
            if not base or os.path.isdir(path):
                raise InputError(f"the output file {quoted(name, 200)} is a folder")
            if _same_but_for_case(path, data_file):
                raise InputError(f"the output file {quoted(name, 200)} is the input data file")
            control_file = self.control_file or STANDARD_INPUT
            if os.path.isfile(path) and same_file(path, control_file):
                raise InputError(f"the output file {quoted(name, 200)} is the control file")
            return path
        raise InputError(f"the folder of the output file {quoted(name, 200)} does not exist")

    def _archived_report(self, name: str) -> str:
        """Find the report in any letter case. An exact match may be ours, so is not preferred."""
        for folder, base in self._in_existing_folders(name):
            matches = _entries_like(base, folder)
            if len(matches) > 1:
                raise InputError(
                    f"the archived report could be any of {listing(matches)}; move away the "
                    "one that is not"
                )
            path = os.path.join(folder, matches[0] if matches else base)
            if os.path.isfile(path):
                return path
        raise InputError(f"the archived report {quoted(name, 200)} was not found")

    def _in_existing_folders(self, name: str) -> list[tuple[str, str]]:
        """List the folder and file name of each possible path whose folder exists."""
        places = []
        for possible_path in self._possible_paths(name):
            folder, base = os.path.split(possible_path)
            existing_folder = _match_case(folder) if folder else ""
            if existing_folder is not None and os.path.isdir(existing_folder or "."):
                places.append((existing_folder, base))
        return places

    def _possible_paths(self, name: str) -> list[str]:
        """List the paths that a name may mean. A DOS path loses its folders one by one."""
        if len(name) > 1024 or name.count("/") + name.count("\\") > 64:
            raise InputError(f"the file name {quoted(name)} is too long")
        job_folder = os.path.dirname(self.control_file or "")
        as_given = os.path.join(job_folder, os.path.expanduser(name))
        if "\\" not in name and not re.match(r"[A-Za-z]:", name):
            return [as_given]
        without_drive = re.sub(r"^[A-Za-z]:", "", name)
        parts = [part for part in re.split(r"[\\/]", without_drive) if part]
        tails = [os.path.join(job_folder, *parts[i:]) for i in range(len(parts))]
        if os.name == "nt" or os.path.exists(as_given):
            return [as_given, *tails]
        return tails


def _names_in(line: str, at_terminal: bool) -> list[str]:
    """List the file names that an answer may hold, the likeliest first. A comment may follow."""
    if quote := re.match(r"""(["'])(.+?)\1""", line):
        return [quote[2]]
    if at_terminal:
        return [line]
    column = re.split(r"\t| {2}", line)[0]
    word = line.split()[0]
    # A name with blanks shows by its extension: "my trial.out  Name of output data file".
    spaced = re.match(r"[^.]{1,255}\.\w{1,4}(?=\s|$)", column)
    if spaced and word != SCREEN and not re.search(r"\s[!#(]", spaced[0]):
        return [spaced[0], word, column]
    return [word.rstrip(","), column]


def _match_case(path: str) -> str | None:
    """Find an existing path that differs from `path` at most in letter case."""
    if os.path.exists(path):
        return path
    folder, name = os.path.split(path)
    existing_folder = _match_case(folder) if folder and folder != path else ""
    if existing_folder is None:
        return None
    matches = _entries_like(name, existing_folder)
    if len(matches) > 1:
        raise InputError(f"{quoted(name)} could be any of {listing(matches)}; give the exact name")
    return os.path.join(existing_folder, matches[0]) if matches else None


def _as_on_disk(path: str) -> str:
    """Spell a file's name as its folder does, on a file system that ignores letter case."""
    folder, name = os.path.split(path)
    matches = _entries_like(name, folder)
    return os.path.join(folder, matches[0]) if len(matches) == 1 else path


def _entries_like(name: str, folder: str) -> list[str]:
    try:
        entries = os.listdir(folder or ".")
    except (OSError, ValueError):
        return []
    return sorted(entry for entry in entries if entry.casefold() == name.casefold())


def _same_but_for_case(path: str, existing: str) -> bool:
    twin = os.path.join(os.path.dirname(path), os.path.basename(existing))
    if path.casefold() == twin.casefold() and same_file(twin, existing):
        return True
    return same_file(path, existing)
