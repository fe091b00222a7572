"""Conversions between floats and exact numbers, and sizes of polynomials, each with a known direction of rounding."""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mpoly

from ...model import decimal_value
from .rational import rational

Monomial = tuple[int, ...]


def typed(value: float) -> fmpq:
    """Return the decimal that a float prints as, which is how the user's numbers are read."""
    return rational(decimal_value(value))


def nearest(value: fmpq) -> float:
    """Round to the nearest float; raises OverflowError beyond their range."""
    return int(value.p) / int(value.q)


def upper_end(ball: arb) -> fmpq:
    """Return a rational that no point of a finite ball exceeds."""
    mantissa, exponent = ball.upper().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def round_down(ball: arb) -> float:
    """Return a float that no point of the ball is below, or 0 if that would be negative or is unknown."""
    if not ball > 0:
        return 0.0
    return max(math.nextafter(float(ball.lower()), -np.inf), 0.0)


def binary_exponent(value: fmpq) -> int:
    """Return an e such that a nonzero value is within a factor of two of 2^e."""
    return int(value.p.bit_length() - value.q.bit_length())


def terms_of(polynomial: fmpq_mpoly) -> dict[Monomial, fmpq]:
    """Return the coefficients by monomial, with plain integers as exponents."""
    return {tuple(map(int, monomial)): value for monomial, value in polynomial.terms()}


@functools.lru_cache(maxsize=2**14)
def _degree_and_orderings(monomial: Monomial) -> tuple[int, int]:
    return sum(monomial), math.factorial(sum(monomial)) // math.prod(map(math.factorial, monomial))


def growth(parts: Sequence[fmpq_mpoly]) -> arb_poly:
    """Return g such that the vector of these polynomials has length at most g(‖x‖) at every real x.

    Each degree gets Bombieri's norm: by Cauchy-Schwarz, (Σ c x^α)² ≤ (Σ c² / orderings(α)) ‖x‖^(2 degree).
    """
    squares: dict[int, arb] = defaultdict(arb)
    for part in parts:
        for monomial, value in terms_of(part).items():
            degree, orderings = _degree_and_orderings(monomial)
            squares[degree] += arb(value) ** 2 / orderings
    return arb_poly([squares[degree].upper().sqrt() for degree in range(max(squares, default=0) + 1)])


def largest_on_ball(polynomial: fmpq_mpoly) -> fmpq:
    """Bound the size of a polynomial on the unit ball."""
    return upper_end(growth([polynomial])(1))
