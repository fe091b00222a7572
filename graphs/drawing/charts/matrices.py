"""Pictures that stay readable at any size: entries against widths, and the pattern or the gain as a matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from ....model import Entry, FloatArray, Problem
from ..canvas import axes_size, outlines
from ..diagram import Annotations
from ..fonts import FAMILIES, drawable, extra_families, warn_of_missing
from ..style import COLUMN, GREY, INK, NOTE_TYPE, PAGE, as_width
from ..text import Text, extent, index_pair, math, number, words
from .frame import chart, legend_above

_CELL, _VALUE_CELL = 16.0, 36.0
_MAX_HEIGHT = 0.55  # of the width
_MAX_RULED = 80
# Each differs from the others in lightness too.
_SHADES = {"": "#ffffff", "free": "#6db3e0", "witness": "#a84300", "no effect": "#dddddd", "proposed": "#00382a"}


def plot_incidence(
    problem: Problem, marks: Annotations, witnesses: Mapping[int, Entry], ax: Axes | None, width: Any
) -> Axes:
    """Mark, for each width, the free entries whose edges lie in a family of that width."""
    entries, n = problem.entries, problem.plant.n
    cells = np.zeros((n, max(len(entries), 1)), int)
    for column, entry in enumerate(entries):
        cells[[k - 1 for k in marks.widths.get(entry, ())], column] = 1
    for k, entry in witnesses.items():
        cells[k - 1, entries.index(entry)] = 2
    empty = (cells == 0).all(axis=1)[:, None] | (cells == 0).all(axis=0)
    cells[empty] = 3
    names = [math(f"f_{{{index_pair(*entry)}}}") for entry in entries] or [Text("none")]
    with chart(ax, _size(cells.shape, width, _CELL)) as axes:
        _shade(axes, cells, {"free": "in a cycle family", "no effect": "empty row or column"})
        _ticks(axes, names, [Text(str(k + 1)) for k in range(n)])
        axes.set(xlabel="Feedback edge", ylabel="Width")
    return axes


def plot_pattern(problem: Problem, marks: Annotations, ax: Axes | None, width: Any) -> Axes:
    """Show which entries of the gain are free, with the findings about them."""
    cells = problem.pattern.astype(int)
    for code, entries in enumerate((marks.witness, marks.no_effect, marks.repair), 2):
        for entry in entries:
            cells[entry] = code
    with chart(ax, _size(cells.shape, width, _CELL, _name_room(problem))) as axes:
        _shade(axes, cells, {})
        _name_sides(axes, problem)
    return axes


def plot_gain(problem: Problem, F: FloatArray, ax: Axes | None, width: Any) -> Axes:
    """Show the gain's free entries by colour, and by value where there is room, or else by sign."""
    largest = float(abs(F).max()) or 1.0
    with chart(ax, _size(F.shape, width, _VALUE_CELL, _name_room(problem))) as axes:
        shown = np.ma.masked_array(F, ~problem.pattern)
        image = axes.imshow(shown, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect="auto", interpolation="none")
        axes.set_facecolor("white")
        cell = _cell_size(axes, F.shape)
        texts = {entry: math(number(F[entry])) for entry in problem.entries if cell.real > 15}
        if not texts or any(extent(text, NOTE_TYPE).real > cell.real for text in texts.values()) or cell.imag < 10:
            axes.figure.colorbar(image, ax=axes, label="Entry of $F$", fraction=0.05, pad=0.02)
            signed = min(cell.real, cell.imag) > 6
            texts = {entry: Text("−" if F[entry] < 0 else "+") for entry in problem.entries if signed and F[entry]}
        for (row, column), text in texts.items():
            color = "white" if abs(F[row, column]) > 0.6 * largest else INK
            axes.text(column, row, text.content, ha="center", va="center", color=color, fontsize=NOTE_TYPE)
        _rule(axes, F.shape)
        _name_sides(axes, problem)
    return axes


