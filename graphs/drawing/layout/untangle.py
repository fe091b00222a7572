"""Freeing a tangled layout from its lattice, whose straight rows force long edges to bend around vertices.

The method is simulated annealing. Lengths are in cells, and costs in crossings; both were chosen by eye.
"""

from __future__ import annotations

import numpy as np

from ....model import ComplexArray, FloatArray
from .geometry import cross, distance_to_segment, shortfall

_STEP = 0.25  # between the positions on offer, so that vertices still line up
_CHOICES = 48  # positions that a vertex is offered in each sweep
_SWEEPS = 24
_FIRST_TEMPERATURE = 0.8
_LAST_TEMPERATURE = 0.05

_VERTEX_ROOM = 1.15  # that a vertex wants from another
_EDGE_ROOM = 0.5  # that it wants from an edge that passes it
_NARROW = np.radians(30)

_NEAR_VERTEX_COST = 400.0
_NEAR_EDGE_COST = 16.0
_NARROW_COST = 3.0
_LENGTH_COST = 0.35  # of an edge one cell long
_SLANT_COST = 0.3


def untangled(points: ComplexArray, lines: FloatArray, frame: complex) -> ComplexArray:
    """Move one vertex at a time, within a frame of this width and height, to where its straight edges are clearest.

    `lines` counts the edges between each two vertices.
    """
    rng = np.random.default_rng(0)
    points = _snapped(_stretched(points.real, frame.real) + 1j * _stretched(points.imag, frame.imag), frame)
    for temperature in np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _SWEEPS):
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
    x = points.real.clip(0, frame.real)
    y = points.imag.clip(0, frame.imag)
    return _STEP * (np.floor(x / _STEP + 0.5) + 1j * np.floor(y / _STEP + 0.5))


def _squared_shortfall(room: FloatArray, wanted: float) -> FloatArray:
    return shortfall(room, wanted) ** 2


def _costs(choices: ComplexArray, vertex: int, points: ComplexArray, lines: FloatArray) -> FloatArray:
    """Return the cost of a vertex and its edges at each choice. Arrays are indexed by choice, neighbour and other."""
    others = np.delete(points, vertex)
    own_lines = np.delete(lines[vertex], vertex)  # (others,)
    other_lines = np.delete(np.delete(lines, vertex, 0), vertex, 1)  # (others, others)
    neighbours = np.flatnonzero(own_lines)
    first, second = np.nonzero(np.triu(other_lines))
    own_counts = own_lines[neighbours]
    other_counts = other_lines[first, second]
    here = choices[:, None, None]
    ends = others[neighbours, None]
    starts = others[first]
    stops = others[second]
    own_edges = ends - here

    costs = _NEAR_VERTEX_COST * _squared_shortfall(np.abs(choices[:, None] - others), _VERTEX_ROOM).sum(axis=1)
    is_slanted = own_edges.real * own_edges.imag != 0
    costs += (_LENGTH_COST * abs(own_edges) ** 1.5 + _SLANT_COST * is_slanted).sum(axis=(1, 2))

    near_other_edges = _squared_shortfall(distance_to_segment(choices[:, None], starts, stops), _EDGE_ROOM)
    near_own_edges = _squared_shortfall(distance_to_segment(others, here, ends), _EDGE_ROOM) * (others != ends)
    costs += _NEAR_EDGE_COST * near_other_edges @ other_counts
    costs += _NEAR_EDGE_COST * near_own_edges.sum(axis=2) @ own_counts

    # Two segments cross if each has the other's ends on opposite sides.
    crossed = cross(own_edges, starts - here) * cross(own_edges, stops - here) < 0
    crossed &= cross(stops - starts, here - starts) * cross(stops - starts, ends - starts) < 0
    costs += crossed @ other_counts @ own_counts

    # Edges that meet at a narrow angle crowd their arrowheads and labels, at this vertex or at its neighbour.
    angles_here = abs(np.angle(own_edges / own_edges.transpose(0, 2, 1)))
    angles_there = abs(np.angle((others - ends) * -own_edges.conj()))
    narrow_here = _squared_shortfall(angles_here, _NARROW) * (1 - np.eye(len(neighbours)))
    narrow_there = _squared_shortfall(angles_there, _NARROW) * other_lines[neighbours]
    costs += _NARROW_COST * narrow_here.sum(axis=2) @ own_counts / 2  # each pair was counted twice
    costs += _NARROW_COST * narrow_there.sum(axis=2) @ own_counts
    return np.asarray(costs.round(6))
