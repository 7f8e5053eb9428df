"""The margins and fonts of a plot that has a figure to itself."""

import functools
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base.extras import require

_GAP_INCHES, _TICK_INCHES, _RIGHT_INCHES, _MIN_AXES_INCHES = 0.07, 0.1, 0.25, 0.8


def fit_margins(ax: Any, title: Any) -> None:
    """Leave room around the axes for their texts, and make the figure taller if it has too little.

    Each text is measured once. Matplotlib's own layout would take as long as the drawing.
    """
    figure, legend = ax.figure, ax.get_legend()
    renderer, inches = figure.canvas.get_renderer(), figure.dpi_scale_trans

    def largest(*artists: Any) -> Any:
        sizes = [artist.get_window_extent(renderer).size for artist in artists if artist]
        return np.max([(0, 0), *sizes], axis=0) / figure.dpi + _GAP_INCHES

    x_ticks, y_ticks = ax.get_xticklabels(), ax.get_yticklabels()
    x_tick, y_tick = largest(*x_ticks), largest(*y_ticks)
    x_label, y_label, key = largest(ax.xaxis.label), largest(ax.yaxis.label), largest(legend)
    overhangs = [ax.bbox.min - text.get_window_extent(renderer).min for text in ax.texts]
    to_the_left, below = np.max([(0, 0), *overhangs], axis=0) / figure.dpi + _GAP_INCHES
    if x_ticks and x_ticks[0].get_rotation():
        to_the_left = max(to_the_left, x_tick[0])
    y_label_offset = _TICK_INCHES + y_tick[0]
    left = max(y_label_offset + y_label[0], to_the_left)
    bottom = max(_TICK_INCHES + x_tick[1], below) + x_label[1]
    top = largest(title)[1] + key[1] + 2 * _GAP_INCHES
    width = max(figure.get_figwidth(), left + _MIN_AXES_INCHES + _RIGHT_INCHES)
    height = max(figure.get_figheight(), bottom + max(_MIN_AXES_INCHES, y_label[1]) + top)
    figure.set_size_inches(width, height)
    right, upper = width - _RIGHT_INCHES, height - top
    figure.subplots_adjust(left / width, bottom / height, right / width, upper / height)

    title.set(position=(_GAP_INCHES, height - _GAP_INCHES), transform=inches)
    centre = min((left + right) / 2, width - x_label[0] / 2)
    ax.xaxis.set_label_coords(centre, x_label[1], inches)
    ax.yaxis.set_label_coords(left - y_label_offset, (bottom + upper) / 2, inches)
    if legend:
        legend.set_bbox_to_anchor((min(left, width - key[0] - _GAP_INCHES), upper), inches)


def add_fallback_fonts(ax: Any, title: Any, as_outlines: bool) -> set[str]:
    """Give each text installed fonts for the characters that its own font lacks, and return the
    characters that no font has.

    Outlines are for a PDF, in which matplotlib cannot embed every kind of font soundly.
    """
    fonts, undrawable = require("matplotlib.font_manager", "plots"), set()
    texts = [title, ax.xaxis.label, ax.yaxis.label, *ax.get_xticklabels(), *ax.get_yticklabels()]
    texts += [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else ())]
    for text in (text for text in texts if not text.get_text().isascii()):
        lacking = _lacking(fonts.findfont(text.get_fontproperties()), set(text.get_text()) - {"\n"})
        for font in _installed_fonts() if lacking else ():
            if lacking and (still_lacking := _lacking(font.fname, lacking)) != lacking:
                lacking = still_lacking
                text.set_fontfamily([*text.get_fontfamily(), font.name])
                if as_outlines:
                    text.set_path_effects([require("matplotlib.patheffects", "plots").Normal()])
        undrawable |= lacking
    return undrawable


def _lacking(font_file: str, characters: set[str]) -> set[str]:
    font = require("matplotlib.font_manager", "plots").get_font(font_file)
    return {character for character in characters if not font.get_char_index(ord(character))}


@functools.cache
def _installed_fonts() -> list[Any]:
    """List the system's upright fonts of normal weight, those without serifs first."""
    fonts = require("matplotlib.font_manager", "plots")
    files = set(fonts.findSystemFonts())
    # Matplotlib keeps a list from its first use, which lacks any font that was installed since.
    for file in sorted(files - {font.fname for font in fonts.fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # a font of bitmaps, or a damaged one
            fonts.fontManager.addfont(file)
    usable = [
        font
        for font in fonts.fontManager.ttflist
        if font.fname in files and font.style == "normal" and font.weight == 400
    ]
    return sorted(usable, key=lambda font: ("Sans" not in font.name, font.name))
