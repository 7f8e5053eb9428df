"""How a table looks: its cells as text, and the whole as plain text or as HTML."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

# All but the newline, with those that reorder text, and the code points that XML forbids.
_CONTROL_CHARACTER = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class Tabular(Protocol):
    """Anything with a title, columns and a note can be shown as a table."""

    @property
    def title(self) -> str: ...

    @property
    def columns(self) -> Mapping[str, Any]: ...

    @property
    def note(self) -> str: ...

    def __len__(self) -> int: ...


class ShownColumn(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool  # text is aligned to the left, and numbers to the right


def format_cell(value: Any, column: str = "") -> str:
    """Format one value of a result's table. An undefined number is a dash."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if column.endswith("pvalue"):
        return format_pvalue(value)
    if column == "monte_carlo_error" and value >= 5e-5:
        return f"{value:.4f}"
    if column in ("df", "df_denominator"):
        return f"{value:.1f}".removesuffix(".0")
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e11 else f"{value:.3e}"


def rounded(value: float, decimals: int) -> str:
    """Round as SAS does: a half goes away from zero, even if its binary form falls just short."""
    from decimal import ROUND_HALF_UP, Context, Decimal

    if not math.isfinite(value):
        return str(value)
    unit = Decimal(1).scaleb(-decimals)
    context = Context(prec=700, rounding=ROUND_HALF_UP)  # enough digits for any float
    return f"{Decimal(f'{value:.13g}').quantize(unit, context=context):zf}"


def format_pvalue(value: float) -> str:
    if value == 0:
        return "<1e-300"
    return f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}"


def shown_columns(
    table: Tabular, format_of: Callable[[Any, str], str] = format_cell
) -> list[ShownColumn]:
    return [
        ShownColumn(
            heading=name,
            cells=[format_of(value, name) for value in values],
            is_text=any(isinstance(value, str) for value in values),
        )
        for name, values in table.columns.items()
    ]


def table_as_text(table: Tabular) -> str:
    import textwrap

    padded = []
    for heading, cells, is_text in shown_columns(table):
        width = max(map(len, [heading, *cells]))
        padded.append([c.ljust(width) if is_text else c.rjust(width) for c in [heading, *cells]])
    rows = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join(filter(None, [table.title, *rows, textwrap.fill(table.note, 96)]))


def table_as_html(table: Tabular) -> str:
    """Write a table for a notebook. No text in it acts as markup, or as mathematics."""
    from html import escape

    columns = shown_columns(table)

    def row(tag: str, texts: list[str]) -> str:
        cells = (
            f'<{tag} style="text-align: {"left" if column.is_text else "right"}">'
            f"{escape(text)}</{tag}>"
            for text, column in zip(texts, columns, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    parts = [f"<p><b>{escape(line)}</b></p>" for line in table.title.splitlines()]
    if columns:
        head = row("th", [column.heading for column in columns])
        body = "".join(row("td", [c.cells[k] for c in columns]) for k in range(len(table)))
        parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
    if table.note:
        parts.append(f"<p>{escape(table.note)}</p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def printable(text: str) -> str:
    """Spell out each control character, since neither a terminal nor XML may get one."""
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)
