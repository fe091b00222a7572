"""A realisation of a transfer matrix G, pole by pole, that leaves out the factors which cancel up to rounding.

On a circle of radius ρ about a group of poles at c, write w = (s - c) / ρ. The group's partial fraction is
Σ M_k / w^(k+1), where M_k is the mean of w^(k+1) G over the circle. The M_k are the Markov parameters of a system in w,
so the rank of their block Hankel matrix is the group's order, and its factors give a realisation (Ho and Kalman).
"""

from collections.abc import Callable

import numpy as np

from .matrix import ComplexArray, FloatArray
from .poles import connected_groups

_SAME_POLE = 1e-4  # relative; rounding splits a fourfold pole by about this much
_AT_ORIGIN = 1e-9  # of the fastest pole: a smaller one may be a rounded zero
_CLEARANCE = 3  # the other poles are at least this many radii away, and the group's own within its inverse
_POINTS = 64  # on a circle; the trapezoidal rule then errs by about _CLEARANCE ** -_POINTS
_NEGLIGIBLE = 1e-8  # of G on the circle: a zero cancels a pole if they agree to about eight digits

Matrices = tuple[FloatArray, FloatArray, FloatArray]


def modal_realization(
    response: Callable[[complex], ComplexArray], poles: ComplexArray, origin: float
) -> Matrices | None:
    """Return A, B and C, or None if the poles do not fall into separate groups.

    `poles` are the roots of a common denominator, and `origin` is the pole of an integrator: 0, or 1 if sampled.
    """
    from scipy.linalg import block_diag

    sizes = abs(poles - origin)
    least_size = _AT_ORIGIN * sizes.max()
    parts = []
    for group in connected_groups(abs(poles[:, None] - poles) <= _SAME_POLE * sizes + least_size):
        is_real = poles[group].imag.min() <= 0 <= poles[group].imag.max()
        centre = poles[group].mean().real if is_real else poles[group].mean()
        if centre.imag < 0:
            continue
        own_size = abs(centre - origin) if abs(centre - origin) > least_size else sizes.max() or 1
        radius = abs(np.delete(poles, group) - centre).min(initial=own_size) / _CLEARANCE
        if abs(poles[group] - centre).max() > radius / _CLEARANCE:
            return None
        A, B, C = _realization_inside(response, centre, radius, len(group))
        parts.append((A, B, C) if is_real else _with_conjugate(A, B, C))
    blocks, inputs, outputs = zip(*parts, strict=True)
    return block_diag(*blocks), np.vstack(inputs), np.hstack(outputs)


def _realization_inside(
    response: Callable[[complex], ComplexArray], centre: complex, radius: float, multiplicity: int
) -> Matrices:
    """Realise the partial fraction of the poles inside a circle. It is complex unless the centre is real."""
    circle = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
    values = np.array([response(centre + radius * point) for point in circle])  # (points, outputs, inputs)
    # The rank must not depend on the units of the signals.
    output_scales = _nonzero(abs(values).max(axis=(0, 2)))[:, None]
    input_scales = _nonzero(abs(values / output_scales).max(axis=(0, 1)))
    values = values / output_scales / input_scales
    markov = [np.tensordot(circle ** (k + 1), values, 1) / _POINTS for k in range(2 * multiplicity)]
    if not centre.imag:
        markov = [parameter.real for parameter in markov]
    hankel = np.block([markov[k : k + multiplicity] for k in range(multiplicity)])
    shifted = np.block([markov[k + 1 : k + 1 + multiplicity] for k in range(multiplicity)])
    left, singular_values, right = np.linalg.svd(hankel)
    order = int(np.count_nonzero(singular_values > _NEGLIGIBLE))
    left = left[:, :order]
    right = right[:order]
    roots = np.sqrt(singular_values[:order])
    A = left.conj().T @ shifted @ right.conj().T / np.outer(roots, roots)
    B = roots[:, None] * right[:, : len(input_scales)] * input_scales
    C = output_scales * left[: len(output_scales)] * roots
    return centre * np.eye(order) + radius * A, radius * B, C


def _with_conjugate(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> Matrices:
    """Return the real form of a complex system plus its conjugate."""
    return (
        np.block([[A.real, -A.imag], [A.imag, A.real]]),
        np.vstack([B.real, B.imag]),
        2 * np.hstack([C.real, -C.imag]),
    )


def _nonzero(scales: FloatArray) -> FloatArray:
    return np.where(scales > 0, scales, 1)
