"""The roots that two polynomials share, when their coefficients can only be approximated and the count is known."""

from collections.abc import Callable

import flint
import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_poly

from ...model import ComplexArray
from .rational import exact_roots

_FIRST_BITS = 256
_NOISE = 4 * np.finfo(float).eps


def common_roots(pair: Callable[[int], tuple[fmpq_poly, fmpq_poly]], count: int, zeros: int) -> ComplexArray:
    """Return `count` common roots, so many of which are zero. `pair` gives the two monic polynomials to so many bits.

    The precision is doubled until the roots have settled in double precision.
    """
    bits, before = _FIRST_BITS, None
    while True:
        roots = exact_roots(_common_factor(*pair(bits), count, bits).right_shift(zeros))
        for part in (roots.real, roots.imag):
            part[abs(part) <= _NOISE * abs(roots)] = 0
        roots = np.sort_complex(np.r_[roots, np.zeros(zeros)])
        if before is not None and np.allclose(roots, before, rtol=_NOISE, atol=0):
            return roots
        bits, before = 2 * bits, roots


def _common_factor(first: fmpq_poly, second: fmpq_poly, degree: int, bits: int) -> fmpq_poly:
    """Find monic cofactors u and v with first · v = second · u by least squares, and divide the first by u."""
    size, length = first.degree() - degree, 2 * first.degree() - degree
    if not size:
        return first
    columns = [part.left_shift(power) for part in (second, -first) for power in range(size)]
    *rows, wanted = ([column[j] for j in range(length)] for column in (*columns, (first - second).left_shift(size)))
    previous, flint.ctx.prec = flint.ctx.prec, 4 * bits
    try:
        system = arb_mat(rows)
        solution = (system * system.transpose()).solve(system * arb_mat([wanted]).transpose(), algorithm="approx")
        return first // fmpq_poly([*(_middle(solution[power, 0]) for power in range(size)), 1])
    finally:
        flint.ctx.prec = previous


def _middle(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)
