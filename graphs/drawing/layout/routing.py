"""Bending edges around vertices and each other, and turning self-loops towards free space."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model import ComplexArray, FloatArray
from ..diagram import Edge
from ..style import EDGE_TYPE
from ..text import extent
from .geometry import Curve, Shape, bent_curve, cross, distance_to_box, heading, loop_curve

LOOP_REACH = 17.0
_BENDS = (0, 12, -12, 22, -22, 32, -32, 45, -45, 60, -60, 75, -75, 90, -90)
_PAIR_BULGE = 4.2  # points by which each of two opposite edges leaves their common line
_VERTEX_ROOM, _EDGE_ROOM, _ARROW_ROOM = 7.0, 3.5, 5.0
_MANY_EDGES = 60  # among which an edge tries only its few mildest bends, to save time
_STATIONS = np.linspace(0, 1, 15)
_FINE_STATIONS = np.linspace(0, 1, 61)


class Route(NamedTuple):
    """A curve with the TikZ angles that give it: (bend left,) or, for a loop, (out, in)."""

    curve: Curve
    angles: tuple[int, ...]


class _Bundle(NamedTuple):
    """The edges between two vertices, with the ways it could run. `lines` is indexed by way, edge and station."""

    members: list[int]
    ways: list[list[Route]]
    lines: ComplexArray
    costs: FloatArray


def route_edges(shapes: Sequence[Shape], edges: Sequence[Edge]) -> tuple[list[Route], float]:
    """Return a route for each edge, and a measure of the clutter that remains."""
    groups: dict[frozenset[int], list[int]] = {}
    for index, edge in enumerate(edges):
        groups.setdefault(frozenset((edge.tail, edge.head)), []).append(index)
    links = [members for ends, members in groups.items() if len(ends) == 2]
    # Where crossings abound, a detour that saves a few of them is harder to follow than the straight line.
    stiffness = max(1, (len(links) / len(shapes)) ** 2 / 2)
    bundles = [_bundle(shapes, edges, members, stiffness) for members in links]
    bundles += [_loop(shapes, edges, members[0]) for ends, members in groups.items() if len(ends) == 1]
    chosen = [int(bundle.costs.argmin()) for bundle in bundles]
    lines = np.zeros((len(edges), len(_STATIONS)), complex)
    placed = np.array([edge.tail != edge.head for edge in edges], bool)
    for bundle, way in zip(bundles, chosen, strict=True):
        lines[bundle.members] = bundle.lines[way]
    clutter = 0.0
    for _ in range(3):
        before, clutter = chosen[:], 0.0
        for index, bundle in enumerate(bundles):
            placed[bundle.members] = False
            chosen[index], cost = _best_way(bundle, chosen[index], lines[placed])
            lines[bundle.members], placed[bundle.members] = bundle.lines[chosen[index]], True
            clutter += cost
        if chosen == before:
            break
    routes = {
        member: route
        for bundle, way in zip(bundles, chosen, strict=True)
        for member, route in zip(bundle.members, bundle.ways[way], strict=True)
    }
    return [routes[index] for index in range(len(edges))], clutter


def _best_way(bundle: _Bundle, current: int, others: ComplexArray) -> tuple[int, float]:
    bound = bundle.costs[current] + _conflicts(bundle.lines[[current]], others)[0]
    hopeful = np.flatnonzero(bundle.costs <= bound)
    if len(others) > _MANY_EDGES:
        hopeful = np.union1d(hopeful[np.argsort(bundle.costs[hopeful], kind="stable")[:4]], [current])
    if len(hopeful) == 1:
        return current, float(bound)
    costs = (bundle.costs[hopeful] + _conflicts(bundle.lines[hopeful], others)).round(6)
    return int(hopeful[costs.argmin()]), float(costs.min())


def _conflicts(ways: ComplexArray, others: ComplexArray) -> FloatArray:
    """Charge each way for crossing other edges, for running beside them, and for crowding at an arrowhead."""
    reach = _ARROW_ROOM
    for part in (np.real, np.imag):
        low, high = part(ways).min() - reach, part(ways).max() + reach
        others = others[(part(others).max(axis=1) > low) & (part(others).min(axis=1) < high)]
    if not len(others):
        return np.zeros(len(ways))
    starts, along = others[:, :-1], np.diff(others)
    # In each segment's own frame, where it runs from 0 to 1: indexed by way, edge, station, other edge, segment.
    local = (ways[..., None, None] - starts) * (1 / along)
    distances = np.sqrt((((local.real - local.real.clip(0, 1)) ** 2 + local.imag**2) * abs(along) ** 2).min(axis=-1))
    a, b = local[:, :, :-1], local[:, :, 1:]
    hits = np.nonzero((a.imag > 0) != (b.imag > 0))
    meeting = cross(a[hits], b[hits]) / (b[hits].imag - a[hits].imag)
    crossings = np.bincount(hits[0][(meeting >= 0) & (meeting < 1)], minlength=len(ways))
    beside = np.maximum(1 - distances / _EDGE_ROOM, 0).sum(axis=(1, 2, 3))
    at_tip = np.maximum(1 - distances[:, :, -1] / _ARROW_ROOM, 0).sum(axis=(1, 2))
    at_tip += np.maximum(1 - abs(ways[:, :, [0, -1], None] - others[:, -1]) / _ARROW_ROOM, 0).sum(axis=(1, 2, 3))
    return crossings + 0.6 * beside + 2 * at_tip


def _vertex_costs(ways: list[list[Route]], shapes: Sequence[Shape], ends: tuple[int, int]) -> FloatArray:
    points = np.array([[route.curve.at(_FINE_STATIONS) for route in way] for way in ways]).reshape(len(ways), -1)
    costs, middle = np.zeros(len(ways)), points.mean()
    radius = abs(points - middle).max() + _VERTEX_ROOM
    for index, shape in enumerate(shapes):
        if index not in ends and abs(shape.centre - middle) < radius + abs(shape.half):
            clearance = shape.clearance(points).min(axis=1)
            costs += 4 * np.maximum(1 - clearance / _VERTEX_ROOM, 0) ** 2 + 100 * (clearance < 1.5)
    return costs


def _bundle(shapes: Sequence[Shape], edges: Sequence[Edge], members: list[int], stiffness: float) -> _Bundle:
    ends = edges[members[0]].tail, edges[members[0]].head
    tail, head = shapes[ends[0]], shapes[ends[1]]
    spread = int(np.clip(np.degrees(_PAIR_BULGE / (0.29 * abs(head.centre - tail.centre))), 9, 18))
    signs = [1 if edges[member].tail == ends[0] else -1 for member in members]
    # Edges that share their ends each bulge to their left. Feedback between subsystems leaves their coupling straight.
    beside_coupling = any(edges[member].role == "coupling" for member in members)
    bulge = 0 if len(members) == 1 else spread + 6 * beside_coupling
    bulges = [0 if edges[member].role == "coupling" else bulge for member in members]

    def route(sign: int, bend: int) -> Route:
        return Route(bent_curve(tail, head, bend) if sign > 0 else bent_curve(head, tail, bend), (bend,))

    ways = [[route(sign, own + sign * bend) for sign, own in zip(signs, bulges, strict=True)] for bend in _BENDS]
    bends = np.abs(_BENDS)
    costs = len(members) * (0.6 * (bends > 0) + stiffness * (bends / 55) ** 2) + _vertex_costs(ways, shapes, ends)
    # Of two equal bends, the one away from the middle of the figure leaves more room.
    outwards = cross(head.centre - tail.centre, tail.centre - np.mean([shape.centre for shape in shapes]))
    return _Bundle(members, ways, _lines(ways), costs - 0.01 * np.sign(_BENDS) * np.sign(round(outwards, 6)))


def _loop(shapes: Sequence[Shape], edges: Sequence[Edge], member: int) -> _Bundle:
    edge = edges[member]
    shape, directions = shapes[edge.tail], np.array([90, 270, 180, 0, 135, 45, 225, 315, *range(22, 360, 45)])
    ways = []
    for direction in directions.tolist():
        reach = abs(shape.border(heading(direction)) - shape.centre)
        opening = round(min(27, 260 / reach))
        angles = direction + opening, direction - opening
        ways.append([Route(loop_curve(shape, *angles, LOOP_REACH), angles)])
    costs = np.repeat([0, 0.1, 0.2, 0.3, 0.6], [1, 1, 2, 4, 8]) + _vertex_costs(ways, shapes, (edge.tail, edge.tail))
    # A loop wants an open sector, and room for its label beyond its tip.
    tips, units = np.array([way[0].curve.at(0.5) for way in ways]), np.exp(1j * np.radians(directions))
    for other in edges:
        if other.tail != other.head and edge.tail in (other.tail, other.head):
            towards = shapes[other.tail + other.head - edge.tail].centre - shape.centre
            costs += 4 * np.maximum(1 - abs(np.angle(units / towards, deg=True)) / 75, 0) ** 2
    if edge.label is not None:
        half = extent(edge.label, EDGE_TYPE) / 2
        spots = tips + units.real * half.real + 1j * units.imag * half.imag
        for other_shape in shapes:
            costs += distance_to_box(spots, other_shape.centre, other_shape.half + half) == 0
    return _Bundle([member], ways, _lines(ways), costs)


def _lines(ways: list[list[Route]]) -> ComplexArray:
    return np.array([[route.curve.at(_STATIONS) for route in way] for way in ways])
