"""What no gain on a pattern can change: fixed modes, fixed coefficients and affine relations."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, nmod, nmod_mat, nmod_poly

from ..model import ComplexArray, Problem
from ..model.stages import announce
from .arithmetic.common_roots import common_roots
from .arithmetic.rational import RationalPlant, exact_roots
from .modular.loop import leading_columns
from .modular.open_loop import OpenLoopParts
from .modular.sampling import ModularPlant
from .modular.transfer import Samples, is_narrow

# Bits in the exact elimination that writes the relations out; this many take a second or two.
_MAX_RELATION_BITS = 2e8
_PRODUCTS_PER_BIT = 200  # so many steps of a characteristic polynomial take as long as one of those bits
_LEAST_BITS = 10  # of an entry of a random closed loop
_PARTS_FROM = 24  # states; below, characteristic polynomials over the rationals are quick
LARGE = 100  # states; from here on the rank costs more than the fixed modes, and is not computed unless needed


@dataclass(frozen=True)
class ExactRelation:
    """The equation Σ weights[j] c_j = value, where j counts from 1 and the highest j has weight 1."""

    weights: dict[int, fmpq]
    value: fmpq


class Restrictions:
    """The restrictions of one pattern, each worked out when first asked for."""

    def __init__(self, problem: Problem, field: ModularPlant) -> None:
        self.problem, self.field, self.n, self.entries = problem, field, field.n, problem.entries
        self.loop = field.random_loop(self.entries)

    @cached_property
    def rank(self) -> int:
        """The generic rank of the coefficient map."""
        announce("finding the rank")
        return self.loop.rank(self.entries, None if self.n < LARGE else lambda: self._widest)

    def _is_known_full(self) -> bool:
        return (self.n < LARGE or "rank" in vars(self)) and self.rank == self.n

    @cached_property
    def fixed_polynomial(self) -> nmod_poly:
        """The polynomial of the fixed modes, modulo the prime."""
        if self._is_known_full():
            return nmod_poly([1], self.field.prime)
        announce("finding the fixed modes")
        return self.field.open_loop.gcd(self.loop.polynomial)

    @property
    def movable(self) -> int:
        """The number of modes that are not fixed."""
        return self.n - self.fixed_polynomial.degree()

    @property
    def _widest(self) -> int:
        """A bound on the dimension of the closed loops' affine hull, and so on the rank."""
        return self.movable - sum(j <= self.movable for j in self.fixed_indices)

    @cached_property
    def fixed_modes(self) -> ComplexArray:
        """The fixed modes with multiplicity; NaN for those that depend on parameters."""
        if self.movable == self.n:
            return np.empty(0, complex)
        residue = self.fixed_polynomial.gcd(self._other_open_loop)
        zeros = next(power for power, value in enumerate(residue.coeffs()) if value != 0)
        if zeros == residue.degree():
            known = np.zeros(zeros, complex)
        elif self.field.constants:
            known = common_roots(self._approximate_pair, residue.degree(), zeros)
        else:
            known = np.sort_complex(np.concatenate([exact_roots(factor) for factor in self._exact_factors(residue)]))
        return np.r_[known, np.full(self.n - self.movable - len(known), np.nan)]

    @cached_property
    def directions(self) -> nmod_mat:
        """Rows that span the differences between the coefficient vectors (c_1, ..., c_n) of any two closed loops."""
        rows: list[list[nmod]] = []
        loop = self.loop
        while len(rows) < self._widest:
            few = len(self.entries) <= 2 * self.n
            rows += loop.derivatives(self.entries if few else loop.basis(self.entries, self._widest))
            echelon, rank = self._stacked(rows).rref()
            rows, loop = echelon.tolist()[:rank], self.field.random_loop(self.entries)
            # If the span holds one random difference, it holds them all.
            difference = loop.polynomial - self.field.open_loop
            if self._stacked([*rows, [difference[self.n - j] for j in range(1, self.n + 1)]]).rank() == rank:
                break
        return self._stacked(rows)

    @cached_property
    def relation_count(self) -> int:
        """The number of independent affine relations beyond those that the fixed modes impose."""
        if self.rank == self._widest:
            return self.movable - self.rank
        announce("finding the relations among the coefficients")
        if not is_narrow(self.entries, self.n, self._widest / max(self.rank, 1)):
            return self.movable - self.directions.nrows()
        return self.movable - Samples(self.field, self.entries, self.loop).hull_dimension(self.entries, self._widest)

    @cached_property
    def fixed_indices(self) -> list[int]:
        """The j for which no gain changes c_j."""
        if self._is_known_full():
            return []
        here, closed = self.field.open_loop, self.loop.polynomial
        return [j for j in range(1, self.n + 1) if here[self.n - j] == closed[self.n - j]]

    @cached_property
    def fixed_coefficients(self) -> dict[int, fmpq | None]:
        """The value of each c_j that no gain changes; None if it depends on parameters.

        On a large plant, those that would take long to compute are left out.
        """
        values: dict[int, fmpq | None] = {}
        for j in self.fixed_indices:
            if (image := self.field.open_loop[self.n - j]) != self._other_open_loop[self.n - j]:
                values[j] = None
            elif image == 0:
                values[j] = fmpq(0)
            elif self._parts is None:
                values[j] = self._exact_open_loop[self.n - j]
            elif (value := self._parts.coefficient(j)) is not None:
                values[j] = value
        return values

    @cached_property
    def relations(self) -> list[ExactRelation]:
        """The affine relations among several coefficients; left out if they are not rational, or too long.

        The fixed modes determine the last coefficients from the others, so only the others are looked at.
        """
        varying = [j for j in range(1, self.movable + 1) if j not in self.fixed_indices]
        if not self._is_rational or self.relation_count == self.movable - len(varying):
            return []
        dimension = self.movable - self.relation_count
        # The elimination, and the exact polynomials that it starts from.
        size = dimension * self.n * (dimension * len(varying) + self.n**3 / _PRODUCTS_PER_BIT)
        if size * _LEAST_BITS > _MAX_RELATION_BITS or size * self._exact.bits() > _MAX_RELATION_BITS:
            return []
        origin, rank = self._exact_open_loop, 0
        rows: list[list[fmpq]] = []
        while rank < dimension:
            samples = [self._exact.random_closed_loop(self.entries) - origin for _ in range(dimension - rank)]
            rows += [[sample[self.n - j] for j in varying] for sample in samples]
            echelon, rank = fmpq_mat(rows).rref()
        free = [varying[column] for column in leading_columns(echelon, rank)]
        relations = []
        for column, tied in enumerate(varying):
            if tied not in free:
                weights = {j: -echelon[row, column] for row, j in enumerate(free) if echelon[row, column] != 0}
                weights[tied] = fmpq(1)
                value = sum((weight * origin[self.n - j] for j, weight in weights.items()), fmpq(0))
                relations.append(ExactRelation(weights, value))
        return relations

    def _stacked(self, rows: list[list[nmod]]) -> nmod_mat:
        return nmod_mat(len(rows), self.n, [value for row in rows for value in row], self.field.prime)

    @property
    def _is_rational(self) -> bool:
        return not (self.field.has_parameters or self.field.constants)

    @cached_property
    def _parts(self) -> OpenLoopParts | None:
        return OpenLoopParts(self.problem) if self._is_rational and self.n >= _PARTS_FROM else None

    @cached_property
    def _exact(self) -> RationalPlant:
        return RationalPlant(self.problem.plant, self.field.random, self.field.structural)

    @cached_property
    def _exact_open_loop(self) -> fmpq_poly:
        return self._exact.open_loop()

    @cached_property
    def _other_open_loop(self) -> nmod_poly:
        """The open loop's polynomial at other values of the parameters, which shows what depends on them."""
        if not self.field.has_parameters:
            return self.field.open_loop
        other = copy.copy(self.field)
        other.redraw()
        return other.open_loop

    def _approximate_pair(self, bits: int) -> tuple[fmpq_poly, fmpq_poly]:
        """Return the polynomials of the open loop and of a closed loop, at unrelated values of the parameters."""
        field = self.field
        first, second = (RationalPlant(field.plant, field.random, field.structural, bits) for _ in range(2))
        return first.open_loop(), second.random_closed_loop(self.entries)

    def _exact_factors(self, residue: nmod_poly) -> list[fmpq_poly]:
        """Return the factor common to all closed loops and parameter values, in parts, given its image."""
        if self._parts is not None:
            return self._parts.factors_of(residue, self.field)
        factor, sample = self._exact_open_loop, self._exact
        while factor.degree() > residue.degree():
            if self.field.has_parameters:
                sample = RationalPlant(self.problem.plant, self.field.random, self.field.structural)
            factor = factor.gcd(sample.random_closed_loop(self.entries))
        return [factor]
