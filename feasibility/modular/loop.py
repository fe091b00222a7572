"""One closed loop modulo a prime: its polynomial, the derivatives of that, and their rank."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz_mat, nmod_mat, nmod_poly

from ...model import BoolArray, Entry
from ..arithmetic.parameters import from_identity
from .convolution import MAX_LENGTH
from .krylov import DenseSystem, Krylov, SparseSystem
from .sparse import Residues, Terms, dense

Gain = Mapping[Entry, int]

_KRYLOV_FROM = 64  # states; below, the plain recurrence is faster
_BATCH = 1000  # entries at a time, which bounds the memory
SPARSE_SHARE = 1 / 12  # of the n² entries; above it, dense products are faster


class Links(NamedTuple):
    """The nonzero entries of a sparse plant, and those of B and C again by input and by output."""

    A: Terms
    B: Terms
    C: Terms
    driven: Sequence[Sequence[tuple[int, int]]]
    seen: Sequence[Sequence[tuple[int, int]]]


class OpenLoop(NamedTuple):
    """The matrices of x' = A x + B u and y = C x + D u, with None for the identity C and for a zero D."""

    A: nmod_mat
    B: nmod_mat
    C: nmod_mat | None
    D: nmod_mat | None
    links: Links | None


class Loop:
    """One closed loop M = A + B (I - F D)⁻¹ F C, with det(sI - M) = s^n + c_1 s^(n-1) + ... + c_n and its derivatives.

    To a change of the gain the loop is a plant again, with B (I - F D)⁻¹, (I - D F)⁻¹ C and `feedthrough`.
    The gain's values must be random.
    """

    def __init__(self, plant: OpenLoop, gain: Gain, draw: Callable[[], int]) -> None:
        self.gain, self.n, self.prime = gain, plant.A.nrows(), int(plant.A.modulus())
        self._plant, self._B, self._C, self.feedthrough, self._draw = plant, plant.B, plant.C, plant.D, draw
        self._shape = plant.B.ncols(), self.n if plant.C is None else plant.C.nrows()
        self._is_large = _KRYLOV_FROM <= self.n <= MAX_LENGTH
        self.algebraic_loop = False  # whether det(I - F D) depends on the gain
        if plant.D is not None:
            F = dense(gain, self._shape, self.prime)
            difference = from_identity(F * plant.D)
            self.algebraic_loop, inverse = difference.det() != 1, difference.inv()
            self._B, self.feedthrough = plant.B * inverse, plant.D * inverse
            self._C = from_identity(plant.D * F).solve(plant.C)

    @cached_property
    def matrix(self) -> nmod_mat:
        """The matrix M."""
        if self._terms is not None:
            return dense(self._terms, (self.n, self.n), self.prime)
        F, (A, _, C, *_) = dense(self.gain, self._shape, self.prime), self._plant
        return A + self._B * (F if C is None else F * C) if self.gain else A

    @cached_property
    def polynomial(self) -> nmod_poly:
        """The characteristic polynomial."""
        if self._is_large and (self._terms is not None or "_krylov" in vars(self)):
            return self._krylov.polynomial
        return self.matrix.charpoly()

    def derivative(self, entry: Entry) -> list[Any]:
        """Return the derivatives of c_1, ..., c_n by one entry of the gain, which need not be in the pattern."""
        return self.derivatives([entry])[0]

    def derivatives(self, entries: Sequence[Entry]) -> list[list[Any]]:
        """Return `derivative` for each of these entries."""
        if self._is_large:
            return [row for batch in self._derivative_batches(entries) for row in batch.tolist()]
        terms = self._adjugate_terms
        return [[term[column, row] for term in terms] for row, column in entries]

    def dependence(self, entries: Sequence[Entry]) -> BoolArray:
        """Return where the Jacobian is not zero, with a row for each entry."""
        if self._is_large and entries:
            return np.concatenate([batch != 0 for batch in self._derivative_batches(entries)])
        return np.array([list(map(bool, row)) for row in self.derivatives(entries)], bool).reshape(-1, self.n)

    def jacobian(self, entries: Sequence[Entry]) -> nmod_mat:
        """Return the Jacobian of c_1, ..., c_n, with a column for each entry."""
        return self._stacked(self.derivatives(entries)).transpose()

    def basis(self, entries: Sequence[Entry], most: int | None = None) -> list[Entry]:
        """Return the entries whose columns of the Jacobian are independent of the columns before them.

        The search ends early if it reaches `most`, a known bound on the rank.
        """
        chosen: list[tuple[Entry, list[Any]]] = []
        start, step = 0, self.n + 4
        while start < len(entries) and len(chosen) < (self.n if most is None else most):
            more = entries[start : start + step]
            batch = [*chosen, *zip(more, self._rows(more), strict=True)]
            chosen = [batch[index] for index in pivot_columns(self._stacked([row for _, row in batch]).transpose())]
            start, step = start + step, min(4 * self.n, max(self.n, _BATCH))
        return [entry for entry, _ in chosen]

    def rank(self, entries: Sequence[Entry], most: Callable[[], int] | None = None) -> int:
        """Return the rank of the Jacobian. If it is not soon full, `most` is asked for a bound that ends the search."""
        # Neighbours in a row are often dependent, so a scattered order completes a basis sooner.
        scattered = sorted(entries, key=hash)
        first = scattered if len(entries) <= 2 * self.n else scattered[: self.n + 4 + self.n // 4]
        rank = int(self._stacked(self._rows(first)).rank())
        if rank == self.n or len(first) == len(entries) or rank == (bound := most() if most else self.n):
            return rank
        return len(self.basis(scattered, bound))

    def transfer(self) -> nmod_mat:
        """Return C (zI - M)⁻¹ B at a random z. Its entry (j, i) is zero if entry (i, j) of the gain has no effect."""
        while True:
            shifted, point = -self.matrix, self._draw()
            for index in range(self.n):
                shifted[index, index] += point
            try:
                return self._measured(shifted.solve(self._B))
            except ZeroDivisionError:  # the point is a pole
                pass

    def _rows(self, entries: Sequence[Entry]) -> list[list[Any]]:
        """Return vectors that have the same linear relations as the entries' columns of the Jacobian."""
        return self._markov(entries).tolist() if self._is_large else self.derivatives(entries)

    def _markov(self, entries: Sequence[Entry]) -> Residues:
        return self._krylov.markov(entries, np.array([entry in self.gain for entry in entries], bool))

    def _derivative_batches(self, entries: Sequence[Entry]) -> Iterator[Residues]:
        for start in range(0, len(entries), _BATCH):
            numerators = self._krylov.numerators(self._markov(entries[start : start + _BATCH]))
            yield np.where(numerators > 0, np.uint64(self.prime) - numerators, numerators)

    def _stacked(self, rows: list[list[Any]]) -> nmod_mat:
        if not rows:
            return nmod_mat(0, self.n, self.prime)
        return nmod_mat(fmpz_mat(rows) if self._is_large else rows, self.prime)  # the detour is faster

    def _measured(self, states: nmod_mat) -> nmod_mat:
        return states if self._C is None else self._C * states

    @cached_property
    def _adjugate_terms(self) -> list[nmod_mat]:
        """The coefficients of -C adj(sI - M) B, from s^(n-1) down."""
        terms = [first := -self._B]
        for coefficient in self.polynomial.coeffs()[-2:0:-1]:
            terms.append(self.matrix * terms[-1] + first * coefficient)
        return [self._measured(term) for term in terms]

    @cached_property
    def _krylov(self) -> Krylov:
        if (links := self._plant.links) is None or self._terms is None:
            return Krylov(DenseSystem(self.matrix, self._B, self._C), vars(self).get("polynomial"))
        C = None if self._C is None else links.C
        return Krylov(SparseSystem(self._terms, links.B, C, (self.n, *self._shape), self.prime))

    @cached_property
    def _terms(self) -> Terms | None:
        """The nonzero entries of M, if they are few."""
        if (links := self._plant.links) is None:
            return None
        if sum(len(links.driven[i]) * len(links.seen[j]) for i, j in self.gain) > SPARSE_SHARE * self.n**2:
            return None
        terms = dict(links.A)
        for (i, j), f in self.gain.items():
            for row, b in links.driven[i]:
                for column, c in links.seen[j]:
                    terms[row, column] = (terms.get((row, column), 0) + b * f * c) % self.prime
        return terms


def pivot_columns(matrix: Any) -> list[int]:
    """Return the columns of a FLINT matrix that are independent of the columns before them."""
    return leading_columns(*matrix.rref())


def leading_columns(echelon: Any, rank: int) -> list[int]:
    """Return where the rows of a matrix in echelon form start."""
    pivots, column = [], 0
    for row in range(rank):
        while echelon[row, column] == 0:
            column += 1
        pivots.append(column)
    return pivots
