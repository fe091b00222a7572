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

_FROM_STATES = 48  # below, closing a loop anew is always cheap
_PAIRS_PER_STATE = 1  # with more pairs of an input and an output, closing the loop anew is cheaper
_FEW_LOOPS = 4  # the count for which that limit holds; more loops repay more pairs


def is_narrow(entries: Sequence[Entry], n: int, loops: float = _FEW_LOOPS) -> bool:
    """Tell whether `Samples` of these entries save work on so many loops. They serve no structure."""
    if not are_entries(entries):
        return False
    pairs = len({row for row, _ in entries}) * len({column for _, column in entries})
    return n >= _FROM_STATES and 0 < pairs <= _PAIRS_PER_STATE * n * max(1, loops / _FEW_LOOPS)


class Samples:
    """The transfer matrix G of a reference loop, between the rows and the columns that some entries use.

    The reference has a random gain on every such pair. A random `loop` on the entries is used if it is one.
    """

    def __init__(self, field: ModularPlant, entries: Sequence[Entry], loop: ModularLoop | None = None) -> None:
        rows = sorted({row for row, _ in entries})
        columns = sorted({column for _, column in entries})
        pairs = list(product(rows, columns))
        self._field = field
        self._reference = loop if loop and len(entries) == len(pairs) else field.random_loop(pairs)
        # The solves have the order of G's rows, so G is transposed if that makes them fewer.
        if len(columns) > len(rows):
            self._shape = len(rows), len(columns)
        else:
            self._shape = len(columns), len(rows)
            pairs = [(row, column) for column in columns for row in rows]
        self._places = {pair: divmod(index, self._shape[1]) for index, pair in enumerate(pairs)}  # in G
        self._derivatives = [nmod_poly(row[::-1], field.prime) for row in self._reference.derivatives(pairs)]
        D = self._reference.feedthrough
        self._feedthrough = None if D is None else self._matrix([D[column, row] for row, column in pairs])
        self._values: list[nmod_mat] = []  # G at each point so far

    def rank(self, entries: Sequence[Entry]) -> int:
        """Return the generic rank of the pattern with some of the entries."""
        return self._jacobian(entries, min(len(entries), self._field.n)).rank() if entries else 0

    def hull_dimension(self, entries: Sequence[Entry], most: int) -> int:
        """Return the dimension, known to be at `most` this, of the affine hull of the closed loops' polynomials."""
        # Each minor of the gain gives one polynomial, and takes at most one entry from each row and each column.
        minors = (math.prod(size + 1 for size in Counter(line).values()) for line in zip(*entries, strict=True))
        points = min(most, math.comb(sum(self._shape), self._shape[0]), *minors)
        columns: list[list[Any]] = []
        rank = 0
        loops = 1
        while rank < points:
            for _ in range(loops):
                columns += self._jacobian(entries, points).transpose().tolist()
            gained = nmod_mat(columns, self._field.prime).rank() - rank
            if not gained:
                break
            rank += gained
            # Take as many loops as should complete the rank at this rate, but at most twice as many.
            loops = min(2 * loops, math.ceil((points - rank) * loops / gained))
        return rank

    def _jacobian(self, entries: Sequence[Entry], points: int) -> nmod_mat:
        """Return the derivatives of a random loop's polynomial, up to a factor in each row: (points, entries)."""
        prime = self._field.prime
        gain = self._field.random_gain(entries)
        steps = {place[::-1]: gain.get(pair, 0) - self._reference.gain[pair] for pair, place in self._places.items()}
        change = dense(steps, self._shape[::-1], prime)  # ΔF
        places = [self._places[entry] for entry in entries]
        D = self._feedthrough
        at_infinity = None if D is None else from_identity(D * change).solve(D)
        rows = []
        for G in self._at(points):
            return_difference = from_identity(G * change)
            closed = return_difference.solve(G)
            if at_infinity is not None:
                closed -= at_infinity
            closed *= return_difference.det()
            rows.append([closed[place] for place in places])
        return nmod_mat(rows, prime)

    def _at(self, points: int) -> list[nmod_mat]:
        """Return G at so many random points. Its strictly proper part is -(∂χ/∂F)ᵀ / χ."""
        while len(self._values) < points:
            point = self._field.draw()
            denominator = self._reference.polynomial(point)
            if denominator != 0:
                G = self._matrix([derivative(point) for derivative in self._derivatives]) * (-1 / denominator)
                self._values.append(G if self._feedthrough is None else G + self._feedthrough)
        return self._values[:points]

    def _matrix(self, values: list[Any]) -> nmod_mat:
        return nmod_mat(*self._shape, values, self._field.prime)
