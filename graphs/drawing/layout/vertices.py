"""Where the vertices go. Positions are in cells: neighbours lie about one unit apart."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ....model import ComplexArray, InputError
from ..diagram import Diagram
from .lattice import Link, Placement, lattice
from .regular import chain_layouts, repeated_layouts, ring, serpentine, state_path
from .untangle import untangled

# These numbers were chosen by eye, on the figures of the gallery.
# A layout that shows a chain or a repeated unit is worth longer edges than a free one, so its cost is discounted.
_CHAIN_DISCOUNT = 0.8
_REPEAT_DISCOUNT = 0.62
_NEARLY_BEST = 1.1  # times the least cost
_JUDGED_LAYOUTS = 2  # of those, so many are proposed for a small graph
_MAX_JUDGED_VERTICES = 14
_MAX_RING = 7
_NEARLY_COMPLETE = 0.85  # the share of all possible edges from which only symmetric layouts are proposed
_FLATTENED = 0.55  # the height of a larger ring of subsystems, against its width
_MIN_UNTANGLED = 10  # fewer vertices look better in rows, with a few edges bent around them
_TANGLED = 2.2  # the cost of a placement, for each link, beyond which it has more than a few crossings
_WIDEST_GAP = 1.2  # cells between neighbouring rows or columns

# The steps of one annealing run, which bound its time.
_STEPS_PER_PAIR = 30  # of vertices
_MAX_STEPS = 20000
_MAX_STEPS_BESIDE_REGULAR = 2000
_MAX_EDGE_UPDATES = 25000
_LARGE_GRAPH = 20  # vertices, beyond which two runs must do


def layouts(diagram: Diagram, columns: int) -> list[ComplexArray]:
    """Propose layouts of at most this many columns. Small graphs get several, to be judged once their edges bend."""
    letters = "".join(node.key[0] for node in diagram.nodes)
    if letters.startswith("s"):
        return _subsystem_layouts(diagram, columns)
    return list(_layouts(letters, tuple(sorted((edge.tail, edge.head) for edge in diagram.edges)), columns))


def has_hub(diagram: Diagram) -> bool:
    """Tell whether the last vertex stands for a web of feedback links, and the others go round it."""
    return diagram.nodes[-1].kind == "hub"


def _subsystem_layouts(diagram: Diagram, columns: int) -> list[ComplexArray]:
    """Lay subsystems out round their hub, or along their chain whatever links they have, or else like any graph."""
    size = len(diagram.nodes) - has_hub(diagram)
    graph = nx.empty_graph(size)
    graph.add_edges_from((edge.tail, edge.head) for edge in diagram.edges if edge.role == "coupling")
    if has_hub(diagram):
        return [np.r_[ring(graph, _FLATTENED if size > _MAX_RING else 1), 0]]
    if not state_path(graph, size):
        graph.add_edges_from((edge.tail, edge.head) for edge in diagram.edges if edge.tail != edge.head)
    path = state_path(graph, size) if graph.number_of_edges() else list(range(size))
    if path:
        rows = math.ceil(size / columns)
        places = np.array(serpentine(size, math.ceil(size / rows)))
        return [(places @ [1, -1j])[np.argsort(path)]]
    arcs = tuple(sorted(graph.edges))
    # Staggered rows are half a cell wider than their columns, which is much for vertices of this size.
    fitting = [cells for cells in _layouts("x" * size, arcs, columns) if np.ptp(cells.real) < columns - 0.9]
    return fitting or list(_layouts("x" * size, arcs, max(columns - 1, 2)))


@functools.lru_cache(maxsize=32)
def _layouts(letters: str, arcs: tuple[Link, ...], columns: int) -> tuple[ComplexArray, ...]:
    directed = nx.DiGraph()
    directed.add_nodes_from(range(len(letters)))
    directed.add_edges_from(arc for arc in arcs if arc[0] != arc[1])
    graph = directed.to_undirected()
    chains = list(chain_layouts(graph, letters, columns))
    repeats = list(repeated_layouts(directed, letters, columns))
    regular = chains + repeats
    scored = [(placement.cost * _CHAIN_DISCOUNT, placement) for placement in chains]
    scored += [(placement.cost * _REPEAT_DISCOUNT, placement) for placement in repeats]
    scored += [(placement.cost, placement) for placement in _annealed(graph, columns, has_regular=bool(regular))]
    by_cost = {round(cost, 6): placement for cost, placement in reversed(scored)}
    best = [by_cost[cost] for cost in sorted(by_cost) if cost <= _NEARLY_BEST * min(by_cost)]
    best = best[: 1 if best[0] in regular or len(graph) > _MAX_JUDGED_VERTICES else _JUDGED_LAYOUTS]
    proposals = [_landscape(_without_gaps(placement.grid.points[placement.cells]), columns) for placement in best]
    if len(graph) <= _MAX_RING and graph.number_of_edges() > 2 * len(graph) - 2:
        # A graph with nearly every edge has no structure to show, and then symmetry matters most.
        kept = proposals[:1] if nx.density(graph) < _NEARLY_COMPLETE else []
        proposals = kept + _symmetric(graph, letters.count("x"))
    if best[0].cost > _TANGLED * graph.number_of_edges() > 0 and len(graph) >= _MIN_UNTANGLED:
        arrows = nx.to_numpy_array(directed)
        proposals.append(untangled(proposals[0], arrows + arrows.T, _frame(graph, columns)))
    return tuple(_in_reading_order(points, letters.count("x")) for points in proposals)


def _frame(graph: nx.Graph, columns: int) -> complex:
    """Return a width and a height in cells that give a graph room, wider than tall if the columns allow."""
    cells_per_vertex = min(0.3 + 0.55 * graph.number_of_edges() / len(graph), 2.2)
    area = len(graph) * cells_per_vertex
    width = min(columns - 1, math.sqrt(1.6 * area))
    return complex(width, max(min(area / width, 1.15 * width), 0.8 * len(graph) / width))


def _annealed(graph: nx.Graph, columns: int, has_regular: bool) -> Iterator[Placement]:
    """Anneal a few times, on square and staggered lattices in turn; briefly if there is a regular layout already."""
    size = len(graph)
    links = list(graph.edges)
    cells_per_vertex = min(1.5 + 0.5 * len(links) / size, 3)  # more edges need more empty cells to pass through
    room = size * cells_per_vertex + 2
    columns = min(columns, math.ceil(math.sqrt(1.7 * room)))
    rows = math.ceil(room / columns)
    order = list(nx.utils.cuthill_mckee_ordering(graph))
    most_steps = _MAX_STEPS_BESIDE_REGULAR if has_regular else _MAX_STEPS
    steps = min(_STEPS_PER_PAIR * size**2, most_steps, _MAX_EDGE_UPDATES * size // (len(links) + 1))
    attempts = 4 if size >= _MIN_UNTANGLED else 6
    if has_regular or size > _LARGE_GRAPH:
        attempts = 2
    for attempt in range(attempts):
        grid = lattice(columns, rows, attempt % 2 == 1)
        places = serpentine(columns * rows, columns)
        cells = [0] * size
        for rank, vertex in enumerate(order):
            column, row = places[rank * len(places) // size]
            cells[vertex] = row * columns + column
        placement = Placement(grid, links, cells)
        placement.anneal(range(size), steps, attempt)
        yield placement


def _symmetric(graph: nx.Graph, n: int) -> list[ComplexArray]:
    """Return layouts for a small dense graph: one ring, or the states in a ring between the other two."""
    size = len(graph)
    links = np.array(graph.edges)
    forms = [(size - 1, np.exp(2j * np.pi * np.arange(size) / size) * 0.6 / math.sin(math.pi / size))]
    if n == 3 and size <= 5:
        forms.append((n, np.array([0.6j, -0.6 - 0.5j, 0.6 - 0.5j, -1.3 + 0.6j, 1.3 + 0.6j])))
    if n == 4 and size <= 6:
        forms.append((n, np.array([-0.6 + 0.62j, 0.6 + 0.62j, 0.6 - 0.62j, -0.6 - 0.62j, -1.55, 1.55])))
    found = []
    for permuted, form in forms:
        orders = np.array([(*order, *range(permuted, size)) for order in itertools.permutations(range(permuted))])
        lengths = abs(form[orders[:, links[:, 0]]] - form[orders[:, links[:, 1]]]).sum(axis=1)
        found.append(form[orders[lengths.round(6).argmin()]])
    return found


def _landscape(points: ComplexArray, columns: int) -> ComplexArray:
    """Turn a tall layout on its side if it fits so."""
    return points * 1j if np.ptp(points.real) + 0.3 < np.ptp(points.imag) <= columns - 1 else points


def _without_gaps(points: ComplexArray) -> ComplexArray:
    """Shrink the empty rows and columns between the parts of a layout."""
    parts = []
    for values in (points.real, points.imag):
        levels, index = np.unique(values.round(6), return_inverse=True)
        gaps = np.diff(levels)
        parts.append(np.r_[0, np.cumsum(np.minimum(gaps, _WIDEST_GAP))][index])
    return parts[0] + 1j * parts[1]


def _in_reading_order(points: ComplexArray, n: int) -> ComplexArray:
    """Mirror a layout so that the states read from the left, and lie above the other vertices if there is a choice."""
    points = points - points.mean()
    order = np.arange(n) - (n - 1) / 2
    across = order @ points[:n].real
    down = -order @ points[:n].imag
    if abs(down) > 3 * abs(across) and abs(points[0].real) > 1e-6:
        across = -points[0].real
    down = down if abs(down) > abs(across) else points[:n].imag.mean()
    return points.real * (-1 if across < -1e-6 else 1) + 1j * points.imag * (-1 if down < -1e-6 else 1)


def given_layout(diagram: Diagram, pos: Any) -> ComplexArray:
    """Check a user's positions, keyed by name or by the vertices of the graph, and bring them to the scale of cells."""
    if not isinstance(pos, Mapping):
        raise InputError(f'pos must map vertices to points, as in {{"x1": (0, 0), "u1": (1, 0)}}; got {pos!r:.60}.')
    index: dict[Any, int] = {node.name: place for place, node in enumerate(diagram.nodes)}
    index |= {key: place for place, node in enumerate(diagram.nodes) for key in (node.key, node.identifier)}
    points = np.full(len(diagram.nodes), np.nan, complex)
    for key, point in pos.items():
        if key not in index:
            raise InputError(f"pos must have vertices as its keys, such as 'x1' or ('x', 0); got {key!r:.60}.")
        points[index[key]] = _as_point(point, key)
    if missing := [node.name for node, point in zip(diagram.nodes, points, strict=True) if np.isnan(point)]:
        raise InputError(f"pos must place every vertex; got no point for {', '.join(missing):.200}.")
    gaps = abs(points[:, None] - points) + np.diag(np.full(len(points), np.inf))
    if gaps.min() <= 1e-3 * abs(points - points[0]).max():
        a, b = (diagram.nodes[place].name for place in divmod(int(gaps.argmin()), len(points)))
        raise InputError(f"pos must keep the vertices apart; got {a} and {b} at nearly the same point.")
    return (points - points.mean()) / gaps.min()


def _as_point(point: Sequence[float], key: Any) -> complex:
    try:
        x, y = map(float, point)
    except (TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"pos must hold pairs of finite numbers; got {point!r:.60} for {key!r}.")
    return complex(x, y)
