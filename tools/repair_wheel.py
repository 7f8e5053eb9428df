"""Prepare a newly built wheel for use on other machines: repair_wheel.py WHEEL FOLDER"""

import subprocess
import sys
import tempfile
from pathlib import Path


def repair(wheel: Path, destination: Path) -> None:
    """Bundle the shared libraries of a wheel. One for Windows is linked statically instead."""
    destination.mkdir(parents=True, exist_ok=True)
    platform = wheel.stem.split("-")[-1]
    if "linux" in platform:
        subprocess.run(["auditwheel", "repair", "-w", destination, wheel], check=True)
    elif platform.startswith("macosx"):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["delocate-wheel", "-w", folder, wheel], check=True)
            (bundled,) = Path(folder).glob("*.whl")
            keep_one_command(bundled, destination)
    else:
        keep_one_command(wheel, destination)


def keep_one_command(wheel: Path, destination: Path) -> None:
    """Remove the command `RMNP2` from a wheel for a platform that ignores letter case.

    There `rmnp2` answers to both names. As two commands they would be one file, which an installer
    may refuse to write twice, or fail to remove twice.
    """
    tool = [sys.executable, "-m", "wheel"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*tool, "unpack", "-d", folder, wheel], check=True)
        (tree,) = Path(folder).iterdir()
        (entry_points,) = tree.glob("*.dist-info/entry_points.txt")
        lines = entry_points.read_bytes().splitlines(keepends=True)
        entry_points.write_bytes(b"".join(line for line in lines if not line.startswith(b"RMNP2")))
        subprocess.run([*tool, "pack", "-d", destination, tree], check=True)


if __name__ == "__main__":
    repair(Path(sys.argv[1]), Path(sys.argv[2]))
