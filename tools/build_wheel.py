"""Build an sdist of the last commit and, from it, a wheel that carries the libraries it needs."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from repair_wheel import repair

DIST = Path(__file__).parents[1] / "dist"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # With neither --sdist nor --wheel, `build` makes the wheel from the sdist.
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder, DIST.parent], check=True)
        (sdist,) = Path(folder).glob("*.tar.gz")
        (wheel,) = Path(folder).glob("*.whl")
        for old_package in DIST.glob("rmnp2-*"):
            if not old_package.name.endswith("win_amd64.whl"):  # those are made by ./dev windows
                old_package.unlink()
        repair(wheel, DIST)
        shutil.copy(sdist, DIST)
    print(*sorted(DIST.glob("rmnp2-*")), sep="\n")


if __name__ == "__main__":
    main()
