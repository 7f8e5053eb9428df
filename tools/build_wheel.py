"""Build an sdist of the last commit and, from it, a wheel that carries the libraries it needs."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DIST = Path(__file__).parents[1] / "dist"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # With neither --sdist nor --wheel, `build` makes the wheel from the sdist.
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder, DIST.parent], check=True)
        (sdist,), (wheel,) = Path(folder).glob("*.tar.gz"), Path(folder).glob("*.whl")
        DIST.mkdir(exist_ok=True)
        for old in DIST.glob("rmnp2-*"):
            old.unlink()
        repair = ["delocate-wheel"] if sys.platform == "darwin" else ["auditwheel", "repair"]
        subprocess.run([*repair, "-w", DIST, wheel], check=True)
        shutil.copy(sdist, DIST)
    print(*sorted(DIST.glob("rmnp2-*")), sep="\n")


if __name__ == "__main__":
    main()
