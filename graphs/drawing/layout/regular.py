"""Layouts for plants with a structure worth showing: a chain of states, a unit that repeats, or a ring."""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ....model import ComplexArray
from .lattice import Lattice, Link, Placement, lattice

_MAX_UNIT = 12
_RING_STARTS = 10

# The annealing schedules were chosen by eye, on the figures of the gallery.
_CHAIN_STEPS = 120  # for each vertex beside the chain
_CHAIN_HEAT = 0.6  # of the usual first temperature, since these vertices start near their places
_UNIT_STEPS = 8  # for each pair of a unit's spots
_MAX_UNIT_STEPS = 600
_UNIT_TEMPERATURE = 2.5  # at first, for each unit
_UNIT_COOLING = 0.02  # the last temperature over the first

_Places = list[tuple[int, int]]  # for each vertex, its unit and its slot there


def serpentine(count: int, columns: int) -> list[tuple[int, int]]:
    """Return (column, row) along rows that run to the right and to the left in turn."""
    places = (divmod(index, columns) for index in range(count))
    return [(columns - 1 - column if row % 2 else column, row) for row, column in places]


def state_path(graph: nx.Graph, n: int) -> list[int]:
    """Return the states from end to end if they form a path, and otherwise nothing."""
    states = graph.subgraph(range(n))
    if n < 4 or not nx.is_tree(states) or max(degree for _, degree in states.degree) > 2:
        return []
    return list(nx.dfs_preorder_nodes(states, min(vertex for vertex, degree in states.degree if degree == 1)))


def chain_layouts(graph: nx.Graph, letters: str, columns: int) -> Iterator[Placement]:
    """Lay states that form a path along a line, folded if it is long, and fit the other vertices around it."""
    n = letters.count("x")
    path = state_path(graph, n)
    if not path:
        return
    bands = math.ceil(n / columns)
    across = math.ceil(n / bands)
    for spacing, staggered in itertools.product((1, 2, 3) if bands > 1 else (2,), (False, True)):
        grid = lattice(across, spacing * (bands - 1) + 3 + 2 * ("y" in letters), staggered)
        cells = [0] * n
        top = 1 + ("y" in letters)
        for vertex, (column, band) in zip(path, serpentine(n, across), strict=True):
            cells[vertex] = (top + spacing * band) * across + column
        spare = [cell for cell in range(len(grid.points)) if cell not in cells]
        if len(spare) >= len(graph) - n:
            for vertex in range(n, len(graph)):
                near = [grid.points[cells[other]] for other in graph[vertex] if other < vertex] or [0]
                cells.append(spare.pop(int(np.argmin(abs(grid.points[spare] - np.mean(near)).round(6)))))
            placement = Placement(grid, list(graph.edges), cells)
            placement.anneal(range(n, len(graph)), _CHAIN_STEPS * (len(graph) - n), 0, heat=_CHAIN_HEAT)
            yield placement


def ring(graph: nx.Graph, height: float) -> ComplexArray:
    """Put the vertices round an ellipse, one cell apart and clockwise, in an order that keeps their edges short."""
    size = len(graph)
    links = np.array(graph.edges, int).reshape(-1, 2)
    angles = np.linspace(0, 2 * np.pi, 721)
    ellipse = -np.cos(angles) + 1j * height * np.sin(angles)
    arc_lengths = np.r_[0, np.cumsum(abs(np.diff(ellipse)))]
    places = np.interp(np.arange(size) * arc_lengths[-1] / size, arc_lengths, ellipse)
    places /= abs(places - np.roll(places, 1)).max()

    def length(order: list[int]) -> float:
        steps = abs(np.diff(np.argsort(order)[links]))
        return round(float((np.minimum(steps, size - steps) ** 1.5).sum()), 6)

    def neighbours(order: list[int]) -> Iterator[list[int]]:
        for a, b in itertools.combinations(range(size + 1), 2):
            yield [*order[:a], *order[a:b][::-1], *order[b:]]
            yield [*order[:a], *order[a + 1 : b], order[a], *order[b:]]

    def improved(order: list[int]) -> list[int]:
        while length(better := min(neighbours(order), key=length)) < length(order):
            order = better
        return order

    walks = (list(nx.dfs_preorder_nodes(graph, start)) for start in range(0, size, math.ceil(size / _RING_STARTS)))
    starts = [list(range(size)), *([*walk, *(vertex for vertex in graph if vertex not in walk)] for walk in walks)]
    order = min(map(improved, starts), key=length)
    ranks = (np.argsort(order) - order.index(0)) % size
    return np.asarray(places[ranks if ranks[1] < ranks[-1] else -ranks])


