"""Ranks from the transfer matrix at random points, for a large plant with few inputs and outputs in use.

Any closed loop's polynomial is that of one of them times det(I - ΔF G(z)). So once G is known at enough points, a
further loop costs a small solve at each, whatever the number of states.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

from flint import nmod_mat, nmod_poly

from ...model import Entry
from ..arithmetic.parameters import from_identity
from ..unknowns import are_entries
from .loop import ModularLoop
from .sampling import ModularPlant
from .sparse import dense

_FROM_STATES = 48
_PAIRS_PER_STATE = 1  # with more pairs of an input and an output, closing the loop anew is cheaper


def is_narrow(entries: Sequence[Entry], n: int, loops: float = 0) -> bool:
    """Tell whether `Samples` of these entries pay, for a few loops or for so many. They serve no structure."""
    if not are_entries(entries):
        return False
    pairs = len({row for row, _ in entries}) * len({column for _, column in entries})
    return n >= _FROM_STATES and 0 < pairs <= _PAIRS_PER_STATE * n * max(1, loops / 4)


class Samples:
    """The transfer matrix between the rows and columns of these entries. A random `loop` on them may save work."""

    def __init__(self, field: ModularPlant, entries: Sequence[Entry], loop: ModularLoop | None = None) -> None:
        rows, columns = (sorted({entry[axis] for entry in entries}) for axis in (0, 1))
        pairs = list(product(rows, columns))
        self._field, self._loop = field, loop if loop and len(entries) == len(pairs) else field.random_loop(pairs)
        # The solves have the order of G's rows, so G is transposed if that makes them fewer.
        flip = len(columns) > len(rows)
        self._pairs = pairs if flip else [(row, column) for column in columns for row in rows]
        self._shape = (len(rows), len(columns)) if flip else (len(columns), len(rows))
        self._places = {pair: divmod(index, self._shape[1]) for index, pair in enumerate(self._pairs)}
        self._numerators = [nmod_poly(row[::-1], field.prime) for row in self._loop.derivatives(self._pairs)]
        D = self._loop.feedthrough
        self._direct = None if D is None else self._matrix([D[column, row] for row, column in self._pairs])
        self._values: list[nmod_mat] = []

    def rank(self, entries: Sequence[Entry]) -> int:
        """Return the generic rank of the pattern with some of the entries."""
        return self._jacobian(entries, min(len(entries), self._field.n)).rank() if entries else 0

    def hull_dimension(self, entries: Sequence[Entry], most: int) -> int:
        """Return the dimension, known to be at `most` this, of the affine hull of the closed loops' polynomials."""
        # Each minor of the gain gives one polynomial, and takes at most one entry from each row and each column.
        minors = (math.prod(size + 1 for size in Counter(line).values()) for line in zip(*entries, strict=True))
        points = min(most, math.comb(sum(self._shape), self._shape[0]), *minors)
        columns: list[list[Any]] = []
        rank, loops = 0, 1
        while rank < points:
            for _ in range(loops):
                columns += self._jacobian(entries, points).transpose().tolist()
            rank, before = nmod_mat(columns, self._field.prime).rank(), rank
            if rank == before:
                break
            loops = min(2 * loops, math.ceil((points - rank) * loops / (rank - before)))
        return rank

    def _jacobian(self, entries: Sequence[Entry], points: int) -> nmod_mat:
        """Return the derivatives of a random loop's polynomial, with a row for each point, up to a factor in each."""
        field, gain = self._field, self._field.random_gain(entries)
        steps = {place[::-1]: gain.get(pair, 0) - self._loop.gain[pair] for pair, place in self._places.items()}
        change, places = dense(steps, self._shape[::-1], field.prime), [self._places[entry] for entry in entries]
        direct = None if self._direct is None else from_identity(self._direct * change).solve(self._direct)
        rows = []
        for G in self._at(points):
            difference = from_identity(G * change)
            closed = difference.solve(G)
            closed = (closed if direct is None else closed - direct) * difference.det()
            rows.append([closed[place] for place in places])
        return nmod_mat(rows, field.prime)

    def _at(self, points: int) -> list[nmod_mat]:
        while len(self._values) < points:
            if (denominator := self._loop.polynomial(point := self._field.draw())) != 0:
                G = self._matrix([numerator(point) for numerator in self._numerators]) * (-1 / denominator)
                self._values.append(G if self._direct is None else G + self._direct)
        return self._values[:points]

    def _matrix(self, values: list[Any]) -> nmod_mat:
        return nmod_mat(*self._shape, values, self._field.prime)
