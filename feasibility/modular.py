"""The closed loop modulo a large random prime, where ranks are exact and cheap.

What is nonzero here is nonzero over the rationals. What is zero here, at a random point, is identically zero but for
the small probability that `ModularPlant.error_bound` gives.
"""

from __future__ import annotations

import copy
import math
import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import fmpz, nmod, nmod_mat, nmod_poly

from ..graphs.graph import graph_matrices
from ..model import BoolArray, Entry, InputError, Matrix, Plant
from .parameters import entry_value, explicit, from_identity, named_matrices, plant_size

Gain = Mapping[Entry, int]

_BITS = 61  # random values have this many bits, and the prime one more
_PRIME_COUNT = 5e16  # there are more primes than this between 2^61 and 2^62
_PRIMES_TRIED = 8
_KRYLOV_FROM = 32  # states; below, the plain recurrence is faster


class ModularPlant:
    """A plant modulo a prime, with its parameters at random values. It serves any number of patterns.

    Its `A` and `B` are already divided by E. `C` is None under state feedback, and `D` without feedthrough.

    Parameters
    ----------
    plant : Plant
        Floats are read as the decimals they print as.
    seed : int
        Decides the prime and every random value.
    structural : bool
        Make each nonzero number a parameter. Symbols stay as they are.
    independent : bool
        Make each edge of the graph a parameter of its own, symbols included.
    """

    def __init__(self, plant: Plant, seed: int = 0, structural: bool = False, independent: bool = False) -> None:
        self.plant, self.n, self.structural, self._independent = plant, plant.n, structural or independent, independent
        self.random = random.Random(seed)
        for attempt in range(_PRIMES_TRIED):
            self.prime = _random_prime(seed, attempt)
            try:
                self.redraw()
                return
            except ZeroDivisionError:  # the prime divides a denominator, or the determinant of E
                pass
        raise InputError(
            "E must be nonsingular, since algebraic constraints are not supported; got one that is singular whatever "
            "its parameters are. If E is a disturbance input, leave it out (--E none)."
        )

    @property
    def has_parameters(self) -> bool:
        """Whether the plant is a family rather than one set of numbers."""
        return self.structural or not self.plant.is_numeric

    def redraw(self) -> None:
        """Give the parameters new random values. Loops closed earlier keep the old ones."""
        values: dict[Hashable, nmod] = defaultdict(lambda: nmod(self.draw(), self.prime))
        given = graph_matrices(self.plant) if self._independent else named_matrices(self.plant)
        reduced = {letter: self._reduced(letter, matrix, values) for letter, matrix in given.items()}
        self.A, self.B, self.C, self.D = explicit(reduced)
        self.__dict__.pop("open_loop", None)

    def fork(self) -> ModularPlant:
        """Return a copy that shares the matrices and makes the same draws from here on, without disturbing these."""
        other = copy.copy(self)
        other.random = copy.copy(self.random)
        return other

    def draw(self) -> int:
        """Return a random value."""
        return self.random.getrandbits(_BITS)

    def number(self, value: Fraction) -> nmod:
        """Reduce a fraction."""
        return nmod(value.numerator, self.prime) / nmod(value.denominator, self.prime)

    def random_gain(self, entries: Iterable[Entry]) -> dict[Entry, int]:
        """Return random values for these entries."""
        return {entry: self.random.getrandbits(_BITS) for entry in entries}

    def close(self, gain: Gain) -> Loop:
        """Close the loop with a gain, which is zero where it has no entry."""
        return Loop(self, gain)

    def random_loop(self, entries: Iterable[Entry]) -> Loop:
        """Close the loop with a random gain on these entries."""
        return Loop(self, self.random_gain(entries))

    def rank(self, entries: Sequence[Entry]) -> int:
        """Return the generic rank of the coefficient map of the pattern with these entries."""
        return self.random_loop(entries).rank(entries)

    @cached_property
    def open_loop(self) -> nmod_poly:
        """The characteristic polynomial of A."""
        return self.A.charpoly()

    def fixed_polynomial(self, entries: Iterable[Entry]) -> nmod_poly:
        """Return the monic polynomial whose roots are the fixed modes of the pattern with these entries."""
        return self.open_loop.gcd(self.random_loop(entries).polynomial)

    def error_bound(self, tests: int) -> float:
        """Bound the probability, over the seed, that any of so many minors or resultants is wrongly found zero.

        Each has degree at most 2n(n + 1) in the entries of the closed loop. Either the random point is one of its
        roots (Schwartz and Zippel), or the prime is one of the few that divide all its coefficients. With E or D the
        coefficients are ratios of minors of a matrix of order n + m, which doubles the degree of a derivative.
        """
        plant, order = self.plant, 2 * self.n * (self.n + 1)
        if plant.d is not None or plant.e is not None:
            order = 4 * self.n * (self.n + plant.m + 1)
        degree, bits = plant_size(plant)
        bits += (degree + 1) * _BITS + 2 * math.ceil(math.log2(plant.n * plant.m * plant.p + 1)) + 2
        return min(1.0, tests * order * ((degree + 1) / 2**_BITS + bits / _BITS / _PRIME_COUNT))

    def _reduced(self, letter: str, matrix: Matrix, parameters: Mapping[Hashable, nmod]) -> nmod_mat:
        flat = matrix.values.ravel().tolist()
        if self.structural:
            residues = [self.random.getrandbits(_BITS) if value else 0 for value in flat]
        else:
            residues = _decimal_residues(flat, self.prime)
        reduced = nmod_mat(len(matrix.values), matrix.values.shape[1], residues, self.prime)
        for entry, value in () if self._independent else matrix.exact.items():
            if not (self.structural and isinstance(value, Fraction)):
                reduced[entry] = entry_value(value, (letter, entry), self.number, parameters.__getitem__)
        return reduced


