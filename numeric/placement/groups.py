"""What is left for the gain to place, and the units in which the measure of success sees each part of it."""

from dataclasses import dataclass

import numpy as np

from ...feasibility.gate.contradictions import may_serve, pair_up
from ...model import RESPONSE_ALLOWANCE, ComplexArray, FloatArray, cluster_scale, pole_clusters, pole_scales, views_of

_NEAR_ONE = 0.01


@dataclass(frozen=True)
class Group:
    """Targets that count as one pole and share a ring of nodes, measured from the loop's origin."""

    roots: ComplexArray
    centre: complex
    unit: float  # of the relative distance
    gaps: FloatArray  # to where the response is judged, one for each root, smallest first
    widest: float = np.inf  # a wider ring would lose the digits that the response needs

    def errors(self, radius: float) -> FloatArray:
        """Return the error that a unit of each coefficient makes, lowest power of (z - centre) / radius first."""
        by_distance = (radius / self.unit) ** np.arange(1, len(self.roots) + 1)
        return np.maximum(by_distance, np.cumprod(radius / self.gaps) / RESPONSE_ALLOWANCE)[::-1]

    def radius_within(self, room: float) -> float:
        """Return the radius of a ring that holds the roots, and fits the room if it can."""
        return max(min(room, self.widest), 2 * abs(self.roots - self.centre).max()) if len(self.roots) > 1 else room


def origin_of(targets: ComplexArray, dt: float) -> float:
    """Return 1 for sampled poles near 1, whose digits lie in their distance from it; otherwise 0."""
    return float(bool(dt or abs(targets).max() <= 1 + 1e-12) and abs(targets - 1).min() < _NEAR_ONE)


def moving_groups(targets: ComplexArray, fixed_modes: ComplexArray, dt: float, tol: float) -> list[Group]:
    """Return the groups that remain once the fixed modes have served their targets."""
    origin = origin_of(targets, dt)
    serving, gaps, scales = _serving(targets, fixed_modes, origin, tol), _gaps(targets, dt), pole_scales(targets)
    targets, fixed_modes, groups = targets - origin, fixed_modes - origin, []
    scales = np.minimum(scales, pole_scales(targets))
    for cluster in pole_clusters(targets):
        roots, modes = targets[cluster], serving[cluster]
        if len(cluster) == 1:
            groups += [Group(roots, complex(roots[0]), scales[cluster[0]], gaps[cluster])] if modes[0] < 0 else []
            continue
        unit, own, modes = cluster_scale(targets, cluster), np.sort(gaps[cluster]), modes[modes >= 0]
        if not len(modes):
            groups.append(Group(roots, _centre(roots), unit, own, widest=own[0]))
        elif len(modes) < len(cluster):
            roots = _divided(roots, fixed_modes[modes], unit)
            groups.append(Group(roots, _centre(roots), unit, own[: len(roots)]))
    return groups


def _serving(targets: ComplexArray, fixed_modes: ComplexArray, origin: float, tol: float) -> np.ndarray:
    """Return, for each target, the index of the fixed mode that serves it, or -1."""
    serving = np.full(len(targets), -1)
    if len(fixed_modes):
        able = may_serve(fixed_modes, targets, tol)
        if origin:
            able &= may_serve(fixed_modes - origin, targets - origin, RESPONSE_ALLOWANCE * tol)
        modes, served = pair_up(able, fixed_modes, targets)
        serving[served] = modes
    return serving


def _gaps(targets: ComplexArray, dt: float) -> FloatArray:
    gaps = np.full(len(targets), np.inf)
    for view in views_of(targets, dt):
        upper = targets.real + 1j * abs(targets.imag)
        nearest = abs(upper[:, None] - (view.points.real + 1j * abs(view.points.imag))).min(axis=1)
        gaps = np.where(view.seen, np.minimum(gaps, nearest), gaps)
    return gaps


def _divided(roots: ComplexArray, modes: ComplexArray, unit: float) -> ComplexArray:
    """Divide polynomials rather than drop roots, since rounding spreads a repeated pole into a ring."""
    centre = _centre(roots)
    quotient = np.polydiv(np.poly((roots - centre) / unit), np.poly((modes - centre) / unit))[0]
    return centre + unit * np.roots(quotient if centre.imag else quotient.real).astype(complex)


def _centre(roots: ComplexArray) -> complex:
    centre = complex(roots.mean())
    return complex(centre.real) if roots.imag.min() <= 0 <= roots.imag.max() else centre
