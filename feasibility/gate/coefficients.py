"""Proofs that a fixed coefficient of the characteristic polynomial rules a region out.

Each of the n poles gets bounds on its real part and its size: it is a target, a fixed mode, a slow mode that may be
exempt, or lies in the region. With e_j for the j-th elementary symmetric function, Vieta's formulas then give

- -c_1, the sum of the poles, lies between the sums of the bounds on the real parts;
- |c_j| ≤ e_j(sizes);
- c_j ≥ e_j(distances from the imaginary axis), if all poles lie to its left. Likewise for (-1)^j c_j on its right.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, fmpq

from ...model import ComplexArray, Region, rates_of
from ...model.region import EXEMPT_DRIFT
from ..arithmetic.rational import RationalPlant, to_float
from ..arithmetic.roots import UNSTABLE, exact_roots
from ..restrictions import Restrictions
from .contradictions import may_serve

_ROUNDING = 1e-12  # relative; far above that of the few operations behind each bound
_SPLIT_FACTOR = 3  # r roots whose coefficients change by tol move by less than this times tol^(1/r)
_LARGEST_EXPONENT = 700  # exp() of this is a finite float, and exp() of its negative is not zero
_MAX_EXACT_STATES = 40  # up to here the exact modes of the open loop take a fraction of a second


class _PoleBounds(NamedTuple):
    """Where one pole may lie, in the plant's own plane:  left ≤ real part ≤ right,  and modulus ≤ size."""

    left: float
    right: float
    size: float

    @classmethod
    def of_disc(cls, centre: complex, radius: float) -> _PoleBounds:
        radius += _ROUNDING * (abs(centre) + radius)
        return cls(centre.real - radius, centre.real + radius, abs(centre) + radius)

    def union(self, other: _PoleBounds) -> _PoleBounds:
        return _PoleBounds(min(self.left, other.left), max(self.right, other.right), max(self.size, other.size))

    def intersection(self, other: _PoleBounds) -> _PoleBounds:
        return _PoleBounds(max(self.left, other.left), min(self.right, other.right), min(self.size, other.size))


def impossible_coefficient(limits: Restrictions, region: Region, targets: ComplexArray, tol: float) -> str | None:
    """Return which fixed c_j no poles that meet the request have, or None if none is found."""
    fixed = {j: value for j, value in limits.fixed_coefficients.items() if value is not None}
    if not fixed or not np.isfinite(limits.fixed_modes).all():
        return None
    others = _bounds_without_target(limits, region, targets, tol)
    if others is None:
        return None
    # Within the tolerance a repeated target splits by up to a root of it, but the sum of the targets hardly moves.
    scale = float(abs(targets).max(initial=0)) or 1.0
    spread = _SPLIT_FACTOR * tol ** (1 / max(len(targets), 1)) * scale
    target_sum = _PoleBounds.of_disc(float(targets.real.sum()), 2 * (tol + _ROUNDING) * len(targets) * scale)

    if 1 in fixed and _rules_out_sum(-fixed[1], [target_sum, *others]):
        j: int | None = 1
    else:
        j = _ruled_out_product(fixed, [*(_PoleBounds.of_disc(pole, spread) for pole in targets.tolist()), *others])
    if j is None:
        return None
    fact = f"they sum to {0.0 - to_float(fixed[1]):.6g}" if j == 1 else f"their polynomial keeps its coefficient c{j}"
    beside = " beside the targets" if len(targets) else ""
    return f"The poles cannot all lie in the region ({region}){beside}: whatever the gain, {fact}."


def _rules_out_sum(total: fmpq, bounds: Sequence[_PoleBounds]) -> bool:
    least = sum((arb(pole.left) for pole in bounds), arb(0))
    most = sum((arb(pole.right) for pole in bounds), arb(0))
    return bool((least.is_finite() and arb(total) < least) or (most.is_finite() and arb(total) > most))


def _ruled_out_product(fixed: dict[int, fmpq], bounds: Sequence[_PoleBounds]) -> int | None:
    largest = _symmetric_functions([pole.size for pole in bounds])
    least_on_left = _symmetric_functions([-pole.right for pole in bounds])
    least_on_right = _symmetric_functions([pole.left for pole in bounds])
    for j, value in fixed.items():
        if largest is not None and abs(arb(value)) > largest[j]:
            return j
        if least_on_left is not None and arb(value) < least_on_left[j]:
            return j
        if least_on_right is not None and (-1) ** j * arb(value) < least_on_right[j]:
            return j
    return None


