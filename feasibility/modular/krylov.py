"""The Markov parameters c M^r b of a large closed loop, for any pair of an input and an output, from two Krylov runs.

Let u be a random vector and b = β(M) u. Then c M^r b = Σ β_t c M^(r+t) u, which is one product of polynomials. The
run from u gives the sequences of all outputs, and a run of the transpose gives every β. That takes 3n products of M
with a vector, where a run from each input would take n for each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import fmpz_mod_poly_ctx, nmod_mat, nmod_poly
from numpy.typing import NDArray

from ...model import BoolArray, ComplexArray, Entry
from .convolution import Convolver
from .sparse import Residues, Sparse, Terms, dense


class DenseSystem:
    """The matrices M, B and C of a closed loop; C is None under state feedback."""

    def __init__(self, M: nmod_mat, B: nmod_mat, C: nmod_mat | None) -> None:
        self.M, self.B, self.C, self.n, self.prime = M, B, C, M.nrows(), int(M.modulus())

    def input_column(self, index: int) -> list[int]:
        """Return a column of B."""
        return [int(self.B[row, index]) for row in range(self.n)]

    def charpoly(self) -> nmod_poly:
        """Return the characteristic polynomial of M."""
        return self.M.charpoly()

    def run(self, start: list[int], probe: list[int], steps: int, transposed: bool = False) -> Residues:
        """Return C M^r start, or its like for the transposed system, as columns; the last row is probe M^r start."""
        M, C = (self.M.transpose(), self.B.transpose()) if transposed else (self.M, self.C)
        state, row = nmod_mat(self.n, 1, start, self.prime), nmod_mat(1, self.n, probe, self.prime)
        columns = np.empty((steps, 1 + (self.n if C is None else C.nrows())), np.uint64)
        for column in columns:
            column[:] = [*map(int, (state if C is None else C * state).entries()), int((row * state)[0, 0])]
            state = M * state
        return columns.T


class SparseSystem:
    """A `DenseSystem` of which only the nonzero entries are held."""

    def __init__(self, M: Terms, B: Terms, C: Terms | None, sizes: tuple[int, int, int], prime: int) -> None:
        self.M, self.B, self.C, (self.n, self._m, self._p), self.prime = M, B, C, sizes, prime

    def input_column(self, index: int) -> list[int]:
        """Return a column of B."""
        return [self.B.get((row, index), 0) for row in range(self.n)]

    def charpoly(self) -> nmod_poly:
        """Return the characteristic polynomial of M."""
        return dense(self.M, (self.n, self.n), self.prime).charpoly()

    def run(self, start: list[int], probe: list[int], steps: int, transposed: bool = False) -> Residues:
        """Do what `DenseSystem.run` does."""
        M, C = (_transposed(self.M), _transposed(self.B)) if transposed else (self.M, self.C)
        n, outputs = self.n, self._m if transposed else self._p
        last = n if C is None else n + outputs
        rows = {(n + i, j): value for (i, j), value in (C or {}).items()} | {(last, j): x for j, x in enumerate(probe)}
        step = Sparse({**M, **rows}, (last + 1, n), self.prime)
        state, columns = np.array(start, np.uint64), np.empty((steps, outputs + 1), np.uint64)
        for column in columns:
            image = step @ state
            column[:-1], column[-1] = state if C is None else image[n:-1], image[-1]
            state = image[:n]
        return columns.T


class Krylov:
    """The sequences of one closed loop. Their random vectors decide only how fast an answer comes, never what it is."""

    def __init__(self, system: DenseSystem | SparseSystem, polynomial: nmod_poly | None = None) -> None:
        self._system, self._n, self._prime, self._known = system, system.n, system.prime, polynomial
        self._right, self._left = np.random.default_rng(0).integers(self._prime, size=(2, self._n)).tolist()
        self._convolver = Convolver(self._n, self._prime)
        self._weights: dict[int, ComplexArray] = {}

    @cached_property
    def polynomial(self) -> nmod_poly:
        """The characteristic polynomial; from the sequences alone if M is cyclic."""
        return self._least if self._least.degree() == self._n else self._known or self._system.charpoly()

    def markov(self, entries: Sequence[Entry], in_loop: BoolArray) -> Residues:
        """Return c M^r b for r < n, with a row for each entry of the gain.

        A repeated mode of a random loop is fixed, so it cannot show between the ends of an entry that is `in_loop`.
        """
        inputs, outputs = np.array(entries, np.intp).reshape(-1, 2).T
        rows = np.empty((len(entries), self._n), np.uint64)
        quick = (in_loop | (self._least.degree() == self._n)) & (self._unit is not None)
        if quick.any():
            (sources, left), (sinks, right) = (
                np.unique(side[quick], return_inverse=True) for side in (inputs, outputs)
            )
            sequences = self._convolver.spectra(self._right_run[sinks])
            rows[quick] = self._convolver.products(self._weights_of(sources), sequences, (left, right), self._n - 1)
        for source in np.unique(inputs[~quick]).tolist():
            own = ~quick & (inputs == source)
            rows[own] = self._system.run(self._system.input_column(source), self._left, self._n)[outputs[own]]
        return rows

    def numerators(self, markov: Residues) -> Residues:
        """Turn rows of Markov parameters into the coefficients of c adj(sI - M) b, from s^(n-1) down."""
        return self._times(markov, self._reversed, 0)

    def _times(self, rows: Residues, factor: ComplexArray, start: int) -> Residues:
        pairs = np.arange(len(rows)), np.zeros(len(rows), np.intp)
        return self._convolver.products(self._convolver.spectra(rows), factor, pairs, start)

    def _weights_of(self, inputs: NDArray[np.intp]) -> ComplexArray:
        """Return each input's β, from s^(n-1) down, as a factor. Unless M is cyclic, it holds the simple modes only."""
        if new := [index for index in inputs.tolist() if index not in self._weights]:
            assert self._unit is not None
            weights = self.numerators(self._times(self.numerators(self._left_run[new]), self._unit, self._n - 1))
            self._weights.update(zip(new, self._convolver.spectra(weights), strict=True))
        return np.array([self._weights[index] for index in inputs.tolist()])

    @cached_property
    def _right_run(self) -> Residues:
        return self._system.run(self._right, self._left, 2 * self._n)

    @cached_property
    def _left_run(self) -> Residues:
        return self._system.run(self._left, self._right, self._n, transposed=True)

    @cached_property
    def _least(self) -> nmod_poly:
        """The least polynomial of one sequence, by Berlekamp and Massey. It divides the characteristic one."""
        least = fmpz_mod_poly_ctx(self._prime).minpoly(self._right_run[-1].tolist())
        return nmod_poly([int(value) for value in least.coeffs()], self._prime)

    @cached_property
    def _reversed(self) -> ComplexArray:
        return self._factor(self.polynomial.reverse(), self._n)

    @cached_property
    def _unit(self) -> ComplexArray | None:
        """The sequence that divides by the two vectors' own numerator, and removes repeated modes; None if unlucky."""
        n, whole = self._n, self.polynomial
        repeated = whole**0
        if self._least.degree() < n:
            repeated = math.prod((f**times for f, times in whole.factor_squarefree()[1] if times > 1), start=repeated)
        own = (nmod_poly(self._right_run[-1, n - 1 :: -1].tolist(), self._prime) * whole).right_shift(n)
        simple = whole // repeated
        common, inverse, _ = (own * repeated % simple).xgcd(simple)
        if common.degree() != 0:
            return None
        return self._factor((repeated * inverse).reverse(n - 1) * whole.reverse().inverse_series_trunc(2 * n), 2 * n)

    def _factor(self, series: nmod_poly, length: int) -> ComplexArray:
        return self._convolver.spectra(np.array([[int(series[power]) for power in range(length)]], np.uint64))


def _transposed(terms: Terms) -> Terms:
    return {(column, row): value for (row, column), value in terms.items()}
