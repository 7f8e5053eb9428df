"""Download each public data file from its pinned address, and keep it in a cache."""

import hashlib
import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from .._base.errors import InputError, UnavailableError
from .._base.extras import require
from .._base.files import write_file

BASE_URL = "https://raw.githubusercontent.com"

_MMRM = "openpharma/mmrm/ec290b2695b25057b31bc98e27c39d3f498cd0d6/data"
_RBMI = "insightsengineering/rbmi/c872d4ac7e5406ec50ae9fe4d56898c6ecb7ec03/data"
_SAFETY_DATA = "SafetyGraphics/safetyData/afb971624c210db0b6103c2927ac4148fd97f88b/data"
_SANON = "cran/sanon/42691020c48acd3997957acf3a591fa1227d2f7d/data"

# Each file name leads to its repository, commit and folder, and to its SHA-256.
SOURCES = {
    "labor.rda": (
        "cran/lqmm/1e67c5514e05670ff93dfb381ec8c31da44ecb1d/data",
        "3955271fe52bcd2a63f23a2af7ba65bcd5f32e34a84537d374f62204401411c6",
    ),
    "ncgs.txt": (
        "cran/LMMstar/e933cf14464cfb40272dad0a8d10b3b6fd7f5bca/inst/dataTXT",
        "e56f2f2ac38a8cf96ca3fcb03cd88664e00ddb628016c95e53650f60605527c3",
    ),
    "EXCRETE.DAT": (
        "JedStephens/Handbook-of-Small-Data-Sets/db8fcd172bc825a0d31c9c6d2c4319deb1f5b0bf",
        "76c14b8c74b8bc8896f80a8eba26bf0e9b0f63d0ee19c140c20f4810346a4c68",
    ),
    "fev_data.rda": (_MMRM, "82c4b7a9b056014b035a1a8016c1d9b6a669f042e693742b563e704ac4a650d6"),
    "bcva_data.rda": (_MMRM, "7936982a31844644a3f6f4237c55feebb48b14ffecf4b98b77584115128bf99b"),
    "resp.rda": (_SANON, "0afe6f9475459846a40dbf53e1b5c72e8c999b58f21cff1efeaf0a89d1a73cc1"),
    "skin.rda": (_SANON, "fa30e29bd7eb8b7fdc258da4413a83340bf515d5cc06912930325357b7abcf50"),
    "antidepressant_data.rda": (
        _RBMI,
        "bdad3cc1f86798171d3f069b9ec21e73dff683656eb3dcfd96c16e6c5938c036",
    ),
    "adam_adqsadas.rda": (
        _SAFETY_DATA,
        "8b66d21c78a8270b5ac88cb1c70bedec45fec00c041d8832bfc66bf3bc3ec510",
    ),
    "adam_adsl.rda": (
        _SAFETY_DATA,
        "dbf3bb497cb989fe29ee98f6d1f86f18ff506e7a8dbf7aa5c3f441a4debdeeb7",
    ),
}


def cache_folder() -> Path:
    if chosen := os.environ.get("RMNP2_DATA"):
        return Path(chosen).expanduser()
    platform_roots = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA")}
    root = platform_roots.get(sys.platform) or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(root).expanduser() / "rmnp2"


def fetch(name: str) -> Path:
    """Return the path of a cached data file, after downloading it if need be and checking it."""
    folder, checksum = SOURCES[name]
    path, url = cache_folder() / name, f"{BASE_URL}/{folder}/{name}"
    remedy = f"Save {url} as {path}, or set RMNP2_DATA to a folder that holds it"
    try:
        if not path.exists():
            _download(url, checksum, path)
        actual_checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    except UnavailableError as error:
        raise UnavailableError(f"{error}. Or download it yourself. {remedy}") from None
    except (OSError, ValueError) as error:
        raise UnavailableError(f"could not get {name} ({_safe_reason(error)}). {remedy}") from None
    if actual_checksum != checksum:
        raise UnavailableError(f"{path} is not the pinned file (its checksum differs). {remedy}")
    return path


def _safe_reason(error: Exception) -> str:
    """Say why a download failed. The error's own text may hold a proxy's password, so avoid it."""
    if "does not match the known hash" in str(error):  # pooch has no class for this
        return "the download has the wrong checksum"
    if "dependencies for SOCKS" in str(error):
        return "your SOCKS proxy needs the package PySocks"
    if isinstance(error, InputError):
        return str(error)
    reason = getattr(error, "strerror", None)
    return reason if isinstance(reason, str) else type(error).__name__


def _download(url: str, checksum: str, path: Path) -> None:
    pooch = require("pooch", f"downloading {path.name}")
    path.parent.mkdir(parents=True, exist_ok=True)
    # pooch's own file is private to its owner, so that no one else could use a shared cache.
    with tempfile.TemporaryDirectory() as folder:
        downloader = pooch.HTTPDownloader(timeout=20)
        pooch.retrieve(url, f"sha256:{checksum}", path.name, folder, downloader=downloader)
        write_file(str(path), Path(folder, path.name).read_bytes())


def fetch_frame(name: str) -> Any:
    """Read the data frame that a cached R file holds under the file's own name."""
    rdata = require("rdata", f"reading {name}.rda")
    path = fetch(f"{name}.rda")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding|Missing constructor")
        frame = rdata.read_rda(path)[name]
    return frame.rename(columns=str).reset_index(drop=True)