class Loop:
    """One closed loop M = A + B (I - F D)⁻¹ F C, with det(sI - M) = s^n + c_1 s^(n-1) + ... + c_n and its derivatives.

    A change dF of the gain changes M by B (I - F D)⁻¹ dF (I - D F)⁻¹ C, so the loop keeps those factors as its B and C.
    """

    def __init__(self, plant: ModularPlant, gain: Gain) -> None:
        self.gain, self.n, self.prime = gain, plant.n, plant.prime
        self._B, self._C, self._draw = plant.B, plant.C, plant.draw
        F = nmod_mat(plant.plant.m, plant.plant.p, plant.prime)
        for entry, value in gain.items():
            F[entry] = value
        self.algebraic_loop = False  # whether det(I - F D) depends on the gain
        if plant.D is not None:
            difference = from_identity(F * plant.D)
            self.algebraic_loop = difference.det() != 1
            self._B, self._C = plant.B * difference.inv(), from_identity(plant.D * F).solve(plant.C)
        self.matrix = plant.A + self._B * (F if plant.C is None else F * plant.C)

    @cached_property
    def polynomial(self) -> nmod_poly:
        """The characteristic polynomial."""
        return self.matrix.charpoly()

    def derivative(self, entry: Entry) -> list[Any]:
        """Return the derivatives of c_1, ..., c_n by one entry of the gain, which need not be in the pattern."""
        row, column = entry
        if self._factors is None:
            return [term[column, row] for term in self._adjugate_terms]
        inputs, outputs = self._factors
        rising = (inputs[row] * outputs[column] % self.polynomial).coeffs()
        return [0] * (self.n - len(rising)) + rising[::-1]

    def jacobian(self, entries: Sequence[Entry]) -> nmod_mat:
        """Return the Jacobian of c_1, ..., c_n, with a column for each entry."""
        flat = [value for entry in entries for value in self.derivative(entry)]
        return nmod_mat(len(entries), self.n, flat, self.prime).transpose()

    def basis(self, entries: Sequence[Entry]) -> list[Entry]:
        """Return the entries whose columns of the Jacobian are independent of the columns before them."""
        chosen: list[Entry] = []
        start, step = 0, self.n + 4
        while start < len(entries) and len(chosen) < self.n:
            batch = [*chosen, *entries[start : start + step]]
            chosen = [batch[index] for index in pivot_columns(self.jacobian(batch))]
            start, step = start + step, 4 * self.n
        return chosen

    def rank(self, entries: Sequence[Entry]) -> int:
        """Return the rank of the Jacobian."""
        # Neighbours in a row are often dependent, so a scattered order completes a basis sooner.
        return len(self.basis(sorted(entries, key=hash)))

    def transfer(self) -> nmod_mat:
        """Return C (zI - M)⁻¹ B at a random z. Its entry (j, i) is zero if entry (i, j) of the gain has no effect."""
        while self.polynomial(point := self._draw()) == 0:
            pass
        shifted = -self.matrix
        for index in range(self.n):
            shifted[index, index] += point
        return self._measured(shifted.solve(self._B))

    def _measured(self, states: nmod_mat) -> nmod_mat:
        return states if self._C is None else self._C * states

    def _adjugate_times(self, right: nmod_mat) -> list[nmod_mat]:
        """Return the coefficients of adj(sI - M) times a matrix, from s^(n-1) down."""
        terms = [right]
        for coefficient in self.polynomial.coeffs()[-2:0:-1]:
            terms.append(self.matrix * terms[-1] + right * coefficient)
        return terms

    @cached_property
    def _adjugate_terms(self) -> list[nmod_mat]:
        return [self._measured(term) for term in self._adjugate_times(-self._B)]

    @cached_property
    def _factors(self) -> tuple[list[nmod_poly], list[nmod_poly]] | None:
        """Polynomials for the inputs and the outputs whose products are the derivatives; None unless M is cyclic.

        If v is a cyclic vector and b = β(M) v, then c adj(sI - M) b is β(s) c adj(sI - M) v modulo det(sI - M).
        That takes n³ steps for the whole Jacobian where the recurrence takes n⁴.
        """
        if self.n < _KRYLOV_FROM:
            return None
        powers = [nmod_mat(self.n, 1, [self._draw() for _ in range(self.n)], self.prime)]
        for _ in range(self.n - 1):
            powers.append(self.matrix * powers[-1])
        try:
            inputs = self._side_by_side(powers).solve(-self._B).transpose()
        except ZeroDivisionError:
            return None
        outputs = self._measured(self._side_by_side(self._adjugate_times(powers[0])[::-1]))
        return _row_polynomials(inputs), _row_polynomials(outputs)

    def _side_by_side(self, columns: list[nmod_mat]) -> nmod_mat:
        flat = [value for column in columns for value in column.entries()]
        return nmod_mat(self.n, self.n, flat, self.prime).transpose()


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


