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

import numpy as np
from flint import fmpz, nmod, nmod_mat, nmod_poly

from ...graphs.graph import graph_matrices
from ...model import BoolArray, Entry, InputError, Matrix, Plant
from ..arithmetic.constants import constants_of
from ..arithmetic.parameters import entry_value, explicit, named_matrices, plant_size
from .loop import SPARSE_SHARE, Gain, Links, Loop, OpenLoop
from .sparse import Terms, terms_at

_BITS = 61  # random values have this many bits, and the prime one more
_PRIME_COUNT = 5e16  # there are more primes than this between 2^61 and 2^62
_PRIMES_TRIED = 8
_SPARSE_FROM = 200  # states; below, dense products are faster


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
        self.constants = None if independent or (structural and plant.is_numeric) else constants_of(plant)
        attempt = failures = 0
        while failures < _PRIMES_TRIED:
            self.prime, attempt = _random_prime(seed, attempt), attempt + 1
            try:
                if (images := self.constants.images(self.prime, self.random) if self.constants else {}) is not None:
                    self._images = images
                    self.redraw()
                    return
            except ZeroDivisionError:  # the prime divides a denominator, or the determinant of E
                failures += 1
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
        values: dict[Hashable, nmod] = defaultdict(lambda: nmod(self.draw(), self.prime), self._images)
        given = graph_matrices(self.plant) if self._independent else named_matrices(self.plant)
        reduced = {letter: self._reduced(letter, matrix, values) for letter, matrix in given.items()}
        self.A, self.B, self.C, self.D = explicit(reduced)
        self._open = OpenLoop(self.A, self.B, self.C, self.D, self._links())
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
        """Close the loop with a gain of random values, which is zero where it has no entry."""
        return Loop(self._open, gain, self.draw)

    def random_loop(self, entries: Iterable[Entry]) -> Loop:
        """Close the loop with a random gain on these entries."""
        return self.close(self.random_gain(entries))

    def rank(self, entries: Sequence[Entry], most: int | None = None) -> int:
        """Return the generic rank of the pattern with these entries; `most` is a known bound on it."""
        return self.random_loop(entries).rank(entries, lambda: self.n if most is None else most)

    @cached_property
    def open_loop(self) -> nmod_poly:
        """The characteristic polynomial of A."""
        return self.close({}).polynomial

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
        if self.constants:  # a number of their field has a norm of so many factors, and fewer primes are drawn from
            bits = (bits + degree * self.constants.bits) * self.constants.degree**2
            degree *= 2 * max(map(abs, [1, *self.constants.powers.values()]))
        return min(1.0, tests * order * ((degree + 1) / 2**_BITS + bits / _BITS / _PRIME_COUNT))

    def _links(self) -> Links | None:
        """Return the nonzero entries of a plant that is large and sparse, and has no feedthrough."""
        plant = self.plant
        if self.n < _SPARSE_FROM or self.D is not None:
            return None
        a, b, *_ = (matrix.support for matrix in graph_matrices(plant).values())
        if max(a.sum(), b.sum(), plant.c.support.sum()) > SPARSE_SHARE * self.n**2:
            return None
        B = terms_at(self.B, b)
        C = {(i, i): 1 for i in range(self.n)} if self.C is None else terms_at(self.C, plant.c.support)
        return Links(terms_at(self.A, a), B, C, _by_line(B, 1, plant.m), _by_line(C, 0, plant.p))

    def _reduced(self, letter: str, matrix: Matrix, parameters: Mapping[Hashable, nmod]) -> nmod_mat:
        prime = self.prime
        if self.structural:
            places = np.flatnonzero(matrix.values).tolist()
            residues = [self.random.getrandbits(_BITS) for _ in places]
        else:
            places, digits, exponents = matrix.decimals
            powers = {exponent: _power_of_ten(exponent, prime) for exponent in set(exponents)}
            residues = [whole * powers[exponent] % prime for whole, exponent in zip(digits, exponents, strict=True)]
        rows, columns = matrix.values.shape
        if len(places) == rows * columns:
            reduced = nmod_mat(rows, columns, residues, prime)
        else:
            reduced = nmod_mat(rows, columns, prime)
            for place, residue in zip(places, residues, strict=True):
                reduced[divmod(place, columns)] = residue
        for entry, value in () if self._independent else {**matrix.exact, **matrix.constants}.items():
            if not self.structural or math.isnan(matrix.values[entry]):
                reduced[entry] = entry_value(value, (letter, entry), self.number, parameters.__getitem__)
        return reduced


def support(matrix: nmod_mat) -> BoolArray:
    """Return where a matrix is not zero."""
    return np.fromiter(map(bool, matrix.entries()), bool).reshape(matrix.nrows(), matrix.ncols())


@lru_cache(maxsize=64)
def _random_prime(seed: int, attempt: int) -> int:
    source = random.Random(f"prime {seed} {attempt}")
    while not fmpz(candidate := source.getrandbits(_BITS) | 1 << _BITS | 1).is_prime():
        pass
    return candidate


@lru_cache(maxsize=4096)
def _power_of_ten(exponent: int, prime: int) -> int:
    return pow(10, exponent, prime)


def _by_line(terms: Terms, axis: int, count: int) -> list[list[tuple[int, int]]]:
    """List the (position, value) pairs of each row or column."""
    lines: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for entry, value in terms.items():
        lines[entry[axis]].append((entry[1 - axis], value))
    return lines
