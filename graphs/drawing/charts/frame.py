"""What the charts share: a figure at a journal's size, in the type of the graphs."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

from ..canvas import check_axes, new_figure
from ..fonts import FAMILIES
from ..style import NOTE_TYPE

_LOOK: Any = {
    "font.family": FAMILIES,
    "font.size": NOTE_TYPE,
    "mathtext.fontset": "stix",
    "text.usetex": False,
    **dict.fromkeys(("axes.labelsize", "legend.fontsize", "xtick.labelsize", "ytick.labelsize"), NOTE_TYPE),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
}


@contextlib.contextmanager
def chart(ax: Axes | None, size: complex) -> Iterator[Axes]:
    """Give the user's axes as they are, or new ones whose artists are made in the house style."""
    check_axes(ax)
    if ax is not None:
        yield ax
        return
    with mpl.rc_context(_LOOK):
        figure = new_figure(size, layout="compressed")
        yield figure.add_subplot()
        for axes in figure.axes:  # ticks are made on first use, and later ones copy the first
            axes.get_xticklabels(), axes.get_yticklabels()


def legend_above(ax: Axes, handles: list[Any], columns: int = 3) -> None:
    """Put a legend where it covers no data."""
    spacing: Any = {"handletextpad": 0.4, "columnspacing": 1.2, "handlelength": 1.2, "borderaxespad": 0.2}
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, **spacing)