def _symmetric_functions(numbers: Sequence[float]) -> list[arb] | None:
    """Return e_0, ..., e_n, or None unless the numbers are all finite and not negative."""
    if not all(0 <= number < math.inf for number in numbers):
        return None
    return list(arb_poly.from_roots([-arb(number) for number in numbers]).coeffs()[::-1])


def _bounds_without_target(
    limits: Restrictions, region: Region, targets: ComplexArray, tol: float
) -> list[_PoleBounds] | None:
    """Bound each pole that serves no target. None if the fixed modes leave no room for the targets."""
    modes = limits.fixed_modes
    dt = float(limits.problem.dt)
    may_be_target = may_serve(modes, targets, tol).any(axis=1) if len(targets) else np.zeros(len(modes), bool)
    known = [_PoleBounds.of_disc(mode, 0.0) for mode in modes.tolist()]
    if not dt:
        left_half_plane = _PoleBounds(-math.inf, 0.0, math.inf)
        for index in np.flatnonzero(limits.fixed_mode_sides != UNSTABLE):
            known[index] = known[index].intersection(left_half_plane)
    certain = [known[index] for index in np.flatnonzero(~may_be_target)]
    remaining = limits.n - len(targets) - len(certain)
    if remaining < 0:
        return None

    disc = _PoleBounds(-math.inf, math.inf, math.inf)
    if region.disc is not None:
        disc = _PoleBounds.of_disc(region.disc[0], (1 + tol) * region.disc[1])
    inside = _rate_bounds(-(1 - tol) * region.min_decay, (1 + tol) * region.max_frequency, dt).intersection(disc)
    slow_count, slow_growth = _exempt_slow_modes(limits, region, tol)
    if slow_count and not region.ignore_fixed:  # each slow fixed mode takes one of the exempt places
        sizes = abs(rates_of(modes[~may_be_target], dt)) + (_ROUNDING / dt if dt else 0)
        slow_count = max(slow_count - int((sizes < (1 - tol) * region.ignore_below).sum()), 0)
    slow = _rate_bounds(slow_growth, (1 + tol) * region.ignore_below, dt).intersection(disc).union(inside)
    # A fixed mode near a target either serves it, and leaves its place here to any other pole, or does not.
    either = slow if slow_count else inside
    for index in np.flatnonzero(may_be_target):
        either = either.union(known[index])
    widest_first = [either] * int(may_be_target.sum()) + [slow] * slow_count + [inside] * remaining
    return certain + widest_first[:remaining]


def _rate_bounds(growth: float, frequency: float, dt: float) -> _PoleBounds:
    """Bound a pole whose s has a real part of at most `growth` and a size of at most `frequency`."""
    growth += _ROUNDING * abs(growth)
    if not dt:
        size = frequency * (1 + _ROUNDING)
        return _PoleBounds(-size, growth, size)
    exponent = max(growth * dt, -_LARGEST_EXPONENT)
    size = math.exp(exponent) * (1 + _ROUNDING) if exponent < _LARGEST_EXPONENT else math.inf
    return _PoleBounds(-size, size, size)


def _exempt_slow_modes(limits: Restrictions, region: Region, tol: float) -> tuple[int, float]:
    """Bound the number of poles that `ignore_below` may exempt, and the real part of their s."""
    problem = limits.problem
    threshold = (1 + tol) * region.ignore_below
    if not threshold:
        return 0, 0.0
    if limits.n > _MAX_EXACT_STATES or not limits.is_rational:
        return limits.n, threshold
    dt = float(problem.dt)
    polynomial = RationalPlant(problem.plant, random.Random(0)).open_loop()
    rates = rates_of(exact_roots([polynomial], bool(dt)).values, dt)
    rounding = _ROUNDING * (threshold + (1 / dt if dt else 0))
    slow = rates[abs(rates) < threshold + rounding]
    integrators = len(problem.augmentation.tracked) if problem.augmentation else 0
    growth = float(slow.real.max(initial=0)) + 2 * EXEMPT_DRIFT * threshold + rounding
    return max(len(slow) - integrators, 0), growth
