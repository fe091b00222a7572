"""The roots of exact polynomials, and the side of the stability boundary on which each lies.

FLINT encloses each root in a ball. A ball that misses the boundary decides the side. To decide the others, the roots
on the boundary are counted exactly: with p(jω) = R(ω) + j I(ω), they are the real roots of gcd(R, I). The balls are
then refined until just so many touch it. A polynomial in z is first taken to the s plane by z = (s + 1)/(s - 1).
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import flint
import numpy as np
from flint import acb, arb, fmpq_poly
from numpy.typing import NDArray

from ...model import ComplexArray

STABLE = -1
ON_BOUNDARY = 0
UNSTABLE = 1
_ROOT_BITS = 80  # enough for double precision


class Roots(NamedTuple):
    """Roots with multiplicity, in the order of `numpy.sort_complex`."""

    values: ComplexArray  # each to double precision, however close they lie
    sides: NDArray[np.int_]  # STABLE, ON_BOUNDARY or UNSTABLE


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work with so many bits within the block. The balls are right at any precision; it only decides their width."""
    previous = flint.ctx.prec
    flint.ctx.prec = bits
    try:
        yield
    finally:
        flint.ctx.prec = previous


def exact_roots(factors: Iterable[fmpq_poly], discrete: bool) -> Roots:
    """Return the roots of a product. In continuous time, a root on the boundary has a real part of exactly 0."""
    located = [root for factor in factors for root in _located_roots(factor, discrete)]
    return sorted_roots([value for value, _ in located], [side for _, side in located])


def sorted_roots(values: Any, sides: Any) -> Roots:
    """Put roots, and their sides with them, in order."""
    values = np.array(values, complex)
    order = np.argsort(values, kind="stable")
    return Roots(values[order], np.array(sides, int)[order])


def root_balls(polynomial: fmpq_poly) -> list[acb]:
    """Enclose the roots, with multiplicity, at the precision in force."""
    isolated: list[Any] = polynomial.numer().complex_roots()
    return [ball for ball, multiplicity in isolated for _ in range(multiplicity)]


def instability(root: acb, discrete: bool) -> arb:
    """Return how far a root lies beyond the stability boundary."""
    return abs(root) - 1 if discrete else root.real


def in_s_plane(polynomial: fmpq_poly) -> fmpq_poly:
    """Substitute z = (s + 1)/(s - 1), which maps the unit disc to the left half plane. Each root z = 1 is lost."""
    s = fmpq_poly([0, 1])
    degree = polynomial.degree()
    return sum((polynomial[j] * (s + 1) ** j * (s - 1) ** (degree - j) for j in range(degree + 1)), 0 * s)


def _located_roots(polynomial: fmpq_poly, discrete: bool) -> list[tuple[complex, int]]:
    bits = _ROOT_BITS
    on_boundary = None  # counted only if a ball touches the boundary
    while True:
        with precision(bits):
            balls = root_balls(polynomial)
            distances = [instability(ball, discrete) for ball in balls]
        sides = [STABLE if distance < 0 else UNSTABLE if distance > 0 else ON_BOUNDARY for distance in distances]
        if ON_BOUNDARY in sides and on_boundary is None:
            on_boundary = _count_on_boundary(polynomial, discrete)
        if sides.count(ON_BOUNDARY) == (on_boundary or 0):
            return [(_rounded(ball), side) for ball, side in zip(balls, sides, strict=True)]
        bits *= 2


def _count_on_boundary(polynomial: fmpq_poly, discrete: bool) -> int:
    mapped = in_s_plane(polynomial) if discrete else polynomial
    signed = [value * (-1) ** (power // 2) for power, value in enumerate(mapped.coeffs())]  # the signs of j^power
    real_part = fmpq_poly([value * (1 - power % 2) for power, value in enumerate(signed)])
    imaginary_part = fmpq_poly(signed) - real_part
    # FLINT gives a real root an imaginary part of exactly zero.
    frequencies = sum(ball.imag.is_zero() for ball in root_balls(real_part.gcd(imaginary_part)))
    return frequencies + polynomial.degree() - mapped.degree()


def _rounded(ball: acb) -> complex:
    real, imaginary = (0.0 if part.contains(0) else float(part) for part in (ball.real, ball.imag))
    return complex(real, imaginary)
