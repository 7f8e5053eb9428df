"""Turn single labels into text, compare them, and list subjects in messages."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.errors import listing

# Full-width letters and digits, and invisible spaces.
_PLAIN_FORMS = {**{0xFEE0 + code: code for code in range(33, 127)}, 0x200B: None, 0x2060: None}


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def label_text(label: Any) -> str:
    """Write a label as text; the number 2.0 becomes '2'."""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    if is_whole and abs(float(label)) < 1e16:
        return str(int(label))
    return str(label)


def number_in(label: Any) -> float | None:
    """Return the finite number that a label is or spells, or None for any other label."""
    if isinstance(label, str) and "_" in label:  # Python would read 1_15 as 115
        return None
    try:
        number = float(label)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def tidy(text: str) -> str:
    """Remove stray blanks and invisible characters from a text."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_FORMS)
    return " ".join(text.split())


def fold(text: str) -> str:
    """Return the form in which names and labels are compared: tidy, and in lower case."""
    return tidy(text).casefold()


def subjects_listed(identifiers: Iterable[Any]) -> str:
    """Return ' (subjects: P001, P002 and 3 more)', to follow the count in a warning or a note.

    A backslash marks any parenthesis in an identifier, so that `without_subjects` finds the end.
    """
    escaped = (re.sub(r"[()\\]", r"\\\g<0>", label_text(name)[:100]) for name in identifiers)
    return f" (subjects: {listing(escaped)})"


def without_subjects(message: str) -> str:
    """Remove what `subjects_listed` put into a message, since documents give only the counts."""
    return re.sub(r" \(subjects: (?:[^()\\]|\\.)*+\)", "", message)
