"""Where the characteristic polynomial χ_F is sampled, and how the samples become pole errors.

With a target for every pole, the ratio q = χ_F / χ_target has the partial fractions

    q(z) = 1 + Σ_i e_i / (z - target_i),

and at a simple target e_i is, to first order, minus that pole's error. So q is sampled at one node beside each target,
and a fixed linear map recovers the e_i. Unlike matched eigenvalues they are smooth in F, and unlike the coefficients of
χ_F they are well conditioned. A target of multiplicity r has r fractions, and a ring of r nodes.

With fewer targets, χ_F must be divisible by each cluster's polynomial. A discrete Fourier transform of samples on a
small ring around the cluster gives the Taylor coefficients of χ_F, and those give the remainder. This takes a few
values of the transfer matrix G whatever n is, and avoids the target itself, where I - F G is singular and G may be
infinite.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...model import ComplexArray, match_poles
from .clusters import TargetCluster

# Heuristic distances. Each has alternatives, of which the first that is clear of the open-loop poles is taken.
_GAP_FRACTION = 0.3  # a node lies this share of the way from its target to the next
_NODE_DIRECTIONS = np.exp(1j * np.pi * np.array([0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8]))  # from a simple target
_RING_FACTORS = np.array([1.0, 0.85, 1.15, 0.7, 1.3])  # on the radius of a ring
_CLEAR_ENOUGH = 0.3  # the distance of a node from an open-loop pole, in radii
_LEAST_DISTANCE = 0.02  # of a target's size; a pole without a target is not expected to stay nearer than this

_ALIASING = 1e-13  # the share of a small ring's samples that comes from powers which it has too few nodes for
_SPARE_NODES = 4  # on a small ring, beyond twice the multiplicity; they allow a wider ring at the same aliasing


@dataclass(frozen=True)
class Nodes:
    """The sample points z, at which q = χ_F(z) / reference. Their conjugates come free, since χ_F is real.

    The residuals are Re(to_residuals @ (q - 1)), in the units of the final check.
    """

    points: ComplexArray  # (nodes,)
    log_reference: ComplexArray  # (nodes,)
    to_residuals: ComplexArray  # (equations, nodes)


def place_nodes(
    clusters: list[TargetCluster], fixed_modes: ComplexArray, initial_poles: ComplexArray, avoided: ComplexArray
) -> Nodes:
    """Choose the nodes for these clusters. All poles are measured from the loop's origin.

    `initial_poles` are those at x = 0. The nodes keep clear of `avoided`, which holds the poles of G.
    """
    roots = np.concatenate([cluster.roots for cluster in clusters])
    owners = np.repeat(np.arange(len(clusters)), [cluster.multiplicity for cluster in clusters])
    upper = [(cluster, roots[owners != index]) for index, cluster in enumerate(clusters) if cluster.centre.imag >= 0]
    known_poles = np.concatenate([roots, fixed_modes])
    if len(known_poles) >= len(initial_poles):
        return _for_all_poles(upper, known_poles, avoided)

    free_poles = np.delete(initial_poles, match_poles(initial_poles, known_poles))
    parts = [_for_one_cluster(cluster, others, free_poles, fixed_modes, avoided) for cluster, others in upper]
    return Nodes(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.log_reference for part in parts]),
        block_diag(*(part.to_residuals for part in parts)),
    )


def _for_all_poles(
    upper: list[tuple[TargetCluster, ComplexArray]], poles: ComplexArray, avoided: ComplexArray
) -> Nodes:
    """Fit the partial fractions. `upper` holds each cluster on or above the real axis, with all the other targets."""
    span = abs(poles).max() or abs(avoided).max() or 1.0
    radii = []
    rings = []
    for cluster, others in upper:
        gap = abs(others - cluster.centre).min(initial=span / _GAP_FRACTION)
        radius = cluster.ring_radius(_GAP_FRACTION * gap)
        if cluster.multiplicity == 1:
            choices = _NODE_DIRECTIONS[:, None]
        else:
            choices = _RING_FACTORS[:, None] * _unit_ring(cluster, cluster.multiplicity)
        radii.append(radius)
        rings.append(cluster.centre + radius * choices[_clearest(cluster, radius, choices, avoided)])
    points = np.concatenate(rings)

    fractions = []
    errors = []
    for (cluster, _), radius in zip(upper, radii, strict=True):
        fractions.append(_partial_fractions(cluster, radius, points))
        errors += [cluster.coefficient_errors(radius)] * (1 if cluster.is_real else 2)
    basis = np.hstack(fractions)  # (nodes, equations)
    from_real, from_imaginary = np.hsplit(np.linalg.pinv(np.vstack([basis.real, basis.imag])), 2)
    to_residuals = (from_real - 1j * from_imaginary).astype(complex) * np.concatenate(errors)[:, None]
    return Nodes(points, np.log(points[:, None] - poles).sum(axis=1), to_residuals)


def _partial_fractions(cluster: TargetCluster, radius: float, points: ComplexArray) -> ComplexArray:
    """Return the cluster's fractions at the nodes, combined so that their coefficients are real: (nodes, fractions)."""

    def fractions_at(z: ComplexArray) -> ComplexArray:
        if cluster.multiplicity == 1:
            return radius / (z[:, None] - cluster.roots)
        log_numerators = np.arange(cluster.multiplicity) * np.log((z[:, None] - cluster.centre) / radius)
        log_denominator = np.log((z[:, None] - cluster.roots) / radius).sum(axis=1, keepdims=True)
        return np.exp(log_numerators - log_denominator)

    own = fractions_at(points)
    if cluster.is_real:
        return own
    mirrored = fractions_at(points.conj()).conj()
    return np.hstack([own + mirrored, 1j * (own - mirrored)])


