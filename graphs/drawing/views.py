"""From a problem and its annotations to a finished figure of the graph."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...model import InputError, Problem, SparseplaceWarning
from ...model.stages import announce
from ..graph import adjacency
from ..subsystems import Subsystems, as_subsystems
from .canvas import check_axes
from .diagram import Diagram
from .fonts import warn_of_missing
from .legend import with_notes
from .render import draw
from .scene import Scene, compose, figure_width, warn_of_faults
from .style import PAGE, as_width, page_height
from .tikz import to_tikz

_MAX_VERTICES = 100
_MAX_EDGES = 250
# a graph with more lines than both allow is drawn mostly as crossings
_FEW_LINES = 60
_LINES_PER_VERTEX = 2.2
_WIDENINGS = (1.0, 1.18, 1.4)  # of the width that a tall graph is laid out for; the last shrinks the type to 71%
_VIEWS = ("auto", "graph", "subsystems")


def chosen_subsystems(problem: Problem, view: Any, groups: Any, asks_for_graph: bool, names: bool) -> Subsystems | None:
    """Return the subsystems if they are to be drawn in place of the graph. Some options ask for the graph."""
    if not isinstance(view, str) or view not in _VIEWS:
        raise InputError(f"view must be one of {', '.join(map(repr, _VIEWS))}; got {view!r:.60}.")
    if view == "graph" and groups is not None:
        raise InputError('groups must be left out with view="graph", which draws every signal; got both.')
    if view == "subsystems" or groups is not None:
        subsystems = as_subsystems(problem, groups, names)
        if (size := len(subsystems.names)) > _MAX_VERTICES:
            raise InputError(f"groups must have at most {_MAX_VERTICES} subsystems to be drawn; got {size}.")
        return subsystems
    if view == "graph" or asks_for_graph or not _illegible(problem):
        return None
    subsystems = as_subsystems(problem, None, names)
    return subsystems if subsystems.distinct else None


def _illegible(problem: Problem) -> bool:
    edges = adjacency(problem)
    lines = int(np.triu(edges | edges.T, 1).sum())
    return bool(_too_large(problem)) or lines > max(_FEW_LINES, _LINES_PER_VERTEX * len(edges))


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
        raise InputError(f"{reason} The views of subsystems, incidence and pattern, DOT and GraphML have no limit.")


def fits_or_warn(problem: Problem, instead: str) -> bool:
    """Tell whether a graph can be read, and warn that another picture takes its place if not."""
    if reason := _too_large(problem):
        warnings.warn(f"{reason} The picture of {instead} is drawn instead.", SparseplaceWarning, stacklevel=3)
    return not reason


def plot_graph(diagram: Diagram, ax: Axes | None, legend: bool, pos: Any, width: Any) -> Axes:
    """Draw a diagram with matplotlib."""
    check_axes(ax)
    scene, points = _finished(diagram, legend, pos, width)
    warn_of_missing([diagram.caption, *(node.label.content for node in diagram.nodes)])
    announce("drawing the figure")
    return draw(scene, ax, points)


def graph_tikz(diagram: Diagram, standalone: bool, legend: bool, pos: Any, width: Any) -> str:
    """Write a diagram in TikZ."""
    return to_tikz(*_finished(diagram, legend, pos, width), standalone)


def _finished(diagram: Diagram, legend: bool, pos: Any, width: Any) -> tuple[Scene, float]:
    asked = as_width(width)
    announce("laying out the graph")
    graph = compose(diagram, asked, pos)
    points = figure_width(graph, asked)
    scene = _within_page(graph, points, legend)
    if scene.size.real > max(points, graph.size.real) + 1:
        # The figure is shrunk for its height, so a wider and lower layout may get larger type.
        points = asked or max(points, PAGE)
        wider = [compose(diagram, factor * points, pos) for factor in _WIDENINGS]
        candidates = [_within_page(one, points, legend) for one in (graph, *wider)]
        scene = min(candidates, key=lambda one: (one.unlabelled, one.size.real))
    warn_of_faults([scene], points / scene.size.real)
    return scene, points


def _within_page(graph: Scene, width: float, legend: bool) -> Scene:
    """Add the notes, and margins at the sides if it takes them for the whole to fit a page when scaled to `width`."""
    scene = with_notes(graph, width, legend)
    return with_notes(graph, max(width, width * scene.size.imag / page_height(width)), legend)
