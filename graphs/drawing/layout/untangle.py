"""Freeing a tangled layout from its lattice, whose straight rows force long edges to bend around vertices."""

from __future__ import annotations

import numpy as np

from ....model import ComplexArray, FloatArray
from .geometry import cross, distance_to_segment

_STEP = 0.25  # cells between the positions on offer, so that vertices still line up
_CHOICES, _SWEEPS = 48, 24
_HOT, _COLD = 0.8, 0.05
_VERTEX_ROOM, _EDGE_ROOM = 1.15, 0.5  # cells that a vertex wants from another, and from an edge that passes it
_NARROW = np.radians(30)


def untangled(points: ComplexArray, lines: FloatArray, frame: complex) -> ComplexArray:
    """Move one vertex at a time, within a frame of this width and height, to where its straight edges are clearest.

    `lines` counts the edges between each two vertices.
    """
    rng = np.random.default_rng(0)
    points = _snapped(_stretched(points.real, frame.real) + 1j * _stretched(points.imag, frame.imag), frame)
    for temperature in np.geomspace(_HOT, _COLD, _SWEEPS):
        for vertex in range(len(points)):
            jumps = rng.normal(size=(_CHOICES, 2)) @ [1, 1j] * np.geomspace(_STEP, abs(frame) / 3, _CHOICES)
            choices = np.unique(_snapped(points[vertex] + np.r_[0, jumps], frame))
            choices = choices[abs(choices[:, None] - np.delete(points, vertex)).min(axis=1) > _STEP / 2]
            noise = rng.gumbel(size=len(choices))
            points[vertex] = choices[(_costs(choices, vertex, points, lines) - temperature * noise).argmin()]
    return points


def _stretched(values: FloatArray, length: float) -> FloatArray:
    return (values - values.min()) * length / max(float(np.ptp(values)), 1)


def _snapped(points: ComplexArray, frame: complex) -> ComplexArray:
    x, y = points.real.clip(0, frame.real), points.imag.clip(0, frame.imag)
    return _STEP * (np.floor(x / _STEP + 0.5) + 1j * np.floor(y / _STEP + 0.5))


def _lack(room: FloatArray, wanted: float) -> FloatArray:
    return np.maximum(1 - room / wanted, 0) ** 2


def _costs(choices: ComplexArray, vertex: int, points: ComplexArray, lines: FloatArray) -> FloatArray:
    """Return the cost of a vertex and its edges at each choice. Arrays are indexed by choice, neighbour and other."""
    others = np.delete(points, vertex)
    own, rest = np.delete(lines[vertex], vertex), np.delete(np.delete(lines, vertex, 0), vertex, 1)
    near, (first, second) = np.flatnonzero(own), np.nonzero(np.triu(rest))
    here, ends, starts, stops = choices[:, None, None], others[near, None], others[first], others[second]
    spokes = ends - here
    costs = 400 * _lack(np.abs(choices[:, None] - others), _VERTEX_ROOM).sum(axis=1)
    costs += (0.35 * abs(spokes) ** 1.5 + 0.3 * (spokes.real * spokes.imag != 0)).sum(axis=(1, 2))
    costs += 16 * _lack(distance_to_segment(choices[:, None], starts, stops), _EDGE_ROOM) @ rest[first, second]
    passing = _lack(distance_to_segment(others, here, ends), _EDGE_ROOM) * (others != ends)
    costs += 16 * passing.sum(axis=2) @ own[near]
    crossed = cross(spokes, starts - here) * cross(spokes, stops - here) < 0
    crossed &= cross(stops - starts, here - starts) * cross(stops - starts, ends - starts) < 0
    costs += crossed @ rest[first, second] @ own[near]
    # Edges that meet at a narrow angle crowd their arrowheads and labels, at this vertex or at its neighbour.
    between = _lack(abs(np.angle(spokes / spokes.transpose(0, 2, 1))), _NARROW) * (1 - np.eye(len(near)))
    beyond = _lack(abs(np.angle((others - ends) * -spokes.conj())), _NARROW) * rest[near]
    return (costs + 3 * between.sum(axis=2) @ own[near] / 2 + 3 * beyond.sum(axis=2) @ own[near]).round(6)
