"""Proofs that no allowed gain puts the poles in a region, from the fixed modes and the fixed coefficients.

They use exact modes and coefficients only, and leave room for the tolerance and for the rounding of those to floats.
So they may miss an obstacle, but do not invent one.
"""

from dataclasses import replace

import numpy as np
from flint import nmod_mat, nmod_poly

from ...model import BoolArray, ComplexArray, Region, count, format_poles, rates_of
from ..arithmetic.roots import STABLE, UNSTABLE
from ..restrictions import Restrictions
from .coefficients import impossible_coefficient
from .contradictions import may_serve, pair_up

_MODE_ROUNDING = 16 * np.finfo(float).eps  # of a fixed mode, and of its logarithm
_SMALLEST_SAMPLED_MODE = 1e-300  # a smaller one may have underflowed
_MODES_LISTED = 8


def exempt_by_ignore_fixed(limits: Restrictions, region: Region) -> BoolArray:
    """Mark the fixed modes that `ignore_fixed` exempts: all that are neither unstable nor an integrator's."""
    if not region.ignore_fixed:
        return np.zeros(len(limits.fixed_modes), bool)
    return (limits.fixed_mode_sides != UNSTABLE) & ~_integrator_modes(limits)


def region_obstacle(limits: Restrictions, region: Region, targets: ComplexArray, tol: float) -> str | None:
    """Return why the poles that no target claims cannot all lie in the region, or None if nothing shows that."""
    outside = _outside_region(limits, region, tol) & ~exempt_by_ignore_fixed(limits, region)
    modes = limits.fixed_modes[outside]
    served = 0
    if len(modes) and len(targets):
        may_be_target = may_serve(modes, targets, tol)
        serving, _ = pair_up(may_be_target, modes, targets)
        modes = np.delete(modes, serving)
        served = int(np.delete(may_be_target, serving, axis=0).any(axis=0).sum())
    if not len(modes):
        return impossible_coefficient(limits, region, targets, tol)

    noun, verb, pronoun = ("mode", "lies", "it") if len(modes) == 1 else ("modes", "lie", "them")
    listed = format_poles(modes[:_MODES_LISTED])
    if len(modes) > _MODES_LISTED:
        listed += f" and {len(modes) - _MODES_LISTED} more"
    sentences = [f"No gain moves the fixed {noun} {listed}, which {verb} outside the region ({region})."]
    if served:
        sentences.append(f"The poles claim only {count(served, 'other copy', 'other copies')} of {pronoun}.")
    if (outside & _integrator_modes(limits)).any():
        sentences.append("An integrator's mode is never exempt: integrate fewer outputs, or others.")
    elif not region.ignore_fixed and not region_obstacle(limits, replace(region, ignore_fixed=True), targets, tol):
        sentences.append(f"If that is meant, exempt {pronoun} with ignore_fixed=True (--ignore-fixed).")
    return " ".join(sentences)


def _outside_region(limits: Restrictions, region: Region, tol: float) -> BoolArray:
    """Mark the fixed modes that miss the region by more than `tol`, and that `ignore_below` does not exempt."""
    modes = limits.fixed_modes
    sides = limits.fixed_mode_sides
    dt = float(limits.problem.dt)
    with np.errstate(all="ignore"):  # extreme numbers give infinities and NaN, which prove nothing below
        rates = rates_of(modes, dt)
        floored = np.where(abs(modes) < _SMALLEST_SAMPLED_MODE, _SMALLEST_SAMPLED_MODE, modes)
        sizes = abs(rates_of(floored, dt) if dt else modes)  # of s
        rounding = _MODE_ROUNDING * (sizes + (1 / dt if dt else 0))
        least_sizes = sizes - rounding

        demanded_decay = (1 - tol) * np.maximum(region.min_decay, region.min_damping * least_sizes)
        too_slow = rounding - rates.real < demanded_decay
        too_slow |= (sides == UNSTABLE) | ((sides != STABLE) & (demanded_decay > 0))
        too_fast = least_sizes > (1 + tol) * region.max_frequency
        may_be_exempt = (least_sizes < (1 + tol) * region.ignore_below) & (region.ignore_below > 0)
        may_be_exempt &= ~_integrator_modes(limits)

        centre, radius = region.disc or (0.0, np.inf)
        beyond_disc = abs(modes - centre) - _MODE_ROUNDING * (abs(modes) + abs(centre)) > (1 + tol) * radius
    return ((too_slow | too_fast) & ~may_be_exempt) | beyond_disc


def _integrator_modes(limits: Restrictions) -> BoolArray:
    """Mark the fixed modes at rest (s = 0, z = 1) beyond those that the user's own plant keeps there."""
    rest = 1 if limits.problem.dt else 0
    at_rest = (limits.fixed_modes == rest) & (limits.fixed_mode_sides != STABLE)
    augmentation = limits.problem.augmentation
    if augmentation is None or not augmentation.tracked or not at_rest.any():
        return np.zeros(len(at_rest), bool)
    # With the controller's states cut off, the leading block of the loop is the user's plant under a random gain.
    own_gain = {
        (row, column): value
        for (row, column), value in limits.loop.gain.items()
        if row < augmentation.inputs and column < augmentation.outputs
    }
    matrix = limits.field.loop_with_gain(own_gain).matrix
    own_rows = [row[: augmentation.states] for row in matrix.tolist()[: augmentation.states]]
    own_polynomial = nmod_mat(own_rows, limits.field.prime).charpoly()
    factor_at_rest = nmod_poly([-rest, 1], limits.field.prime) ** int(at_rest.sum())
    return at_rest & (np.cumsum(at_rest) > own_polynomial.gcd(factor_at_rest).degree())