def _for_one_cluster(
    cluster: TargetCluster,
    others: ComplexArray,
    free_poles: ComplexArray,
    fixed_modes: ComplexArray,
    avoided: ComplexArray,
) -> Nodes:
    """Interpolate χ_F on a ring, and take its remainder by the cluster's polynomial.

    The `free_poles`, which have no target, only set the scale of that remainder and the size of the ring.
    """
    centre = cluster.centre
    free_distances = np.maximum(abs(free_poles - centre), _LEAST_DISTANCE * cluster.unit)
    distances = np.concatenate([abs(others - centre), free_distances])
    count = 2 * cluster.multiplicity + _SPARE_NODES

    # Over this length the other factors of χ_F change as exp does over 1. So their Taylor term of order `count`, the
    # first that the ring cannot tell from the lower ones, is about (radius / length)^count / count!.
    length = min(1 / (1 / distances).sum(), max(cluster.unit, abs(avoided - centre).min()))
    radius = cluster.ring_radius(length * math.exp((math.log(_ALIASING) + math.lgamma(count)) / count))
    ring = _unit_ring(cluster, count)
    radius *= _RING_FACTORS[_clearest(cluster, radius, _RING_FACTORS[:, None] * ring, avoided)]
    points = centre + radius * ring

    scaled_roots = (cluster.roots - centre) / radius
    fourier = ring ** -np.arange(count)[:, None] / len(ring)  # (powers, nodes)
    to_taylor = fourier * (ring[:, None] - scaled_roots).prod(axis=1)
    to_remainder = _remainders_of_powers(scaled_roots, count).T @ to_taylor
    to_residuals = cluster.coefficient_errors(radius)[:, None] * to_remainder
    if not cluster.is_real:
        to_residuals = np.vstack([to_residuals, -1j * to_residuals])

    known_poles = np.concatenate([cluster.roots, fixed_modes])
    log_reference = np.log(points[:, None] - known_poles).sum(axis=1) + np.log(distances).sum()
    return Nodes(points, log_reference, to_residuals)


def _remainders_of_powers(roots: ComplexArray, count: int) -> ComplexArray:
    """Return the remainders of 1, z, z², ... by the polynomial with these roots, lowest power first: (count, roots)."""
    divisor = np.poly(roots)[:0:-1]  # without its leading 1
    remainders = np.eye(count, len(roots), dtype=complex)
    for power in range(len(roots), count):
        remainders[power, 1:] = remainders[power - 1, :-1]
        remainders[power] -= remainders[power - 1, -1] * divisor
    return remainders


def _unit_ring(cluster: TargetCluster, count: int) -> ComplexArray:
    """Return `count` points on the unit circle, off the real axis; around a real centre, only the upper half."""
    if cluster.is_real:
        half = (count + 1) // 2
        return np.exp(1j * np.pi * (np.arange(half) + 0.5) / half)
    return np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)


def _clearest(cluster: TargetCluster, radius: float, choices: ComplexArray, avoided: ComplexArray) -> int:
    """Return the first of the choices (choices, nodes) that is clear of the avoided poles, or else the clearest."""
    clearances = abs(choices[:, :, None] - (avoided - cluster.centre) / radius).min(axis=(1, 2))
    return int(np.minimum(clearances, _CLEAR_ENOUGH).argmax())
