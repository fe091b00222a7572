"""Where the characteristic polynomial is sampled, and how the samples become pole errors.

The ratio q = χ_F / χ_target is 1 plus partial fractions at the targets, and the numerator at a simple target is, to
first order, that pole's error. So q is sampled at one node beside each target, and a fixed linear map recovers the
numerators. Unlike matched eigenvalues they are smooth in F, and unlike coefficients they are well conditioned.
"""

from dataclasses import dataclass

import numpy as np

from ...feasibility.contradictions import may_serve, pair_up
from ...model import ComplexArray, FloatArray, cluster_scale, is_slow_repeat, match_poles, pole_clusters, pole_scales

_GAP_FRACTION = 0.3
_TURNS = np.exp(1j * np.pi * np.array([0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8]))
_RING_SIZES = np.array([1.0, 0.85, 1.15, 0.7, 1.3])


@dataclass(frozen=True)
class Nodes:
    """Sample points; their conjugates come free.

    Attributes
    ----------
    points : ndarray
        The nodes z.
    log_reference : ndarray
        log χ_target(z).
    extract : ndarray
        The residuals are Re(extract @ (q - 1)), in the units of `pole_error`.
    """

    points: ComplexArray
    log_reference: ComplexArray
    extract: ComplexArray


@dataclass(frozen=True)
class _Group:
    """Roots of the reference polynomial that share a ring of nodes."""

    roots: ComplexArray
    unit: float | None  # None where the poles are free to go anywhere
    widest: float = np.inf  # a limit on the ring's radius


def _moving_groups(targets: ComplexArray, fixed_modes: ComplexArray, tol: float) -> list[_Group]:
    """Return what is left for the gain to place, once the fixed modes have served their targets."""
    serving = np.full(len(targets), -1)
    if len(fixed_modes):
        modes, served = pair_up(may_serve(fixed_modes, targets, tol), fixed_modes, targets)
        serving[served] = modes
    scales, groups = pole_scales(targets), []
    for cluster in pole_clusters(targets):
        roots, modes = targets[cluster], serving[cluster][serving[cluster] >= 0]
        if len(modes) == len(cluster):
            continue
        unit = cluster_scale(targets, cluster) if len(cluster) > 1 else scales[cluster[0]]
        if not len(modes) and is_slow_repeat(targets, cluster):
            groups.append(_Group(roots, abs(roots[0]), widest=abs(roots[0])))
            continue
        if len(modes):
            # Rounding spreads a repeated pole into a ring, so divide polynomials rather than drop ring members.
            centre = _centre(roots)
            quotient = np.polydiv(np.poly((roots - centre) / unit), np.poly((fixed_modes[modes] - centre) / unit))[0]
            roots = centre + unit * np.roots(quotient if centre.imag else quotient.real).astype(complex)
        groups.append(_Group(roots, unit))
    return groups


def _self_conjugate(roots: ComplexArray) -> ComplexArray:
    """Put the roots that have lost their conjugate on the real axis."""
    roots = roots.copy()
    lower = list(np.flatnonzero(roots.imag < 0))
    for index in np.flatnonzero(roots.imag > 0):
        gaps = abs(roots[lower] - roots[index].conjugate())
        if gaps.size and gaps.min() <= 1e-6 * roots[index].imag:
            roots[lower.pop(int(gaps.argmin()))] = roots[index].conjugate()
        else:
            roots[index] = roots[index].real
    roots[lower] = roots[lower].real
    return roots


def place_nodes(targets: ComplexArray, fixed_modes: ComplexArray, open_loop: ComplexArray, tol: float) -> Nodes | None:
    """Choose the nodes, or return None if fixed modes serve every target."""
    groups = _moving_groups(targets, fixed_modes, tol)
    if not groups:
        return None
    span = abs(targets).max() or abs(open_loop).max() or 1.0
    groups += _stand_ins(np.concatenate([group.roots for group in groups]), fixed_modes, open_loop, span)
    reference = np.concatenate([group.roots for group in groups])
    owners = np.repeat(np.arange(len(groups)), [len(group.roots) for group in groups])

    rings = []
    for index, group in enumerate(groups):
        centre, others = _centre(group.roots), reference[owners != index]
        if centre.imag >= 0:
            radius = _GAP_FRACTION * abs(others - centre).min(initial=max(span, abs(centre)) / _GAP_FRACTION)
            radius = max(min(radius, group.widest), 2 * abs(group.roots - centre).max())
            rings.append((group, centre, radius, _ring(centre, radius, len(group.roots), open_loop)))
    points = np.concatenate([ring[-1] for ring in rings])
    columns, units = zip(
        *(_fractions(group, centre, radius, points) for group, centre, radius, _ in rings), strict=True
    )
    basis, unit = np.hstack(columns), np.concatenate(units)
    inverse = np.linalg.pinv(np.vstack([basis.real, basis.imag]))
    extract = (inverse[:, : len(points)] - 1j * inverse[:, len(points) :]) * unit[:, None]
    log_reference = np.log(points[:, None] - np.concatenate([reference, fixed_modes])).sum(axis=1)
    return Nodes(points, log_reference, extract[unit > 0])


def _centre(roots: ComplexArray) -> complex:
    centre = complex(roots.mean())
    return complex(centre.real) if roots.imag.min() <= 0 <= roots.imag.max() else centre


def _stand_ins(placed: ComplexArray, fixed_modes: ComplexArray, open_loop: ComplexArray, span: float) -> list[_Group]:
    """Under partial assignment, fill up the reference polynomial with roots where the other poles are likely to be."""
    taken = np.concatenate([placed, fixed_modes])
    if len(taken) >= len(open_loop):
        return []
    roots: list[complex] = []
    for root in _self_conjugate(np.delete(open_loop, match_poles(open_loop, taken))):
        if root.imag >= 0:
            clearance = 0.02 * max(abs(root), 0.1 * span)
            root = complex(root.real, max(root.imag, clearance) if root.imag else 0)
            while abs(np.array([*placed, *roots]) - root).min() < clearance:
                root += 1.5 * clearance
            roots += [root, root.conjugate()] if root.imag else [root]
    return [_Group(np.array([root]), None) for root in roots]


def _ring(centre: complex, radius: float, multiplicity: int, open_loop: ComplexArray) -> ComplexArray:
    """Return nodes around a root, off the real axis and as clear of the open-loop poles as may be."""
    if multiplicity == 1:
        options = centre + radius * _TURNS[:, None]
    else:
        count, arc = (multiplicity, 2 * np.pi) if centre.imag else ((multiplicity + 1) // 2, np.pi)
        options = centre + radius * _RING_SIZES[:, None] * np.exp(1j * arc * (np.arange(count) + 0.5) / count)
    clearance = abs(options[:, :, None] - open_loop).min(axis=(1, 2)) / radius
    return options[np.argmax(np.minimum(clearance, 0.3))]


def _fractions(group: _Group, centre: complex, radius: float, points: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Return the group's real partial fractions at the nodes, and what a unit of each is as a pole error."""
    powers = np.arange(len(group.roots))

    def at(where: ComplexArray) -> ComplexArray:
        logs = np.log((where[:, None] - group.roots) / radius).sum(axis=1, keepdims=True)
        return np.exp(powers * np.log((where[:, None] - centre) / radius) - logs)

    units = np.full(len(powers), 0.0 if group.unit is None else radius / group.unit)
    units **= len(powers) - powers
    if centre.imag == 0:
        return at(points), units
    upper, lower = at(points), at(points.conj()).conj()
    return np.hstack([upper + lower, 1j * (upper - lower)]), np.tile(units, 2)
