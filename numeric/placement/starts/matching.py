"""A first phase for large plants: Levenberg-Marquardt on the distances of the poles from the targets they match.

With many states, the samples of the characteristic polynomial are astronomically far from 1 until the poles are near
their targets. Matched eigenvalues have no such trouble, but they are not smooth, so they cannot finish the job.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....model import ComplexArray, FloatArray
from ...common.batched import norms
from ...common.clock import Clock
from ..balanced_loop import BalancedLoop
from ..feasible import LEAST_PROGRESS, damping_factors

# Heuristic, and tuned on the chains and networks of benchmarks/solvers.py.
_ITERATIONS = 60
_WINDOW = 10  # iterations between two tests of progress
_FIRST_DAMPING = 0.3  # relative to a typical row of the Jacobian
_TOLERATED_RISE = 1.5
_NEAR_ENOUGH = 1e-5  # relative to the largest target

_LARGEST_DISTANCE = 1e100  # its square is finite
_LEAST_SQUARED_DAMPING = 1e-14  # of the trace of J Jᵀ, which keeps the normal equations solvable
_TINY = 1e-300


def approach_targets(
    loop: BalancedLoop, targets: ComplexArray, x: FloatArray, scales: FloatArray, clock: Clock
) -> FloatArray:
    """Bring one start (unknowns,) near the targets, and return its closest point."""
    if clock.stopped:
        return x
    residuals, jacobian = _matched_distances(loop, targets, x, scales)
    closest = x
    least_distance = norms(residuals)
    distance_at_last_test = least_distance
    damping = _FIRST_DAMPING * np.median(norms(jacobian)) + _TINY
    for iteration in range(1, _ITERATIONS + 1):
        if clock.stopped or not np.isfinite(jacobian).all() or least_distance < _NEAR_ENOUGH:
            break
        step = _damped_step(jacobian, residuals, damping)
        trial = x + scales * step
        trial_residuals, trial_jacobian = _matched_distances(loop, targets, trial, scales)

        before = norms(residuals)
        after = norms(trial_residuals)
        predicted = norms(residuals + jacobian @ step)
        accepted = after < _TOLERATED_RISE * before
        ratio = (before**2 - after**2) / (before**2 - predicted**2)
        damping *= float(damping_factors(accepted, ratio))
        if accepted:
            x = trial
            residuals = trial_residuals
            jacobian = trial_jacobian
        if after < least_distance:
            closest = trial
            least_distance = after
        if iteration % _WINDOW == 0:
            if least_distance > np.exp(-LEAST_PROGRESS) * distance_at_last_test:
                break
            distance_at_last_test = least_distance
    return closest


def _matched_distances(
    loop: BalancedLoop, targets: ComplexArray, x: FloatArray, scales: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the real and imaginary parts of pole - target (2 targets,), and their Jacobian in the scaled unknowns."""
    span = abs(targets).max() or 1.0
    modes = loop.modes(x[None])
    distances = np.fmin(abs(targets[:, None] - modes.poles) / span, _LARGEST_DISTANCE)
    matched = linear_sum_assignment(distances**2)[1]
    residuals = (modes.poles[0, matched] - targets) / span
    jacobian = modes.pole_jacobian(loop.space)[0, matched] * scales / span
    return np.concatenate([residuals.real, residuals.imag]), np.vstack([jacobian.real, jacobian.imag])


def _damped_step(jacobian: FloatArray, residuals: FloatArray, damping: float) -> FloatArray:
    """Solve the normal equations: this phase needs few digits, and they take a fifth of the time of a QR."""
    normal = jacobian @ jacobian.T
    normal[np.diag_indices_from(normal)] += max(damping**2, _LEAST_SQUARED_DAMPING * normal.trace(), _TINY)
    return -jacobian.T @ np.linalg.solve(normal, residuals)
