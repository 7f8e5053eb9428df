"""Step 1: unpack a file within a limit, recognize its format, and choose one of its tables."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError

from .._base.errors import InputError, UnavailableError, listing, nearest, quoted
from .._data.labels import names_like

MAX_BYTES = 2_000_000_000  # of text, and of whatever is unpacked

_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}
_WORKBOOK_PARTS = re.compile(r"(.*[/\\])?workbook\.(xml|bin)|content\.xml", re.IGNORECASE)
_FORMATS = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "por": rb".{40}ASCII SPSS PORT FILE",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n",
}
_UNSUPPORTED_FORMATS = {
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "a Parquet or Arrow file": rb"PAR1\x15|ARROW1\0",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a PDF, HTML or XML document": rb"(?i)%PDF-|(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}
_ERRORS_OF_DAMAGE = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    ParseError,
)
_CUT_SHORT = re.compile("Unable to read from file|the expected number of|Invalid data stream")


@contextmanager
def reading(source: str, kind: str) -> Iterator[None]:
    """Turn any failure of another package's reader, even a panic in Rust, into an InputError.

    Only some failures show that the file is damaged; for the rest the reader may be at fault.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, UnavailableError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:
        broken = isinstance(error, _ERRORS_OF_DAMAGE) or _CUT_SHORT.search(str(error))
        reason = quoted(str(error) or type(error).__name__, 200)
        if broken:
            raise InputError(f"{source} is damaged: {reason}") from None
        raise InputError(
            f"{source} is beyond the reader of {kind} files: {reason}. Save the table again by "
            "itself, or as CSV"
        ) from None


def check_size(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{source} unpacks to more than the limit of {MAX_BYTES:,} bytes")


def unpacked(raw: bytes, source: str) -> bytes:
    """Unpack a gzip, bzip2, xz or zlib file, or a zip archive of one file; leave others alone."""
    for signature, packer in _PACKERS.items():
        if re.match(signature, raw):
            with reading(source, packer.__name__), packer.open(io.BytesIO(raw)) as file:
                while file.read(1 << 20):  # only counted, so that too much takes no memory
                    check_size(source, file.tell())
                file.seek(0)
                return bytes(file.read())
    if _is_zlib_json(raw):
        return _inflated(raw, source)
    if not raw.startswith(b"PK\x03\x04"):
        return raw
    with reading(source, "zip"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if any(map(_WORKBOOK_PARTS.fullmatch, names)):
            return raw
        if len(names) != 1:
            raise InputError(f"{source} is a zip archive of {listing(names)}; unpack the table")
        check_size(source, archive.getinfo(names[0]).file_size)
        return archive.read(names[0])


def _is_zlib_json(raw: bytes) -> bool:
    """Recognize compressed Dataset-JSON (.dsjc) by its content, as text may begin like zlib."""
    try:
        return b"{" in zlib.decompressobj().decompress(raw[:4096], 16)
    except zlib.error:
        return False


def _inflated(raw: bytes, source: str) -> bytes:
    stream, size = zlib.decompressobj(), 0
    with reading(source, "zlib"):
        for start in range(0, len(raw), 1 << 14):  # only counted, so that too much takes no memory
            size += len(stream.decompress(raw[start : start + (1 << 14)]))
            check_size(source, size)
        return zlib.decompress(raw)


def format_of(raw: bytes, source: str) -> str:
    for kind, signature in _UNSUPPORTED_FORMATS.items():
        if re.match(signature, raw):
            raise InputError(f"{source} is {kind}, which is not read; save the table as CSV")
    return next((kind for kind, start in _FORMATS.items() if re.match(start, raw)), "text")


def choose_table(source: str, noun: str, wanted_counts: dict[str, int], name: str | None) -> str:
    """Pick the named table, else the only one that has the most of the wanted columns."""
    if not wanted_counts:
        raise InputError(f"{source} has no {noun} with data")
    if name is None:
        best = [key for key, count in wanted_counts.items() if count == max(wanted_counts.values())]
    else:
        best = names_like(name, wanted_counts)
    if not best:
        raise InputError(f"{source} has no {noun} {quoted(name)}; {nearest(name, wanted_counts)}")
    if len(best) > 1:
        raise InputError(
            f"{source} has more than one {noun} that could hold the data ({listing(best)}); pick "
            "one with --sheet"
        )
    return best[0]
