"""A plan's text as TOML: its limits, a word processor's quotes, and the usual slips of typing."""

import re
import tomllib
from typing import Any

from ..._base.display import printable
from ..._base.errors import InputError, quoted
from ..._base.files import decode, read_bytes
from ..._data.labels import fold
from .settings import KEYS

MAX_BYTES = 2_000_000
_MOST_TYPING_MISTAKES = 20  # each one costs another reading of the text
_MOST_MISTAKES_SHOWN = 40

_STRAIGHT = r"""(?:(?<!\\)"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# Strings and comments match first, so that the curly quotes inside them stay.
_CURLY = re.compile(
    rf"(?s:'''.*?'''|\"\"\"(?:[^\\]|\\.)*?(?:\"\"\"|\\?\Z))|{_STRAIGHT}|#.*"
    r"""|["“”„](?P<double>[^"“”„\n]*+)["“”]|['‘’‚](?P<single>[^'‘’‚\n]*+)['‘’]"""
)
# What would overflow a float, or cost tomllib memory as the square of its length.
_OVERSIZED = {
    "a number has over 200 digits": r"(?:[0-9a-fA-F]_?){201}",
    "a key has over 20 parts": rf"(?:\.[ \t]*+(?:[A-Za-z_0-9-]++|{_STRAIGHT})[ \t]*+){{20}}",
}
# Each slip with its correction. They apply outside the quotes of a line, in this order.
_SLIPS = (
    (r"[^\S \t]|\u200b", " ", "a no-break or other special space must be a plain one"),
    (r"(?i)\b(?:true|false)\b", lambda word: word[0].lower(), "true and false are in lower case"),
    (r"(?<![\w.])\.(?=\d)", "0.", "a number needs a digit before its point"),
    (r"(= *-?\d+),(?=\d+ *$)", r"\1.", "the decimal mark is a point"),
    (r"(?<=[a-zA-Z]) (?=[a-zA-Z ]{1,40}=)(?! *=)", "-", "the words of a key are joined by -"),
)
# A line may be whole, or the start, the middle or the end of a list.
_LINE_IN_CONTEXT = ("{}", "{}\n]", "list = [{}\n]", "list = [{}")


def read_toml(path: str, mistakes: list[str]) -> dict[str, Any]:
    """Parse a plan's file. A line with a slip is added to `mistakes`, and read as corrected."""
    raw = read_bytes(path)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} has {len(raw):,} bytes; the limit of a plan is {MAX_BYTES:,}")
    text = _CURLY.sub(_straightened, decode(raw, path)[0])
    for limit, pattern in _OVERSIZED.items():
        if match := re.search(pattern, text):
            number = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {number}: {limit}")
    lines = re.sub(r"(?im)^ *\[\[ *endpoint *\]\]", "[[endpoint]]", text).split("\n")
    for _ in range(_MOST_TYPING_MISTAKES if len(raw) < MAX_BYTES / 10 else 2):
        try:
            return tomllib.loads("\n".join(lines))
        except RecursionError:
            raise InputError(f"{path} nests its lists too deeply; a plan's are flat") from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"\(at line (\d+)", str(error))
            number = int(place[1]) if place else len(text.rstrip().split("\n"))
            corrected, advice = _correct(lines[number - 1], str(error))
        if advice:
            mistakes.append(f"{path}, line {number}: {quoted(lines[number - 1], 80)}: {advice}")
        if corrected is None:
            break
        lines[number - 1] = corrected
    raise InputError(list_mistakes(mistakes or [f"{path}, line {number} is not TOML"]))


def list_mistakes(mistakes: list[str]) -> str:
    if len(mistakes) == 1:
        return mistakes[0]
    lines = [f"the plan has {len(mistakes):,} mistakes:", *mistakes[:_MOST_MISTAKES_SHOWN]]
    if len(mistakes) > _MOST_MISTAKES_SHOWN:
        lines.append(f"and {len(mistakes) - _MOST_MISTAKES_SHOWN:,} more")
    return "\n  ".join(lines)


def _straightened(match: re.Match[str]) -> str:
    if match.lastgroup is None:
        return match[0]
    return f'"{match["double"]}"' if match.lastgroup == "double" else f"'{match['single']}'"


def _correct(line: str, error: str) -> tuple[str | None, str]:
    """Return the line as it was probably meant, or None if that is unclear, and the advice."""
    if "overwrite" in error:
        return "" if _is_toml(line) else None, "a key may stand once in each endpoint"
    pieces = re.split(f"({_STRAIGHT}|#.*)", line)  # every second one is a string or a comment
    reasons = []
    for pattern, replacement, reason in _SLIPS:
        mended = [re.sub(pattern, replacement, piece) for piece in pieces[::2]]
        if mended != pieces[::2]:
            pieces[::2] = mended
            reasons.append(reason)
    corrected = "".join(pieces)
    if "\\" in line and not _is_toml(corrected):
        corrected = corrected.replace("\\", "/")
        reasons.append("in a path write / for \\, or put it in 'single quotes'")
    bare = re.fullmatch(r"""([^=]+=)\s*+([^"'\[\]{#]*[^"'\[\]{#\s])\s*(#.*)?""", corrected)
    if bare and not _is_toml(corrected):
        corrected = f'{bare[1]} "{bare[2]}"'
        key = KEYS.get(fold(bare[1].rstrip("=")).replace("-", "_"))
        if key and key.kind is not str:  # the check of its kind gives the better advice
            return corrected, ""
        reasons.append("text goes in straight quotes")
    if reasons and any(_is_toml(form.format(corrected)) for form in _LINE_IN_CONTEXT):
        shown = printable(corrected.strip()[:80]) or "nothing"
        return corrected, f"{', and '.join(reasons)}; write {shown}"
    cause = re.sub(r" \(at .*", "", error)
    return None, f'this is not TOML ({cause}); write key = "text", or key = ["a", "b"]'


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return True
