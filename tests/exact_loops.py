"""A closed loop's poles and margins, found without the package: the poles in rational arithmetic."""

from fractions import Fraction

import flint
import numpy as np
from scipy.optimize import linear_sum_assignment


def _rational(matrix):
    """Each number counts as the decimal that it prints as."""
    rows = [[Fraction(repr(float(value))) for value in row] for row in np.atleast_2d(matrix)]
    return flint.fmpq_mat([[flint.fmpq(value.numerator, value.denominator) for value in row] for row in rows])


def exact_poles(F, A, B, C=None, D=None, E=None):
    """The roots of the exact characteristic polynomial of E⁻¹ (A + B (I - F D)⁻¹ F C), rounded to floats."""
    n = len(A)
    gain = _rational(F)
    if D is not None:
        gain = (_rational(np.eye(len(F))) - gain * _rational(D)).solve(gain)
    loop = _rational(A) + _rational(np.reshape(B, (n, -1))) * gain * _rational(np.eye(n) if C is None else C)
    if E is not None:
        loop = _rational(E).solve(loop)
    return np.array([complex(root) for root, times in loop.charpoly().complex_roots() for _ in range(times)])


def rates(poles, dt=None):
    """The poles in the s plane; z = 0 counts as very fast."""
    return np.log(np.where(poles == 0, 1e-300, poles)) / dt if dt else poles


def without(poles, taken):
    """The poles that are left when each of `taken` has claimed one of its own."""
    claimed, _ = linear_sum_assignment(abs(poles[:, None] - np.asarray(taken, complex)))
    return np.delete(poles, claimed)


def is_inside(poles, region, dt=None, slack=1e-6):
    """Whether all these poles are in a region, with each of its limits eased by the share `slack`."""
    s = rates(poles, dt)
    rounding = 1e-15 / dt if dt else 0
    centre, radius = region.disc or (0, np.inf)
    decay = np.maximum(region.min_decay, region.min_damping * abs(s))
    return bool(
        (-s.real + rounding >= (1 - slack) * decay).all()
        and (abs(s) <= (1 + slack) * region.max_frequency + rounding).all()
        and (abs(poles - centre) <= (1 + slack) * radius).all()
    )


def phase_margin(F, A, B, C=None, D=None, E=None, dt=None):
    """The least disk margin over the inputs in degrees, on a grid of frequencies; the loop must be stable."""
    n, m = len(A), len(F)
    B = np.reshape(B, (n, m))
    C = np.eye(n) if C is None else np.asarray(C)
    E = np.eye(n) if E is None else np.asarray(E)
    points = np.exp(1j * np.pi * np.geomspace(1e-6, 1, 4000)) if dt else 1j * np.geomspace(1e-5, 1e6, 4000)
    points = points * (1 + 1e-12) + 1e-12  # off the plant's own poles
    G = C @ np.linalg.solve(points[:, None, None] * E - A, B[None] + 0j) + (0 if D is None else np.asarray(D))
    sensitivity = np.linalg.inv(np.eye(m) - F @ G)
    peak = abs(np.diagonal(sensitivity, axis1=1, axis2=2) - 0.5).max()
    return float(np.degrees(2 * np.arctan(0.5 / max(peak, 0.5))))