def support(matrix: nmod_mat) -> BoolArray:
    """Return where a matrix is not zero."""
    return np.fromiter(map(bool, matrix.entries()), bool).reshape(matrix.nrows(), matrix.ncols())


def _row_polynomials(matrix: nmod_mat) -> list[nmod_poly]:
    return [nmod_poly(row, matrix.modulus()) for row in matrix.tolist()]


@lru_cache(maxsize=64)
def _random_prime(seed: int, attempt: int) -> int:
    source = random.Random(f"prime {seed} {attempt}")
    while not fmpz(candidate := source.getrandbits(_BITS) | 1 << _BITS | 1).is_prime():
        pass
    return candidate


@lru_cache(maxsize=4096)
def _power_of_ten(exponent: int, prime: int) -> int:
    return pow(10, exponent, prime)


def _decimal_residues(numbers: list[float], prime: int) -> list[int]:
    """Reduce the decimals that floats print as, without the cost of building fractions. NaN gives 0."""
    tenths = [_power_of_ten(-places, prime) for places in range(22)]
    residues = [0] * len(numbers)
    for index, number in enumerate(numbers):
        if number and number == number:
            whole, _, places = repr(number).partition(".")
            if places and "e" not in places:
                residues[index] = int(whole + places) * tenths[len(places)] % prime
            else:
                mantissa, _, exponent = repr(number).partition("e")
                whole, _, places = mantissa.partition(".")
                residues[index] = int(whole + places) * _power_of_ten(int(exponent) - len(places), prime) % prime
    return residues