def _size(shape: tuple[int, ...], width: Any, cell: float, names: complex = 0j) -> complex:
    rows, columns = shape
    width = as_width(width) or (COLUMN if columns * cell <= 2 * COLUMN else PAGE)
    side = min((width - 45 - names.real) / columns, 1.5 * cell)
    return complex(width, min(max(rows * min(max(side, 9), 22), 25), _MAX_HEIGHT * width + 40) + 52 + names.imag)


def _sides(problem: Problem) -> tuple[list[Text], list[Text]]:
    """Return the labels of the gain's columns and rows."""
    plant = problem.plant
    letter, names = ("y", plant.output_names) if plant.output_feedback else ("x", plant.state_names)

    def labels(letter: str, names: Sequence[str] | None, size: int) -> list[Text]:
        return [words(names[i], 99) if names else math(f"{letter}_{{{i + 1}}}") for i in range(size)]

    return labels(letter, names, plant.p), labels("u", plant.input_names, plant.m)


def _name_room(problem: Problem) -> complex:
    columns, rows = (max(0 if t.markup else extent(t, NOTE_TYPE).real for t in side) for side in _sides(problem))
    return complex(rows, columns)


def _name_sides(ax: Axes, problem: Problem) -> None:
    _ticks(ax, *_sides(problem))
    ax.set(xlabel="Output" if problem.plant.output_feedback else "State", ylabel="Input")


def _cell_size(ax: Axes, shape: tuple[int, ...]) -> complex:
    size = axes_size(ax)
    return complex(size.real / shape[1], size.imag / shape[0])


def _shade(ax: Axes, cells: Any, meanings: dict[str, str]) -> None:
    colors = np.array([to_rgb(color) for color in _SHADES.values()])
    ax.imshow(colors[cells], aspect="auto", interpolation="none")
    _rule(ax, cells.shape)
    handles = [
        Patch(facecolor=color, edgecolor=GREY, linewidth=0.4, label=meanings.get(name, name))
        for code, (name, color) in enumerate(_SHADES.items())
        if code and (cells == code).any()
    ]
    if handles:
        legend_above(ax, handles, 4)


def _rule(ax: Axes, shape: tuple[int, ...]) -> None:
    rows, columns = shape
    ax.grid(False)
    if max(shape) <= _MAX_RULED:
        ax.hlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, color="#bbbbbb", linewidth=0.4)
        ax.vlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, color="#bbbbbb", linewidth=0.4)


def _ticks(ax: Axes, columns: Sequence[Text], rows: Sequence[Text]) -> None:
    """Label as many rows and columns as there is room for, upright if they fit so."""
    label = ax.xaxis.get_major_ticks(1)[0].label1
    families = list(label.get_fontfamily())
    warn_of_missing(text.content for text in (*columns, *rows))
    # A user's axes have their own type, and matplotlib's default is wider than ours.
    points = float(label.get_fontsize()) * (1 if families == FAMILIES else 1.25)
    cell, line = _cell_size(ax, (len(rows), len(columns))), 1.25 * points
    for axis, labels, room in ((ax.xaxis, columns, cell.real), (ax.yaxis, rows, cell.imag)):
        step = next(size * 10**power for power in count() for size in (1, 2, 5) if size * 10**power * room >= line)
        places = range(min(step, len(labels)) - 1, len(labels), step)
        shown = [labels[place] for place in places]
        turned = axis is ax.xaxis and max(extent(text, points).real for text in shown) > room * places.step
        # An escaped dollar sign is text to every tick, also to those that matplotlib makes later.
        texts = [text.content if text.markup else text.content.replace("$", r"\$") for text in shown]
        whole = "".join(texts)
        look: dict[str, Any] = {"rotation": 90 * turned, "usetex": False}
        if extra := extra_families(whole):
            look |= {"fontfamily": [*families, *extra], "path_effects": outlines(whole)}
        axis.set_ticks(places, [drawable(text) for text in texts], **look)
    ax.tick_params(length=0)
