"""Figures and text that save with fonts a journal accepts, whatever rcParams say."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from ...model import InputError
from ...model.stages import announce
from .fonts import extra_families
from .style import POINTS_PER_INCH

_PRINT_DPI = 300


class PaperFigure(Figure):
    """A figure whose `savefig` embeds TrueType fonts in place of Type 3, and rasterises for print."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as `Figure.savefig` does."""
        if mpl.rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", _PRINT_DPI)
        # PdfPages embeds its fonts when it closes, so its pages must keep to the setting that will hold then.
        shared = type(fname).__name__ == "PdfPages"
        with mpl.rc_context({} if shared else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)


def new_figure(size: complex, **options: Any) -> Figure:
    """Open a pyplot figure of a size in points."""
    import matplotlib.pyplot as plt

    inches = size / POINTS_PER_INCH
    options |= {"figsize": (inches.real, inches.imag), "FigureClass": PaperFigure}
    try:
        return plt.figure(**options)
    except ImportError:
        if not os.environ.get("MPLBACKEND"):
            raise
    plt.switch_backend("agg")  # in place of a notebook's backend, in a program that the notebook started
    return plt.figure(**options)


def picture_bytes(draw: Callable[[], Any], file_format: str, dpi: int) -> bytes:
    """Return the file of the figure that a function draws, and close it. This is for programs that show no figure."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # a file needs no display, and no window toolkit that may be broken
    figure = draw().figure
    buffer = io.BytesIO()
    announce("writing the figure")
    try:
        figure.savefig(buffer, format=file_format, dpi=dpi)
    finally:
        plt.close(figure)
    return buffer.getvalue()


def outlines(text: str) -> list[Any]:
    """Return the path effects for a text: outlines if it needs an installed font, as PDF embeds many of them badly."""
    return [Normal()] if extra_families(text) else []


def check_axes(ax: Any) -> None:
    """Refuse anything but one Axes or None."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes or None; got {ax!r:.60}.")


def axes_size(ax: Axes) -> complex:
    """Return the width and the height of axes in points."""
    return complex(ax.bbox.width, ax.bbox.height) * POINTS_PER_INCH / ax.figure.dpi


def zoom(ax: Any) -> float:
    """Return how many points of the page one unit of the data takes."""
    return abs(ax.transData.get_matrix()[0, 0]) * POINTS_PER_INCH / ax.figure.dpi


class SceneText(Text):
    """Text whose size is in data units, so that it keeps its place among the lines in axes of any size.

    In a figure that would be saved with Type 3 fonts, it is drawn as outlines instead.
    """

    natural_size = 1.0

    def get_window_extent(self, *arguments: Any, **options: Any) -> Any:
        """Return the box on the page, at the present size of the axes."""
        self._follow_axes()
        return super().get_window_extent(*arguments, **options)

    def draw(self, renderer: RendererBase) -> None:
        """Draw at the present size of the axes."""
        self._follow_axes()
        backend = type(getattr(renderer, "_renderer", renderer)).__name__
        type_3 = {"RendererPdf": mpl.rcParams["pdf.fonttype"], "RendererPS": mpl.rcParams["ps.fonttype"]}
        effects = self.get_path_effects()
        self.set_path_effects(effects or ([Normal()] if type_3.get(backend) == 3 else []))
        try:
            super().draw(renderer)
        finally:
            self.set_path_effects(effects)

    def _follow_axes(self) -> None:
        size = max(self.natural_size * zoom(self.axes), 1)
        if size != self.get_fontsize():
            self.set_fontsize(size)
