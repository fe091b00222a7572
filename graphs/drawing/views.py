"""From a problem and its annotations to a finished figure of the graph."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...model import InputError, Problem, SparseplaceWarning
from ..graph import adjacency
from .canvas import check_axes
from .diagram import Diagram
from .legend import with_notes
from .render import draw
from .scene import Scene, compose, figure_width, warn_of_faults
from .style import as_width
from .tikz import to_tikz

_MAX_VERTICES, _MAX_EDGES = 100, 250


def _too_large(problem: Problem) -> str:
    """Say why the graph of a problem cannot be read, or return nothing if it can."""
    edges = adjacency(problem)
    if len(edges) <= _MAX_VERTICES and np.count_nonzero(edges) <= _MAX_EDGES:
        return ""
    return (
        f"The graph has {len(edges):,} vertices and {np.count_nonzero(edges):,} edges, "
        f"and can be read with at most {_MAX_VERTICES} and {_MAX_EDGES}."
    )


def check_size(problem: Problem) -> None:
    """Refuse a graph that is too large to be read."""
    if reason := _too_large(problem):
        raise InputError(f"{reason} The incidence and pattern pictures, DOT and GraphML have no limit.")


def fits_or_warn(problem: Problem, instead: str) -> bool:
    """Tell whether a graph can be read, and warn that another picture takes its place if not."""
    if reason := _too_large(problem):
        warnings.warn(f"{reason} The picture of {instead} is drawn instead.", SparseplaceWarning, stacklevel=3)
    return not reason


def plot_graph(diagram: Diagram, ax: Axes | None, legend: bool, pos: Any, width: Any) -> Axes:
    """Draw a diagram with matplotlib."""
    check_axes(ax)
    scene, points = _finished(diagram, legend, pos, width)
    return draw(scene, ax, points)


def graph_tikz(diagram: Diagram, standalone: bool, legend: bool, pos: Any, width: Any) -> str:
    """Write a diagram in TikZ."""
    return to_tikz(*_finished(diagram, legend, pos, width), standalone)


def _finished(diagram: Diagram, legend: bool, pos: Any, width: Any) -> tuple[Scene, float]:
    asked = as_width(width)
    scene = compose(diagram, asked, pos)
    points = figure_width(scene, asked)
    warn_of_faults([scene], points / scene.size.real)
    return with_notes(scene, points, legend), points
