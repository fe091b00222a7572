"""Proofs that no gain on a pattern puts the poles in a region, from fixed modes and fixed coefficients.

Each leaves room for the tolerance and for rounding, so it may miss an obstacle but does not invent one.
"""

import math

import numpy as np
from flint import arb

from ...model import ComplexArray, Region, excesses, format_poles, rates_of
from ...model.region import EXEMPT_DRIFT
from ..arithmetic.rational import to_float
from ..restrictions import Restrictions
from .contradictions import may_serve

_ROUNDING = 1e-12


def region_obstacle(limits: Restrictions, region: Region, targets: ComplexArray, tol: float) -> str | None:
    """Return why the poles that no target claims cannot all lie in the region, or None if nothing shows that."""
    modes, dt = limits.fixed_modes, limits.problem.dt
    rates = rates_of(modes, dt)
    claimed = may_serve(modes, targets, tol).any(axis=1) if len(targets) else np.zeros(len(modes), bool)
    slack = tol * abs(rates) + (_ROUNDING / dt if dt else 0)
    outside = ~claimed & (abs(rates) >= (1 + tol) * region.ignore_below) & (excesses(region, modes, dt) > slack)
    if outside.any():
        noun, verb = ("mode", "lies") if outside.sum() == 1 else ("modes", "lie")
        listed = format_poles(modes[outside][:8]) + (f" and {outside.sum() - 8} more" if outside.sum() > 8 else "")
        hint = " If that is meant, exempt it with ignore_below." if not rates[outside].round(12).any() else ""
        return f"No gain moves the fixed {noun} {listed}, which {verb} outside the region ({region}).{hint}"
    return _fixed_coefficient(limits, region, targets, tol)


def _fixed_coefficient(limits: Restrictions, region: Region, targets: ComplexArray, tol: float) -> str | None:
    """Compare each fixed c_j with what the poles allow by their sizes and, in continuous time, by their decay."""
    n, dt, fixed = limits.n, limits.problem.dt, limits.fixed_coefficients
    if not fixed:
        return None
    decay, frequency = region.min_decay * (1 - tol), region.max_frequency * (1 + tol)
    if region.ignore_below:  # an exempt mode may stay as far right as one of the open loop
        open_loop = rates_of(np.linalg.eigvals(limits.problem.plant.A).astype(complex), dt)
        near = open_loop[abs(open_loop) < 2 * region.ignore_below]
        decay = -near.real.max(initial=0) - 2 * EXEMPT_DRIFT * region.ignore_below if len(near) else decay
    # Rounding splits a repeated target by up to a root of the tolerance, but moves the sum by no more than `drift`.
    radius, others = abs(targets).max(initial=0) or float(len(targets) > 0), n - len(targets)
    drift, spread = 2 * tol * len(targets) * radius, 3 * tol ** (1 / max(len(targets), 1)) * radius
    largest = max(math.exp(-decay * dt) if dt else frequency, radius + spread)
    slowest = min(decay, (-targets.real - spread).min(initial=math.inf))
    for j, value in fixed.items():
        if value is None:
            continue
        terms, total = arb(math.comb(n, j)), -to_float(value) + 0.0
        too_large = math.isfinite(largest) and abs(arb(value)) > terms * arb(largest * (1 + _ROUNDING)) ** j
        # Poles that all decay at a rate a give coefficients no smaller than those of (s + a)^n.
        too_small = not dt and slowest >= 0 and arb(value) < terms * arb(slowest * (1 - _ROUNDING)) ** j
        if j == 1 and not dt:
            too_small |= total - targets.real.sum() - drift > -others * decay + _ROUNDING * abs(total)
        if too_large or too_small:
            fact = f"they sum to {total:.6g}" if j == 1 else f"their polynomial keeps its coefficient c{j}"
            beside = " beside the targets" if len(targets) else ""
            return f"The poles cannot all lie in the region ({region}){beside}: whatever the gain, {fact}."
    return None
