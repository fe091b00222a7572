"""What the charts share: a figure at a journal's size, in the type of the graphs."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from ..canvas import check_axes, new_figure, outlines
from ..fonts import FAMILIES, extra_families
from ..style import COLUMN, NOTE_TYPE, as_width
from ..text import Text, extent, to_mathtext, words

_LOOK: Any = {
    "font.family": FAMILIES,
    "font.size": NOTE_TYPE,
    "mathtext.fontset": "stix",
    "text.usetex": False,
    **dict.fromkeys(("axes.labelsize", "legend.fontsize", "xtick.labelsize", "ytick.labelsize"), NOTE_TYPE),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
}
LEGEND_ROW = 1.45 * NOTE_TYPE  # the height of a row of a legend, in points
_LEGEND_SPACING: Any = {"handletextpad": 0.4, "columnspacing": 1.2, "handlelength": 1.2, "borderaxespad": 0.2}
_KEY_WIDTH = 2.8 * NOTE_TYPE  # what a sample and the gaps above add to a label
_ASPECT = 0.72  # of a chart's height to its width
_MAX_HEIGHT = 250.0


def chart_size(width: Any) -> complex:
    """Return the width and the height of a plain chart, in points."""
    points = as_width(width) or COLUMN
    return complex(points, min(_ASPECT * points, _MAX_HEIGHT))


def house_style(ax: Axes | None) -> contextlib.AbstractContextManager[Any]:
    """Make artists in the house style, unless they go into a user's axes."""
    return mpl.rc_context(_LOOK) if ax is None else contextlib.nullcontext()


@contextlib.contextmanager
def chart(ax: Axes | None, size: complex) -> Iterator[Axes]:
    """Give the user's axes as they are, or new ones whose artists are made in the house style."""
    check_axes(ax)
    if ax is not None:
        yield ax
        return
    with house_style(None):
        figure = new_figure(size, layout="compressed")
        yield figure.add_subplot()
        settle_ticks(figure.axes)


def settle_ticks(every_axes: Iterable[Axes]) -> None:
    """Make the ticks in the present style. They are made on first use, and later ones copy the first."""
    for axes in every_axes:
        axes.get_xticklabels()
        axes.get_yticklabels()


def name_label(name: str) -> str:
    """Spell a user's name for a legend, a title or a tick."""
    return tick_label(words(name, None))


def tick_label(text: Text) -> str:
    """Spell a text for an artist that looks for formulas. An escaped dollar sign is text to it."""
    spelled = to_mathtext(text.content, text.markup)
    return spelled.content if spelled.markup else spelled.content.replace("$", r"\$")


def script_fonts(artist: Any, content: str) -> dict[str, Any]:
    """Return the properties with which a text artist can set a user's words, in whatever script."""
    look: dict[str, Any] = {"usetex": False}
    if extra := extra_families(content):
        look |= {"fontfamily": [*artist.get_fontfamily(), *extra], "path_effects": outlines(content)}
    return look


def set_title(ax: Axes, title: str) -> None:
    """Put a title, which may hold a user's names, over a panel."""
    artist = ax.set_title(name_label(title), fontsize=ax.xaxis.label.get_fontsize(), pad=4)
    artist.set(**script_fonts(artist, title))


def legend_columns(handles: list[Any], width: float) -> int:
    """Return how many columns of a legend fit a width in points."""
    widths = [extent(Text(handle.get_label(), True), NOTE_TYPE).real + _KEY_WIDTH for handle in handles]
    for columns in range(len(handles), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= width:
            return columns
    return 1


def add_legend(parent: Any, handles: list[Any], columns: int, **place: Any) -> Any:
    """Add a legend without a frame to axes or a figure."""
    legend = parent.legend(handles=handles, ncols=columns, frameon=False, **_LEGEND_SPACING, **place)
    for text in legend.get_texts():
        text.set(**script_fonts(text, text.get_text()))
    return legend


def legend_above(ax: Axes, handles: list[Any], columns: int = 3) -> None:
    """Put a legend where it covers no data."""
    add_legend(ax, handles, columns, loc="lower center", bbox_to_anchor=(0.5, 1))
