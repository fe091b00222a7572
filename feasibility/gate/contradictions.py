"""Whether every spectrum within `tol` of the targets breaks a fixed mode or an affine relation.

Each test asks only what `pole_error <= tol` implies, and leaves further room for the rounding of computed eigenvalues,
so it may miss a contradiction but does not invent one.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ...model import BoolArray, ComplexArray, FloatArray, Problem, cluster_scale, pole_clusters, pole_scales
from ..arithmetic.rational import to_float
from ..mobility import largest_moves, sample_spectra
from ..restrictions import ExactRelation
from ..units import Scaled

_ROUNDING_ROOM = 1e4  # a computed spectrum may be this many times less accurate than a well-scaled one
_BACKWARD_ERROR = _ROUNDING_ROOM * np.finfo(float).eps
_ROUND_RING = 0.1  # how far, for its radius, a ring of split eigenvalues may be from regular
_SAFETY = 1.01  # covers the rounding of the tests themselves


def may_serve(modes: ComplexArray, targets: ComplexArray, tol: float) -> BoolArray:
    """Mark, for each mode, the targets that it could stand for in a spectrum within `tol`."""
    able = np.zeros((len(modes), len(targets)), bool)
    for cluster in pole_clusters(targets):
        # A root of a polynomial whose coefficients are within tol of the cluster's leaves at most this value.
        unit = cluster_scale(targets, cluster)
        with np.errstate(over="ignore", invalid="ignore"):
            value = np.prod(abs(modes[:, None] - targets[cluster]) / unit, axis=1)
            room = np.polyval(np.ones(len(cluster)), abs(modes - targets[cluster].mean()) / unit)
        able[:, cluster] = ~(value > _SAFETY * tol * room)[:, None] & np.isfinite(value)[:, None]
    return able


def clashing(able: BoolArray, modes: ComplexArray, targets: ComplexArray, tol: float) -> BoolArray:
    """Mark the modes that could each serve one repeated target and no other, but cannot all serve it together."""
    clash = np.zeros(len(modes), bool)
    for cluster in pole_clusters(targets):
        own = able[:, cluster[0]] & (able.sum(axis=1) == len(cluster))
        if 1 < own.sum() <= len(cluster):
            centre, unit = targets[cluster].mean(), cluster_scale(targets, cluster)
            clash[own] = not _may_divide((modes[own] - centre) / unit, (targets[cluster] - centre) / unit, tol)
    return clash


def _may_divide(roots: ComplexArray, wanted: ComplexArray, tol: float) -> bool:
    """Tell whether a monic polynomial within `tol` of that of `wanted` might have all these roots."""
    # The divided differences of a polynomial at the roots are a row of its value at this matrix; all must vanish.
    nodes = np.diag(roots) + np.eye(len(roots), k=1)
    first = np.eye(len(roots))[0]
    value, room = first.astype(complex), np.zeros(len(roots))
    for target in wanted:
        value, room = value @ nodes - target * value, room @ abs(nodes) + first
    return not (abs(value) > (_SAFETY * tol + _BACKWARD_ERROR) * room).any()


def may_be_rounded(
    plant: Scaled, problem: Problem, modes: ComplexArray, targets: ComplexArray, tol: float, seed: int
) -> BoolArray:
    """Mark, for each fixed mode, the targets that an eigenvalue routine might have returned for it."""
    seen = largest_moves(modes, sample_spectra(plant, problem, seed))
    same, size = modes[:, None] == modes, plant.size
    reach = (same * seen).max(axis=1) * _ROUNDING_ROOM ** (1 / same.sum(axis=1)) + _BACKWARD_ERROR * size
    reach = np.maximum(reach, [_ring_radius(mode, targets, size) for mode in modes])
    return abs(modes[:, None] - targets) <= reach[:, None] + _SAFETY * tol * pole_scales(targets)


def _ring_radius(mode: complex, targets: ComplexArray, size: float) -> float:
    """Return the radius of the widest ring of targets that looks like a repeated eigenvalue split by rounding."""
    offsets = (targets - mode)[np.argsort(abs(targets - mode))] / size
    counts, radii = np.arange(1, len(offsets) + 1), abs(offsets)
    small = radii <= _BACKWARD_ERROR ** (1 / counts)
    centred = abs(np.cumsum(offsets)) <= _ROUND_RING * radii
    regular = (counts == 2) | (abs(np.cumsum(offsets**2)) <= _ROUND_RING * radii**2)
    return size * float(radii[small & centred & regular].max(initial=0))


def pair_up(able: BoolArray, modes: ComplexArray, targets: ComplexArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Give as many modes as possible a target of their own, the nearest first; return both sets of indices."""
    distances = np.where(able, abs(modes[:, None] - targets), 0)
    costs = np.where(able, distances / (distances.max(initial=0) or 1), len(modes) + 1)
    rows, columns = linear_sum_assignment(costs)
    kept = able[rows, columns]
    return rows[kept], columns[kept]