def _units(directed: nx.DiGraph, letters: str) -> _Places | None:
    """Give each vertex a unit, that of the input which reaches it first, and a slot in it; None unless units repeat."""
    inputs = [vertex for vertex, letter in enumerate(letters) if letter == "u"]
    if len(inputs) < 3:
        return None
    plant = nx.subgraph_view(directed, filter_edge=lambda _, head: letters[head] != "u")
    steps = [nx.single_source_shortest_path_length(plant, vertex) for vertex in inputs]
    options = []
    for tie in (1, -1):  # a vertex as near to two inputs goes with the first, or with the last
        seen: Counter[Any] = Counter()
        places = []
        for vertex, letter in enumerate(letters):
            distance, _, unit = min((own.get(vertex, math.inf), tie * unit, unit) for unit, own in enumerate(steps))
            places.append((unit, (letter, distance, seen[unit, letter, distance])))
            seen[unit, letter, distance] += 1
        slots = sorted({slot for _, slot in places})
        edge_kinds = {(places[a][1], places[b][1], places[a][0] - places[b][0]) for a, b in directed.edges}
        if len(slots) <= _MAX_UNIT and 2 * len(edge_kinds) <= directed.number_of_edges():
            options.append((len(edge_kinds), [(unit, slots.index(slot)) for unit, slot in places]))
    return min(options)[1] if options else None


def repeated_layouts(directed: nx.DiGraph, letters: str, columns: int) -> Iterator[Placement]:
    """Draw every unit of a platoon or a chain of masses alike, side by side."""
    places = _units(directed, letters)
    if places is None:
        return
    units, slots = (1 + max(part) for part in zip(*places, strict=True))
    graph = directed.to_undirected()
    path_slots = _path_slots(state_path(graph, letters.count("x")), places)
    widths = [len(path_slots)] if 0 < len(path_slots) <= columns else range(1, min(slots, columns, 3) + 1)
    for across, staggered in itertools.product(widths, (False, True)):
        bands = math.ceil(units / (columns // across))
        per_band = math.ceil(units / bands)
        rows = math.ceil(slots / across) + (1 < across < 4)
        rows += rows % 2 if staggered and bands > 1 else 0
        grid = lattice(across * per_band, rows * bands, staggered)
        table = [
            [
                (band * rows + row) * grid.columns + place * across + (across - 1 - column if band % 2 else column)
                for row, column in itertools.product(range(rows), range(across))
            ]
            for place, band in serpentine(units, per_band)
        ]
        yield _best_unit(grid, list(graph.edges), places, table, path_slots if len(path_slots) == across else [])


def _path_slots(path: list[int], places: _Places) -> list[int]:
    """Return the slots of the states in a full unit, in the order in which a path of states passes them."""
    if path and places[path[0]][0] > places[path[-1]][0]:
        path = path[::-1]
    stretches = itertools.groupby((places[state] for state in path), key=lambda place: place[0])
    return max(([slot for _, slot in stretch] for _, stretch in stretches), key=len, default=[])


def _best_unit(
    grid: Lattice, links: list[Link], places: _Places, table: list[list[int]], path_slots: list[int]
) -> Placement:
    """Anneal the arrangement of one unit under its part of the path of states.

    `table` gives the cell of each spot of each unit.
    """
    movable = [slot for slot in range(len(table[0])) if slot not in path_slots]
    draw = random.Random(0).random
    spots = {slot: spot for spot, slot in enumerate([*path_slots, *movable])}
    placement = Placement(grid, links, [table[unit][spots[slot]] for unit, slot in places])
    steps = min(_UNIT_STEPS * len(movable) ** 2, _MAX_UNIT_STEPS)
    for step in range(steps):
        a = movable[int(draw() * len(movable))]
        b = movable[int(draw() * len(movable))]
        moved = [vertex for vertex, (_, slot) in enumerate(places) if slot in (a, b)]
        if a != b and moved:
            targets = [table[places[vertex][0]][spots[a + b - places[vertex][1]]] for vertex in moved]
            temperature = _UNIT_TEMPERATURE * len(table) * _UNIT_COOLING ** (step / steps)
            placement.move(moved, targets, -temperature * math.log(1 - draw()))
            if placement.cells[moved[0]] == targets[0]:
                spots[a], spots[b] = spots[b], spots[a]
    return placement
