"""Where the characteristic polynomial is sampled, and how the samples become pole errors.

With a target for every pole, the ratio q = χ_F / χ_target is 1 plus partial fractions at the targets, and the numerator
at a simple target is, to first order, that pole's error. So q is sampled at one node beside each target, and a fixed
linear map recovers the numerators. Unlike matched eigenvalues they are smooth in F, and unlike coefficients they are
well conditioned.

With fewer targets, χ_F must vanish at each, which takes a few values of the transfer matrix whatever n is. They are
taken on a small ring around the target. That also gives the derivatives for a repeated one, and avoids the target
itself, where I - F G is singular and G may be infinite.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...model import ComplexArray, match_poles
from .groups import Group

_GAP_FRACTION = 0.3
_TURNS = np.exp(1j * np.pi * np.array([0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8]))
_RING_SIZES = np.array([1.0, 0.85, 1.15, 0.7, 1.3])
_ALIASING = 1e-13  # the share of a small ring's samples that comes from powers which it has too few nodes for
_CLEARANCE = 0.02  # of a target's size; a pole without a target is not expected to stay nearer than this


@dataclass(frozen=True)
class Nodes:
    """Sample points; their conjugates come free.

    Attributes
    ----------
    points : ndarray
        The nodes z.
    log_reference : ndarray
        The logarithm of what χ_F(z) is divided by to give q.
    extract : ndarray
        The residuals are Re(extract @ (q - 1)), in the units of `target_error`.
    """

    points: ComplexArray
    log_reference: ComplexArray
    extract: ComplexArray


def place_nodes(groups: list[Group], fixed_modes: ComplexArray, open_loop: ComplexArray) -> Nodes:
    """Choose the nodes for these groups; all poles are measured from the loop's origin."""
    roots = np.concatenate([group.roots for group in groups])
    owners = np.repeat(np.arange(len(groups)), [len(group.roots) for group in groups])
    upper = [(group, roots[owners != index]) for index, group in enumerate(groups) if group.centre.imag >= 0]
    taken = np.concatenate([roots, fixed_modes])
    span = abs(taken).max() or abs(open_loop).max() or 1.0
    if len(taken) >= len(open_loop):
        return _for_all_poles(upper, taken, open_loop, span)
    free = np.delete(open_loop, match_poles(open_loop, taken))
    parts = [_for_one_group(group, others, free, fixed_modes, open_loop) for group, others in upper]
    extract, row, column = np.zeros(np.sum([part.extract.shape for part in parts], axis=0), complex), 0, 0
    for part in parts:
        rows, columns = part.extract.shape
        extract[row : row + rows, column : column + columns] = part.extract
        row, column = row + rows, column + columns
    points = np.concatenate([part.points for part in parts])
    return Nodes(points, np.concatenate([part.log_reference for part in parts]), extract)


def _for_all_poles(
    upper: list[tuple[Group, ComplexArray]], poles: ComplexArray, open_loop: ComplexArray, span: float
) -> Nodes:
    rings = []
    for group, others in upper:
        radius = group.radius_within(_GAP_FRACTION * abs(others - group.centre).min(initial=span / _GAP_FRACTION))
        count = len(group.roots) if group.centre.imag else (len(group.roots) + 1) // 2
        shapes = _TURNS[:, None] if len(group.roots) == 1 else _RING_SIZES[:, None] * _circle(group, count)
        rings.append((group, radius, group.centre + radius * shapes[_clearest(group, radius, shapes, open_loop)]))
    points = np.concatenate([ring for *_, ring in rings])
    basis = np.hstack([_fractions(group, radius, points) for group, radius, _ in rings])
    errors = np.concatenate([group.errors(radius) for group, radius, _ in rings for _ in range(_parts(group))])
    inverse = np.linalg.pinv(np.vstack([basis.real, basis.imag]))
    extract = (inverse[:, : len(points)] - 1j * inverse[:, len(points) :]) * errors[:, None]
    return Nodes(points, np.log(points[:, None] - poles).sum(axis=1), extract)


def _for_one_group(
    group: Group, others: ComplexArray, free: ComplexArray, fixed_modes: ComplexArray, open_loop: ComplexArray
) -> Nodes:
    """Interpolate χ_F on a ring, and take its remainder by the group's polynomial.

    The open-loop poles that are `free` of targets only set the scale of that remainder, and the size of the ring.
    """
    size, centre = len(group.roots), group.centre
    distances = np.concatenate([abs(others - centre), np.maximum(abs(free - centre), _CLEARANCE * group.unit)])
    count = 2 * size + 4
    # Over this length the other factors of χ_F change as exp does over 1.
    length = min(1 / (1 / distances).sum(), max(group.unit, abs(open_loop - centre).min()))
    radius = group.radius_within(length * math.exp((math.log(_ALIASING) + math.lgamma(count)) / count))
    circle = _circle(group, count if centre.imag else count // 2)
    radius *= _RING_SIZES[_clearest(group, radius, _RING_SIZES[:, None] * circle, open_loop)]
    points, roots = centre + radius * circle, (group.roots - centre) / radius

    divisor, remainders = np.poly(roots)[:0:-1], np.eye(count, size, dtype=complex)
    for power in range(size, count):
        remainders[power, 1:] = remainders[power - 1, :-1]
        remainders[power] -= remainders[power - 1, -1] * divisor
    coefficients = circle ** -np.arange(count)[:, None] / len(circle) * (circle[:, None] - roots).prod(axis=1)
    extract = group.errors(radius)[:, None] * (remainders.T @ coefficients)
    logs = np.log(points[:, None] - np.concatenate([group.roots, fixed_modes])).sum(axis=1) + np.log(distances).sum()
    return Nodes(points, logs, np.vstack([extract, -1j * extract]) if centre.imag else extract)


def _parts(group: Group) -> int:
    return 2 if group.centre.imag else 1


def _circle(group: Group, count: int) -> ComplexArray:
    """Return points on the unit circle, off the real axis; around a real centre, only those of its upper half."""
    return np.exp(1j * np.pi * _parts(group) * (np.arange(count) + 0.5) / count)


def _clearest(group: Group, radius: float, shapes: ComplexArray, open_loop: ComplexArray) -> int:
    """Return the first row of nodes that is clear of the open-loop poles, or else the clearest."""
    clearance = abs(shapes[:, :, None] - (open_loop - group.centre) / radius).min(axis=(1, 2))
    return int(np.minimum(clearance, 0.3).argmax())


def _fractions(group: Group, radius: float, points: ComplexArray) -> ComplexArray:
    """Return the group's real partial fractions at the nodes."""

    def at(where: ComplexArray) -> ComplexArray:
        if len(group.roots) == 1:
            return radius / (where[:, None] - group.roots)
        logs = np.log((where[:, None] - group.roots) / radius).sum(axis=1, keepdims=True)
        return np.exp(np.arange(len(group.roots)) * np.log((where[:, None] - group.centre) / radius) - logs)

    if not group.centre.imag:
        return at(points)
    upper, lower = at(points), at(points.conj()).conj()
    return np.hstack([upper + lower, 1j * (upper - lower)])