def broken_relations(
    plant: Scaled, relations: Sequence[ExactRelation], targets: ComplexArray, others: ComplexArray, tol: float
) -> list[ExactRelation]:
    """Return relations that no closed loop can satisfy together with the targets and the exact poles `others`.

    Its polynomial is the known poles' times an unknown monic one. The relations are linear in that factor, so they
    fail if their matrix has full column rank for every known polynomial within `tol`.
    """
    n = len(plant.A)
    unknown = n - len(targets) - len(others)
    if len(relations) <= unknown:
        return []
    exponent = round(float(np.log2(pole_scales(np.r_[targets, others])).mean()))
    rows = np.array([_scaled_row(relation, n, exponent) for relation in relations])
    with np.errstate(all="ignore"):
        centre, radius = _known_polynomial(plant, targets, others, tol, np.ldexp(1.0, exponent))
        matrix, doubt = rows @ _shifts(centre, unknown), abs(rows) @ _shifts(radius, unknown) + 1e-290
        if not (np.isfinite(matrix).all() and np.isfinite(doubt).all()):
            return []
        if not unknown:
            return [relation for relation, fails in zip(relations, abs(matrix) > doubt, strict=True) if fails]
        return list(relations) if _has_full_column_rank(matrix, doubt) else []


def _scaled_row(relation: ExactRelation, n: int, exponent: int) -> FloatArray:
    """Write a relation as a row that annihilates (1, c_1, ..., c_n), with s in units of 2^exponent."""
    terms = {0: -relation.value} | {j: weight * fmpq(2) ** (exponent * j) for j, weight in relation.weights.items()}
    largest = max(map(abs, terms.values()))
    return np.array([to_float(terms[j] / largest) if j in terms else 0.0 for j in range(n + 1)])


def _known_polynomial(
    plant: Scaled, targets: ComplexArray, others: ComplexArray, tol: float, unit: float
) -> tuple[FloatArray, FloatArray]:
    """Return the coefficients of the known poles' polynomial, and how far each can move within `tol`."""
    roots = np.r_[targets, others] / unit
    plain = np.atleast_1d(np.poly(-abs(others) / unit))
    moved = np.zeros(len(plain))
    for cluster in pole_clusters(targets):
        size, scale = len(cluster), cluster_scale(targets, cluster) / unit
        factor, change = np.poly(-abs(roots[cluster])), np.zeros(size + 1)
        for power in range(size):
            term = np.poly([-abs(roots[cluster].mean())] * power) * scale ** (size - power)
            change[size - power :] += _SAFETY * tol * term
        plain, moved = np.convolve(plain, factor), np.convolve(moved, factor + change) + np.convolve(plain, change)
    # An error E in the matrix moves c_j by at most about n ‖E‖ times the products of j - 1 singular values.
    sizes = np.maximum(np.linalg.svd(plant.A, compute_uv=False)[: len(roots)] / unit, np.sort(abs(roots))[::-1])
    rounding = _BACKWARD_ERROR * len(roots) * sizes[0] * np.r_[0, np.poly(-sizes)[:-1]]
    return np.poly(roots).real.astype(float), moved + rounding + _BACKWARD_ERROR * plain


def _shifts(coefficients: FloatArray, degree: int) -> FloatArray:
    """Return the matrix that multiplies a polynomial of this degree by the given one."""
    return np.array([np.pad(coefficients, (shift, degree - shift)) for shift in range(degree + 1)]).T


def _has_full_column_rank(matrix: FloatArray, doubt: FloatArray) -> bool:
    """Tell whether every matrix within `doubt` of this one, entry by entry, has independent columns."""
    columns = doubt.max(axis=0)
    rows = (doubt / columns).max(axis=1, keepdims=True)
    matrix, doubt = matrix / columns / rows, doubt / columns / rows
    inverse = np.linalg.pinv(matrix)
    spread = abs(np.eye(len(inverse)) - inverse @ matrix) + abs(inverse) @ doubt
    return bool(np.isfinite(spread).all() and _SAFETY * abs(np.linalg.eigvals(spread)).max() < 1)
