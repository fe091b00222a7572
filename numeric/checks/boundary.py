"""On which side of the stability boundary a computed pole lies.

Rounding moves a simple pole by about the precision, and a pole of multiplicity k by its k-th root. So the sign of a
computed real part says nothing where errors of that size move the pole as far. Such a pole is computed again from the
exact polynomial of its diagonal block. Where that would take too long, it stays in doubt.
"""

from typing import NamedTuple

import numpy as np

from ...model import BoolArray, ComplexArray, FloatArray, Plant, match_poles
from .spectrum import MAX_EXACT_STATES, ClosedLoop

_TRIALS = 2  # disturbed closed loops: one error, and its opposite
_DOUBT = 10  # a pole may be off by this many times the distance by which the disturbances move it
_PRECISION = np.finfo(float).eps
_NEGLIGIBLE = 1e-7  # of the loop's size: about how far rounding splits a double pole
_NEAR = 1e-3  # and a fivefold one


class LocatedPoles(NamedTuple):
    """Poles without the noise of rounding, and for each whether its side of the stability boundary is unknown."""

    values: ComplexArray
    in_doubt: BoolArray


def growth_of(poles: ComplexArray, dt: float) -> FloatArray:
    """Return how far each pole lies beyond the stability boundary, in its own plane."""
    return np.asarray(abs(poles) - 1 if dt else poles.real, float)


def is_near_boundary(plant: Plant, poles: ComplexArray) -> BoolArray:
    """Mark, at no cost, the poles of a loop that rounding could have carried over the stability boundary."""
    return abs(growth_of(poles, plant.dt)) <= _NEAR * _size_of(plant, poles)


def located_poles(plant: Plant, F: FloatArray, poles: ComplexArray, is_as_typed: bool = True) -> LocatedPoles:
    """Settle the computed poles of a loop, in their order.

    `is_as_typed` says that the plant and the gain are the decimals or fractions that they print as. If they only
    approximate other numbers, exact arithmetic settles nothing.
    """
    loop = ClosedLoop(plant, F)
    computed = loop.poles
    if not np.isfinite(computed).all():
        return LocatedPoles(poles, is_near_boundary(plant, poles))
    moves = [abs(computed[:, None] - other).min(axis=1) for other in loop.disturbed_poles(_TRIALS)]
    errors = _DOUBT * (np.max(moves, axis=0) + _PRECISION * abs(computed))
    may_cross = abs(growth_of(computed, plant.dt)) <= errors
    may_be_real = (computed.imag != 0) & (abs(computed.imag) <= errors)

    block_sizes = [len(states) for states in loop.blocks]
    block_of = np.repeat(np.arange(len(block_sizes)), block_sizes)  # (poles,)
    is_affordable = np.array(block_sizes)[block_of] <= MAX_EXACT_STATES
    is_exact = is_as_typed & is_affordable & np.isin(block_of, block_of[may_cross | may_be_real])
    values = loop.exact_poles(as_typed=True, only=is_exact)
    if not np.isfinite(values).all():  # as typed, I - F D is singular
        return LocatedPoles(poles, is_near_boundary(plant, poles))

    noise = np.where(is_exact, 0, np.minimum(errors, _NEGLIGIBLE * _size_of(plant, computed)))
    values.imag[abs(values.imag) <= noise] = 0
    is_on_boundary = abs(growth_of(values, plant.dt)) < noise
    values[is_on_boundary] = _nearest_on_boundary(values[is_on_boundary], plant.dt)
    order = match_poles(values, poles, np.ones(len(poles)))
    return LocatedPoles(values[order], (may_cross & ~is_exact)[order])


def _nearest_on_boundary(poles: ComplexArray, dt: float) -> ComplexArray:
    return poles / abs(poles) if dt else poles - poles.real


def _size_of(plant: Plant, poles: ComplexArray) -> float:
    """Return a length in the poles' plane. The plant's entries give one also if every pole is zero."""
    return float(max(abs(poles).max(), abs(plant.A).max()))
