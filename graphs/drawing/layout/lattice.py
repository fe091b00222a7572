"""Placing vertices on a lattice by simulated annealing, which gives the straight rows of a figure drawn by hand.

Sets of cells and sets of segments between cells are integers used as bit masks, so that counting the crossings of an
edge is one `&` and one `bit_count`.
"""

from __future__ import annotations

import functools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model import BoolArray
from .geometry import cross, distance_to_segment

Link = tuple[int, int]

# Costs are in units of an edge one cell long. Like the rest, they were chosen by eye on the figures of the gallery.
_CROSSING = 2.5
_THROUGH_VERTEX = 6.0
_NARROW_ANGLE = 0.45
_SLANT = 0.15  # of an edge along no axis of the lattice
_PULL = 0.02  # towards the centre, for each squared cell of distance

_CLEARANCE = 0.4  # cells between an edge and the centre of a vertex that it passes
_NARROW = math.radians(33)
_LONGEST_MOVE = 1.8  # cells from its own place or from a neighbour's
_STAGGERED_PITCH = 0.866  # √3 / 2, at which staggered rows form equilateral triangles
_FIRST_TEMPERATURE = 1.6
_LAST_TEMPERATURE = 0.08


class _Segment(NamedTuple):
    """A segment's own bit and cost; the segments that it crosses or meets at a narrow angle; the cells it passes."""

    bit: int
    cost: float
    crossed: int
    narrow: int
    passed_cells: int


def _mask(flags: BoolArray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


class Lattice:
    """Cells in rows, numbered row by row; `staggered` shifts every other row by half a cell."""

    def __init__(self, columns: int, rows: int, staggered: bool) -> None:
        self.columns = columns
        self.rows = rows
        self.staggered = staggered
        row, column = np.divmod(np.arange(columns * rows), columns)
        self.points = column + 0.5 * (row % 2) - 1j * _STAGGERED_PITCH * row if staggered else column - 1j * row
        self._first, self._second = np.triu_indices(len(self.points), 1)
        self._starts = self.points[self._first]
        self._ends = self.points[self._second]
        offsets = self.points - self.points.mean()
        self.pull = (_PULL * (0.5 * offsets.real**2 + offsets.imag**2)).tolist()
        self.passing = [_mask(self._passes(cell)) for cell in range(len(self.points))]
        self.segments: list[list[_Segment | None]] = [[None] * len(self.points) for _ in self.points]
        self.nearby = [np.flatnonzero(abs(self.points - point) < _LONGEST_MOVE).tolist() for point in self.points]

    def _passes(self, cell: int) -> BoolArray:
        close = distance_to_segment(self.points[cell], self._starts, self._ends) < _CLEARANCE
        return close & (self._first != cell) & (self._second != cell)

    def segment(self, a: int, b: int) -> _Segment:
        """Work out, once, what the segment between two cells conflicts with."""
        start = self.points[a]
        end = self.points[b]
        starts = self._starts
        ends = self._ends
        along = end - start
        others = ends - starts
        crossed = (cross(along, starts - start) * cross(along, ends - start) < -1e-9) & (
            cross(others, start - starts) * cross(others, end - starts) < -1e-9
        )
        turn = abs(np.angle(others / along))
        narrow = ((self._first == a) | (self._second == b)) & (turn < _NARROW)
        narrow |= ((self._first == b) | (self._second == a)) & (turn > math.pi - _NARROW)
        passed = distance_to_segment(self.points, start, end) < _CLEARANCE
        passed[[a, b]] = False
        low, high = sorted((a, b))
        # The place of (low, high) in the upper triangle, row by row.
        bit = 1 << (low * (2 * len(self.points) - low - 1) // 2 + high - low - 1)
        slanted = abs(along.imag) > 0.1 and (self.staggered or abs(along.real) > 0.1)
        cost = round(abs(along) ** 1.5 + _SLANT * slanted, 6)
        found = _Segment(bit, cost, _mask(crossed), _mask(narrow) & ~bit, _mask(passed))
        self.segments[a][b] = self.segments[b][a] = found
        return found


lattice = functools.lru_cache(maxsize=12)(Lattice)


class Placement:
    """Vertices on cells of a lattice, with the cost of the straight-line drawing kept up to date."""

    def __init__(self, grid: Lattice, links: Sequence[Link], cells: Sequence[int]) -> None:
        self.grid = grid
        self.neighbours: list[list[int]] = [[] for _ in cells]
        for a, b in links:
            self.neighbours[a].append(b)
            self.neighbours[b].append(a)
        self.cells = [-1] * len(cells)
        self.owner = [-1] * len(grid.points)
        self.taken_cells = self.taken_segments = 0
        self.cost = sum(self._put(vertex, cell) for vertex, cell in enumerate(cells))

    def _toggle(self, vertex: int, cell: int, adding: bool) -> float:
        """Add or remove a vertex with its edges, and return their share of the cost."""
        grid = self.grid
        cells = self.cells
        taken = self.taken_segments
        cost = grid.pull[cell]
        known = grid.segments[cell]
        self.taken_cells ^= 1 << cell
        for neighbour in self.neighbours[vertex]:
            other = cells[neighbour]
            if other >= 0:
                bit, length, crossed, narrow, passed = known[other] or grid.segment(cell, other)
                taken ^= bit
                cost += length + _CROSSING * (crossed & taken).bit_count()
                cost += _NARROW_ANGLE * (narrow & taken).bit_count()
                if passed:
                    cost += _THROUGH_VERTEX * (passed & self.taken_cells).bit_count()
        self.taken_segments = taken
        cells[vertex], self.owner[cell] = (cell, vertex) if adding else (-1, -1)
        return cost + _THROUGH_VERTEX * (grid.passing[cell] & taken).bit_count()

    def _put(self, vertex: int, cell: int) -> float:
        return self._toggle(vertex, cell, True)

    def move(self, vertices: Sequence[int], targets: Sequence[int], allowance: float) -> None:
        """Move vertices to cells that are free or their own, unless the cost rises by more than the allowance."""
        before = self.cells[:], self.owner[:], self.taken_cells, self.taken_segments
        change = -sum(self._toggle(vertex, self.cells[vertex], False) for vertex in vertices)
        change += sum(map(self._put, vertices, targets))
        if change <= allowance:
            self.cost += change
        else:
            self.cells, self.owner, self.taken_cells, self.taken_segments = before

    def anneal(self, movable: Sequence[int], steps: int, seed: int, heat: float = 1.0) -> None:
        """Lower the cost by moving and swapping the movable vertices."""
        draw = random.Random(seed).random
        swappable = {-1, *movable}
        for step in range(steps if movable else 0):
            temperature = heat * _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE / heat) ** (step / steps)
            vertex = movable[int(draw() * len(movable))]
            anchors = [vertex, *self.neighbours[vertex]]
            choices = self.grid.nearby[self.cells[anchors[int(draw() * len(anchors))]]]
            cell = choices[int(draw() * len(choices))]
            other = self.owner[cell]
            if other != vertex and other in swappable:
                moved = [vertex] if other < 0 else [vertex, other]
                # Metropolis's rule: a rise d in the cost is accepted with the probability exp(-d / temperature).
                self.move(moved, [cell, self.cells[vertex]], -temperature * math.log(1 - draw()))
