"""The closed loop over the rationals, for the values of what the modular computation has counted."""

import math
import random
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly, nmod_poly

from ...model import FloatArray, Plant
from ..unknowns import ExactGain, Unknown, gain_at
from .constants import approximation, has_constants
from .parameters import entry_value, exact_entries, explicit, from_identity, named_matrices

_SAMPLE_RANGE = 1000  # small values keep the numbers short; callers draw again if a sample is not generic
_WIDE_RANGE = 2**61  # among approximations, a sample that is not generic could not be told


def rational(value: float | Fraction) -> fmpq:
    """Return exactly the number that a float or a fraction holds."""
    return fmpq(*value.as_integer_ratio())


def rational_matrix(values: FloatArray) -> fmpq_mat:
    """Return exactly the matrix that an array holds."""
    return fmpq_mat(len(values), values.shape[1], [rational(value) for value in values.ravel().tolist()])


def to_float(value: fmpq) -> float:
    """Round a rational; beyond the range of floats it is infinite."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def reconstruct(images: Sequence[nmod_poly]) -> fmpq_poly:
    """Return the polynomial of short fractions that has these images modulo different primes, if there is one."""
    primes = [int(image.modulus()) for image in images]
    modulus = math.prod(primes)
    units = [modulus // prime * pow(modulus // prime, -1, prime) for prime in primes]
    coefficients = []
    for power in range(len(images[0])):
        residue = sum(int(image[power]) * unit for image, unit in zip(images, units, strict=True)) % modulus
        # If the residue is a/b, then residue/modulus is within a/(b modulus) of a fraction over b.
        near = Fraction(residue, modulus).limit_denominator(math.isqrt(modulus // 2))
        coefficients.append(fmpq(residue * near.denominator - near.numerator * modulus, near.denominator))
    return fmpq_poly(coefficients)


class RationalPlant:
    """A plant in exact numbers, with its parameters at random whole values. `A` and `B` are divided by E.

    Irrational constants are the exception: they are only approximated, to `precision` bits. `offset` is the part of
    the gain that every loop has.
    """

    def __init__(
        self,
        plant: Plant,
        source: random.Random,
        structural: bool = False,
        precision: int = 512,
        offset: ExactGain | None = None,
    ) -> None:
        self.plant = plant
        self._source = source
        self._precision = precision
        self._offset = offset or {}
        self._spread = _WIDE_RANGE if has_constants(plant) else _SAMPLE_RANGE
        while True:
            try:
                self.A, self.B, self.C, self.D = explicit(self._matrices(structural))
                self._open_matrix = self._loop_at({}) if self._offset else self.A
                break
            except ZeroDivisionError:  # the values are a root of a denominator, of det E, or of det(I - F D)
                self._spread *= 2

    def open_loop(self) -> fmpq_poly:
        """Return the characteristic polynomial where every unknown of the gain is zero."""
        return self._open_matrix.charpoly()

    def random_closed_loop(self, unknowns: Sequence[Unknown]) -> fmpq_poly:
        """Return the characteristic polynomial at random values of these unknowns."""
        try:
            return self._loop_at({unknown: self._draw() for unknown in unknowns}).charpoly()
        except ZeroDivisionError:
            return self.random_closed_loop(unknowns)

    def _loop_at(self, values: Mapping[Unknown, fmpq]) -> fmpq_mat:
        F = fmpq_mat(self.plant.m, self.plant.p)
        for entry, value in gain_at(values, self._offset, rational).items():
            F[entry] = value
        return self.closed_loop(F)

    def closed_loop(self, F: fmpq_mat) -> fmpq_mat:
        """Return A + B (I - F D)⁻¹ F C; raises ZeroDivisionError if u = F y has no unique solution."""
        if self.D is not None:
            F = from_identity(F * self.D).solve(F)
        return self.A + self.B * (F if self.C is None else F * self.C)

    def bits(self) -> int:
        """Return the length of a closed loop's entries over their common denominator, roughly."""
        parts = [matrix.numer_denom() for matrix in (self._open_matrix, self.B, self.C) if matrix is not None]
        a, *loop = (int(max(scale, *map(abs, whole.entries()))).bit_length() for whole, scale in parts)
        bits = max(a, sum(loop)) + self._spread.bit_length()
        return bits if self.D is None else bits * (self.plant.m + 1)

    def _draw(self) -> fmpq:
        return fmpq(self._source.randint(-self._spread, self._spread))

    def _matrices(self, structural: bool) -> dict[str, fmpq_mat]:
        values: dict[Hashable, fmpq] = defaultdict(self._draw)

        def parameter(key: Any) -> fmpq:
            return rational(approximation(key, self._precision)) if getattr(key, "is_number", False) else values[key]

        matrices = {}
        for letter, matrix in named_matrices(self.plant).items():
            exact = matrices[letter] = fmpq_mat(*matrix.values.shape)
            for entry, value in exact_entries(matrix, structural):
                exact[entry] = entry_value(value, (letter, entry), rational, parameter)
        return matrices
