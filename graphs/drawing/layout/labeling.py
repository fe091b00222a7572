"""Finding each edge's label a spot that covers nothing and leaves no doubt about whose it is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model import ComplexArray, FloatArray
from ..diagram import Edge
from ..style import EDGE_TYPE
from ..text import extent
from .geometry import Curve, Shape, arrowhead, distance_to_box

_STATIONS = np.linspace(0.14, 0.86, 25)
_GAP = 1.6  # points between a label and the middle of its own line
_ROOM = 1.2  # the least that a label keeps from anything else
_MAX_GAP = 0.4  # the share of an edge that its label may interrupt
_DOUBT = 5.0  # another edge nearer than this could be taken for the label's own


class Spot(NamedTuple):
    """A label's box, and the parameter of the point on its curve that it belongs to."""

    centre: complex
    half: complex
    station: float
    inline: bool
    doubt: float


class _Options(NamedTuple):
    centres: ComplexArray
    half: complex
    stations: FloatArray
    inline: FloatArray
    doubts: FloatArray
    costs: FloatArray


def place_labels(
    shapes: Sequence[Shape], edges: Sequence[Edge], curves: Sequence[Curve], inline: bool
) -> list[Spot | None]:
    """Return a spot for each edge, or None if it has no label or there is no room.

    Labels stand beside their edges. With `inline`, which suits dense graphs, they interrupt them where they can.
    """
    heads = [arrowhead(curve, *edge.stroke.arrow)[1] for edge, curve in zip(edges, curves, strict=True)]
    heads += [arrowhead(c.reversed(), *e.stroke.arrow)[1] for e, c in zip(edges, curves, strict=True) if e.heads == 2]
    lines = [curve.samples(1.2) for curve in curves]
    options = {}
    for index, edge in enumerate(edges):
        if edge.label is not None:
            rivals = [line for other, line in enumerate(lines) if other != index]
            obstacles = np.concatenate([*rivals, *heads, [curves[index].start]])
            half = extent(edge.label, EDGE_TYPE) / 2
            on_line = inline and edge.tail != edge.head
            options[index] = _options(curves[index], lines[index], half, on_line, obstacles, shapes)
    chosen = _choose({index: found for index, found in options.items() if len(found.costs)})
    spots: list[Spot | None] = [None] * len(edges)
    for index, pick in chosen.items():
        found = options[index]
        spots[index] = Spot(
            found.centres[pick], found.half, found.stations[pick], bool(found.inline[pick]), found.doubts[pick]
        )
    return spots


def _options(
    curve: Curve, line: ComplexArray, half: complex, inline: bool, obstacles: ComplexArray, shapes: Sequence[Shape]
) -> _Options:
    points, normals = curve.at(_STATIONS), 1j * curve.tangent(_STATIONS)
    reach = abs(normals.real) * half.real + abs(normals.imag) * half.imag + _GAP
    centres = np.concatenate([points + reach * normals, points - reach * normals, *([points] if inline else [])])
    stations, on_line = np.resize(_STATIONS, len(centres)), np.arange(len(centres)) >= 2 * len(points)
    middle = centres.mean()
    radius = abs(centres - middle).max() + abs(half) + 2 * _DOUBT
    near = obstacles[abs(obstacles - middle) < radius]
    room = distance_to_box(near, centres[:, None], half).min(axis=1, initial=99)
    vertex_room = np.full(len(centres), 99.0)
    for shape in shapes:
        if abs(shape.centre - middle) < radius + abs(shape.half):
            gaps = distance_to_box(shape.samples(), centres[:, None], half).min(axis=1)
            vertex_room = np.minimum(vertex_room, np.where(shape.clearance(centres) < 0, 0, gaps))
    covered = (distance_to_box(line, centres[:, None], half) < _ROOM).mean(axis=1)
    free = (np.minimum(room, vertex_room) >= _ROOM) & (covered <= _MAX_GAP * on_line)
    # The eye gives a label to the edge nearest to its middle.
    lead = abs(near - centres[:, None]).min(axis=1, initial=99) - abs(line - centres[:, None]).min(axis=1)
    doubts = np.maximum(1 - np.minimum(room, lead + 1) / _DOUBT, 0) * np.where(on_line, 0.3, 1) + 0.06 * on_line
    costs = 6 * (stations - 0.5) ** 2 + 3 * doubts + 0.4 * np.maximum(1 - room / (2 * _DOUBT), 0)
    # Where another edge crosses its own, a label seems to belong to both.
    costs += np.resize(1.5 * np.maximum(1 - abs(near - points[:, None]).min(axis=1, initial=99) / 8, 0), len(centres))
    costs += 0.6 * np.maximum(1 - vertex_room / 4, 0) + 1.5 * (inline & ~on_line)
    costs += 0.3 * np.maximum(distance_to_box(line, centres[:, None], half).min(axis=1) - _DOUBT, 0)
    # Other things being equal, labels go above or outside.
    costs -= 0.02 * np.resize(np.r_[normals.imag, -normals.imag], len(centres)) + 0.0002 * abs(centres)
    return _Options(centres[free], half, stations[free], on_line[free], doubts[free], costs[free].round(6))


def _choose(options: dict[int, _Options]) -> dict[int, int]:
    """Let the labels take turns at their best spot, the most hemmed in first, until none wants to move."""
    order = sorted(options, key=lambda index: len(options[index].costs))
    chosen: dict[int, int] = {}

    def gaps(index: int) -> FloatArray:
        others = [other for other in chosen if other != index]
        centres = np.array([options[other].centres[chosen[other]] for other in others], complex)
        halves = np.array([options[other].half for other in others], complex) + options[index].half
        return distance_to_box(options[index].centres[:, None], centres, halves)

    for _ in range(6):
        before = dict(chosen)
        for index in order:
            distances = gaps(index)
            crowding = 20 * (distances < _ROOM) + 1.5 * np.maximum(1 - distances / 6, 0)
            chosen[index] = int((options[index].costs + crowding.sum(axis=1)).argmin())
        if chosen == before:
            break
    for index in reversed(order):
        if (gaps(index)[chosen[index]] < _ROOM).any():
            del chosen[index]
    return chosen
