"""Renew the manual's screenshots in docs/pictures: ./dev run python tools/draw_pictures.py

It needs Chromium, LibreOffice and Poppler's pdftoppm on the path.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import rmnp2

DOCS = Path(__file__).parents[1] / "docs"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def main() -> None:
    study = rmnp2.run_plan(DOCS / "plan.toml")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*words: str) -> None:
            subprocess.run(words, cwd=folder, check=True, capture_output=True)

        rmnp2.run_plan(DOCS / "first.toml").write(folder / "report.html")
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        browser = ["chromium", "--headless", *OFFLINE, *as_root, f"--user-data-dir={folder}"]
        page = (folder / "report.html").as_uri()
        run(
            *browser, "--hide-scrollbars", "--window-size=1020,820", "--screenshot=report.png", page
        )
        save_side_by_side([folder / "report.png"], "report.png")

        study.write(folder / "tables.docx")
        run("soffice", "--headless", "--convert-to", "pdf", "tables.docx")
        run("pdftoppm", "-png", "-r", "80", "-l", "3", "tables.pdf", "page")
        characteristics, _, primary_endpoint = sorted(folder.glob("page*.png"))
        save_side_by_side([characteristics, primary_endpoint], "tables.png")


def save_side_by_side(paths: list[Path], name: str) -> None:
    parts = [Image.open(path) for path in paths]
    width, height = parts[0].size
    whole = Image.new("RGB", (width * len(parts), height))
    for k, part in enumerate(parts):
        whole.paste(part, (k * width, 0))
    whole.save(DOCS / "pictures" / name, optimize=True)


if __name__ == "__main__":
    main()
