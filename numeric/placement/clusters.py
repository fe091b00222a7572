"""The targets that are left for the gain to place, and the units in which the final check measures their errors.

Targets that count as one repeated pole form a cluster, which is judged on the coefficients of its polynomial. Fixed
modes are divided out of it. The check has two measures, and a cluster carries the unit of each: the relative distance
of the poles, and the error of the response on the stability boundary.
"""

from dataclasses import dataclass

import numpy as np

from ...feasibility.gate.contradictions import may_serve, pair_up
from ...model import RESPONSE_ALLOWANCE, ComplexArray, FloatArray, cluster_scale, pole_clusters, pole_scales, views_of
from ..common.batched import Indices

_NEAR_ONE = 0.01  # a sampled pole this near 1 has lost two digits unless it is measured from there
_ROUNDING = 1e-12
_NO_MODE = -1


@dataclass(frozen=True)
class TargetCluster:
    """Targets that count as one pole, measured from the loop's origin."""

    roots: ComplexArray  # (multiplicity,)
    centre: complex
    unit: float  # of the relative distance
    boundary_gaps: FloatArray  # (multiplicity,) to the points where the response is judged, smallest first
    largest_radius: float = np.inf  # a wider ring of nodes would lose the digits that the response needs

    @property
    def multiplicity(self) -> int:
        """The number of targets."""
        return len(self.roots)

    @property
    def is_real(self) -> bool:
        """Whether the cluster is its own mirror image in the real axis."""
        return not self.centre.imag

    def coefficient_errors(self, radius: float) -> FloatArray:
        """Return the error that a unit of each coefficient makes, lowest power of (z - centre) / radius first."""
        by_distance = (radius / self.unit) ** np.arange(1, self.multiplicity + 1)
        by_response = np.cumprod(radius / self.boundary_gaps) / RESPONSE_ALLOWANCE
        return np.maximum(by_distance, by_response)[::-1]

    def ring_radius(self, room: float) -> float:
        """Return the radius of a ring that encloses the roots, and is no larger than `room` if it can be."""
        if self.multiplicity == 1:
            return room
        spread = abs(self.roots - self.centre).max()
        return max(min(room, self.largest_radius), 2 * spread)


def origin_of(targets: ComplexArray, dt: float) -> float:
    """Return 1 for sampled poles near 1, whose digits lie in their distance from it; otherwise 0."""
    may_be_sampled = bool(dt) or abs(targets).max() <= 1 + _ROUNDING
    return float(may_be_sampled and abs(targets - 1).min() < _NEAR_ONE)


def clusters_to_place(targets: ComplexArray, fixed_modes: ComplexArray, dt: float, tol: float) -> list[TargetCluster]:
    """Return the clusters that remain once the fixed modes have served their targets."""
    origin = origin_of(targets, dt)
    serving = _serving_modes(targets, fixed_modes, origin, tol)
    gaps = _boundary_gaps(targets, dt)
    shifted = targets - origin
    scales = np.minimum(pole_scales(targets), pole_scales(shifted))

    clusters = []
    for members in pole_clusters(shifted):
        roots = shifted[members]
        modes = serving[members][serving[members] != _NO_MODE]
        if len(modes) == len(members):
            continue
        if len(members) == 1:
            clusters.append(TargetCluster(roots, complex(roots[0]), scales[members[0]], gaps[members]))
            continue
        unit = cluster_scale(shifted, members)
        own_gaps = np.sort(gaps[members])
        if len(modes):
            roots = _divided(roots, fixed_modes[modes] - origin, unit)
            clusters.append(TargetCluster(roots, _centre(roots), unit, own_gaps[: len(roots)]))
        else:
            clusters.append(TargetCluster(roots, _centre(roots), unit, own_gaps, largest_radius=own_gaps[0]))
    return clusters


def _serving_modes(targets: ComplexArray, fixed_modes: ComplexArray, origin: float, tol: float) -> Indices:
    """Return, for each target, the index of the fixed mode that serves it, or _NO_MODE."""
    serving = np.full(len(targets), _NO_MODE)
    if len(fixed_modes):
        able = may_serve(fixed_modes, targets, tol)
        if origin:
            able &= may_serve(fixed_modes - origin, targets - origin, RESPONSE_ALLOWANCE * tol)
        modes, served = pair_up(able, fixed_modes, targets)
        serving[served] = modes
    return serving


def _boundary_gaps(targets: ComplexArray, dt: float) -> FloatArray:
    """Return each target's distance from the nearest point at which the check compares responses."""
    gaps = np.full(len(targets), np.inf)
    for view in views_of(targets, dt):
        nearest = abs(_folded(targets)[:, None] - _folded(view.points)).min(axis=1)
        gaps = np.where(view.seen, np.minimum(gaps, nearest), gaps)
    return gaps


def _folded(points: ComplexArray) -> ComplexArray:
    """Reflect points into the upper half plane."""
    return points.real + 1j * abs(points.imag)


def _divided(roots: ComplexArray, modes: ComplexArray, unit: float) -> ComplexArray:
    """Divide polynomials rather than drop roots, since rounding spreads a repeated pole into a ring."""
    centre = _centre(roots)
    dividend = np.poly((roots - centre) / unit)
    divisor = np.poly((modes - centre) / unit)
    quotient = np.polydiv(dividend, divisor)[0]
    return centre + unit * np.roots(quotient if centre.imag else quotient.real).astype(complex)


def _centre(roots: ComplexArray) -> complex:
    centre = complex(roots.mean())
    straddles_axis = roots.imag.min() <= 0 <= roots.imag.max()
    return complex(centre.real) if straddles_axis else centre
