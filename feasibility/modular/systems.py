"""A system x⁺ = M x + B u, y = C x modulo a prime, dense or sparse, and its responses C M^r x from a state x."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import nmod_mat, nmod_poly

from .sparse import Residues, Sparse, Terms, blockwise_charpoly, dense

_SMALL_BLOCK = 64  # states; the polynomial of such a block costs less than a Krylov sequence of the whole


@dataclass(frozen=True, eq=False)
class DenseSystem:
    """The three matrices. C is None if the outputs are the states. `extra_output` is a last row of C, if any."""

    M: nmod_mat  # (n, n)
    B: nmod_mat  # (n, inputs)
    C: nmod_mat | None  # (outputs, n)
    extra_output: nmod_mat | None = None  # (1, n)

    @property
    def n(self) -> int:
        """The number of states."""
        return self.M.nrows()

    @property
    def prime(self) -> int:
        """The modulus."""
        return int(self.M.modulus())

    @cached_property
    def polynomial(self) -> nmod_poly:
        """The characteristic polynomial of M."""
        return self.M.charpoly()

    def input_column(self, index: int) -> list[int]:
        """Return a column of B."""
        return [int(self.B[row, index]) for row in range(self.n)]

    def with_output(self, row: list[int]) -> DenseSystem:
        """Return the system with one more output."""
        return replace(self, extra_output=nmod_mat(1, self.n, row, self.prime))

    def transposed(self) -> DenseSystem:
        """Return the system with Mᵀ, whose outputs are Bᵀ x. It has no inputs."""
        return DenseSystem(self.M.transpose(), nmod_mat(self.n, 0, self.prime), self.B.transpose())

    def responses(self, start: list[int], steps: int) -> Residues:
        """Return C M^r start for r < steps: (outputs, steps)."""
        state = nmod_mat(self.n, 1, start, self.prime)
        columns = []
        for _ in range(steps):
            outputs = (state if self.C is None else self.C * state).entries()
            if self.extra_output is not None:
                outputs += (self.extra_output * state).entries()
            columns.append(np.array(list(map(int, outputs)), np.uint64))
            state = self.M * state
        return np.array(columns).T


@dataclass(frozen=True, eq=False)
class SparseSystem:
    """A system of which only the nonzero entries are held. It does what a `DenseSystem` does."""

    M: Terms
    B: Terms
    C: Terms | None
    n: int
    inputs: int
    outputs: int  # the rows of C; 0 if it is None
    prime: int
    has_state_outputs: bool  # whether the states are the first outputs, before those of C

    @cached_property
    def polynomial(self) -> nmod_poly:
        """The characteristic polynomial of M."""
        return self.blockwise_polynomial or dense(self.M, (self.n, self.n), self.prime).charpoly()

    @cached_property
    def blockwise_polynomial(self) -> nmod_poly | None:
        """The same if M is block triangular with diagonal blocks that are all small, and otherwise None."""
        return blockwise_charpoly(self.M, self.n, self.prime, _SMALL_BLOCK)

    def input_column(self, index: int) -> list[int]:
        """Return a column of B."""
        return [self.B.get((row, index), 0) for row in range(self.n)]

    def with_output(self, row: list[int]) -> SparseSystem:
        """Return the system with one more output."""
        last_row = {(self.outputs, column): value for column, value in enumerate(row)}
        return replace(self, C={**(self.C or {}), **last_row}, outputs=self.outputs + 1)

    def transposed(self) -> SparseSystem:
        """Return the system with Mᵀ, whose outputs are Bᵀ x. It has no inputs."""
        return SparseSystem(_transposed(self.M), {}, _transposed(self.B), self.n, 0, self.inputs, self.prime, False)

    def responses(self, start: list[int], steps: int) -> Residues:
        """Return C M^r start for r < steps: (outputs, steps)."""
        shown_states = self.n if self.has_state_outputs else 0
        state = np.array(start, np.uint64)
        columns = np.empty((steps, shown_states + self.outputs), np.uint64)
        for column in columns:
            image = self._stacked @ state
            column[:shown_states] = state[:shown_states]
            column[shown_states:] = image[self.n :]
            state = image[: self.n]
        return columns.T

    @cached_property
    def _stacked(self) -> Sparse:
        """M above C, so that one product gives both the next state and the outputs."""
        below = {(self.n + row, column): value for (row, column), value in (self.C or {}).items()}
        return Sparse({**self.M, **below}, (self.n + self.outputs, self.n), self.prime)


def _transposed(terms: Terms) -> Terms:
    return {(column, row): value for (row, column), value in terms.items()}
