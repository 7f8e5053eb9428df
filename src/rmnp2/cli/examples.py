"""`rmnp2 examples` builds the two jobs of Davis's paper from the public data."""

import argparse
import os
import sys

from .._base.errors import InputError, UnavailableError
from .._base.files import read_bytes, write_file
from ..datasets._legacy import JOBS, job_files

EXAMPLE = "rmnp2 examples trial && rmnp2 run trial/PAIN.CTL"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write; created if need be")
    parser.add_argument("--force", action="store_true", help="replace files that differ")


def run(options: argparse.Namespace) -> None:
    files: dict[str, str] = {}
    download_errors = []
    for job in JOBS:
        try:
            for name, text in job_files(job).items():
                files[os.path.join(options.folder, name)] = text
        except UnavailableError as error:
            download_errors.append(f"{job}: {error}")

    for path, text in files.items():
        if os.path.exists(path) and not options.force and not _has_text(path, text):
            raise InputError(f"{path} exists and differs; use another folder, or --force")
    for path, text in files.items():
        try:
            os.makedirs(options.folder or ".", exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create {options.folder}: {error.strerror}") from None
        write_file(path, text)
        print(f"Wrote {path}", file=sys.stderr)
    if download_errors:
        raise UnavailableError("\n".join(download_errors))


def _has_text(path: str, text: str) -> bool:
    """Compare a file with a text, whichever platform's line ends it has."""
    return read_bytes(path).replace(b"\r\n", b"\n") == text.encode()
