"""What no gain on a pattern can change: fixed modes, fixed coefficients and affine relations."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, nmod, nmod_mat, nmod_poly

from ..graphs.loops import in_feedback_loops
from ..model import ComplexArray, Problem
from .modular import ModularPlant, leading_columns
from .rational import RationalPlant, exact_roots, reconstruct

# Bits in the exact elimination that writes the relations out; this many take a second or two.
_MAX_RELATION_BITS = 2e8
_LIFT_FROM = 64  # states; below, characteristic polynomials over the rationals are quick
_LIFT_PRIMES = 8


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
        self.rank = self.loop.rank(self.entries)

    @cached_property
    def fixed_polynomial(self) -> nmod_poly:
        """The polynomial of the fixed modes, modulo the prime."""
        if self.rank == self.n:
            return nmod_poly([1], self.field.prime)
        return self.field.open_loop.gcd(self.loop.polynomial)

    @property
    def movable(self) -> int:
        """The number of modes that are not fixed."""
        return self.n - self.fixed_polynomial.degree()

    @cached_property
    def fixed_modes(self) -> ComplexArray:
        """The fixed modes with multiplicity; NaN for those that depend on parameters."""
        if self.movable == self.n:
            return np.empty(0, complex)
        known = exact_roots(self._exact_factor(self.fixed_polynomial.gcd(self._other_open_loop)))
        return np.r_[known, np.full(self.n - self.movable - len(known), np.nan)]

    @cached_property
    def directions(self) -> nmod_mat:
        """Rows that span the differences between the coefficient vectors (c_1, ..., c_n) of any two closed loops."""
        rows: list[list[nmod]] = []
        loop = self.loop
        while len(rows) < self.movable:
            rows, before = rows + [loop.derivative(entry) for entry in loop.basis(self.entries)], len(rows)
            echelon, rank = self._stacked(rows).rref()
            rows = echelon.tolist()[:rank]
            if rank == before:
                break
            loop = self.field.random_loop(self.entries)
        return self._stacked(rows)

    @property
    def relation_count(self) -> int:
        """The number of independent affine relations beyond those that the fixed modes impose."""
        return 0 if self.rank == self.movable else self.movable - self.directions.nrows()

    @cached_property
    def fixed_coefficients(self) -> dict[int, fmpq | None]:
        """The value of each c_j that no gain changes; None if it depends on parameters."""
        if self.rank == self.n:
            return {}
        here, there = self.field.open_loop, self._other_open_loop
        values: dict[int, fmpq | None] = {}
        for power in reversed(range(self.n)):
            if here[power] != self.loop.polynomial[power]:
                continue
            if here[power] != there[power]:
                values[self.n - power] = None
            else:
                values[self.n - power] = fmpq(0) if here[power] == 0 else self._exact_open_loop[power]
        return values

    @cached_property
    def relations(self) -> list[ExactRelation]:
        """The affine relations among several coefficients; left out if there are parameters or they are too long.

        The fixed modes determine the last coefficients from the others, so only the others are looked at.
        """
        varying = [j for j in range(1, self.movable + 1) if j not in self.fixed_coefficients]
        if self.field.has_parameters or self.relation_count == self.movable - len(varying):
            return []
        dimension = self.directions.nrows()
        if dimension**2 * len(varying) * self.n * self._exact.bits() > _MAX_RELATION_BITS:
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

    @cached_property
    def _exact(self) -> RationalPlant:
        return RationalPlant(self.problem.plant, self.field.random, self.field.structural)

    @cached_property
    def _exact_open_loop(self) -> fmpq_poly:
        return self._exact.open_loop()

    @cached_property
    def _other_open_loop(self) -> nmod_poly:
        """The open loop's polynomial at other values of the parameters, which shows what depends on them."""
        other = copy.copy(self.field)
        if other.has_parameters:
            other.redraw()
        return other.open_loop

    def _exact_factor(self, residue: nmod_poly) -> fmpq_poly:
        """Return the factor common to all closed loops and parameter values, given its image modulo the prime."""
        zeros = next(power for power, value in enumerate(residue.coeffs()) if value != 0)
        factor = fmpq_poly([0] * zeros + [1])
        if factor.degree() < residue.degree() and not self.field.has_parameters:
            if self.n >= _LIFT_FROM and residue.degree() <= _LIFT_PRIMES and (lifted := self._lifted_factor()):
                return lifted
            # Most fixed modes belong to a small part of A that lies outside every loop.
            outside = np.flatnonzero(~in_feedback_loops(self.problem)[: self.n]).tolist()
            part = self._exact.open_loop(outside)
            factor = factor * part // factor.gcd(part)
        if factor.degree() == residue.degree():
            return factor
        factor, sample = self._exact_open_loop, self._exact
        while factor.degree() > residue.degree():
            if self.field.has_parameters:
                sample = RationalPlant(self.problem.plant, self.field.random, self.field.structural)
            factor = factor.gcd(sample.random_closed_loop(self.entries))
        return factor

    def _lifted_factor(self) -> fmpq_poly | None:
        """Guess the fixed modes' polynomial from its images modulo a few primes, until one more confirms the guess."""
        images = [self.fixed_polynomial]
        for _ in range(_LIFT_PRIMES):
            other = ModularPlant(self.problem.plant, self.field.draw())
            guess, image = reconstruct(images), other.fixed_polynomial(self.entries)
            if nmod_poly(guess.numer().coeffs(), other.prime) == image * int(guess.denom()):
                return guess
            images.append(image)
        return None
