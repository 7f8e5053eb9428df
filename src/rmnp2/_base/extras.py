"""Import the optional packages when they are used."""

import importlib
from typing import Any

from .errors import UnavailableError

_EXTRA_OF = {
    "pooch": "data",
    "rdata": "data",
    "python_calamine": "files",
    "pyreadstat": "files",
    "formulaic": "formula",
    "pandas": "formula",
    "jinja2": "report",
    "matplotlib": "report",
    "tqdm": "report",
    "docx": "report",
    "xlsxwriter": "report",
}


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or say how to install it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = "python-docx" if package == "docx" else package.replace("_", "-")
        raise UnavailableError(
            f"{purpose} needs the package {name} ({error}). Run: pip install {name} "
            f'(or, in a clone of rmnp2, pip install ".[{_EXTRA_OF[package]}]")'
        ) from None
