"""From any gain to one that places the poles: Levenberg-Marquardt, for a batch of starts."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...model import ComplexArray, FloatArray
from ..batched import RowSpace, norms, times
from ..clock import Clock
from .constraint import Linearizable
from .loop import Loop
from .trail import Trail

_FIRST_DAMPING, _MOST_DAMPING = 0.03, 1e3
_ITERATIONS, _WINDOW = 200, 25
_PATIENCE = 1.5  # stragglers get this many times the iterations that half of the starts needed
_LEAST_PROGRESS = 0.3  # the logarithm of the factor by which a start must improve in each window
_TOLERATED_RISE = 2.0  # climbing out of curved valleys solves far more starts than strict descent does
_MATCHING_ITERATIONS, _MATCHING_WINDOW = 60, 10


def reach(
    constraint: Linearizable,
    x: FloatArray,
    scales: FloatArray,
    goal: float,
    clock: Clock,
    trail: Trail,
    *,
    first_only: bool = False,
    drops_losers: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """Drive the residuals below `goal`; return the closest point of each start and its largest residual.

    Progress is measured by the length of the step that is still needed, not by the residuals, whose sizes can differ
    by many orders of magnitude.
    """
    if clock.stopped:
        return x, np.full(len(x), np.inf)
    x, k, active = x.copy(), x.shape[1], np.arange(len(x))
    point = constraint.linearize(x)
    residuals, jacobians = point.residuals, point.jacobians
    closest, errors = x.copy(), np.nan_to_num(abs(residuals).max(axis=1), nan=np.inf)
    damping, progress = np.full(len(x), _FIRST_DAMPING), np.zeros(len(x))
    trail.add(active, x.copy(), errors.copy())
    last = _ITERATIONS
    for iteration in range(1, _ITERATIONS + 1):
        active = active[(errors[active] > goal) & (damping[active] < _MOST_DAMPING)]
        if drops_losers and 2 * np.count_nonzero(errors <= goal) > len(x):
            last = min(last, int(_PATIENCE * iteration))
        if not len(active) or iteration > last or clock.stopped or (first_only and errors.min() <= goal):
            break
        here, units = x[active], scales[active]
        slopes = jacobians[active] * units[:, None, :]
        # The floor keeps the row of a pole that hardly moves from being blown up into noise.
        rows = 1 / np.hypot(
            norms(slopes),
            1 / np.maximum(norms(np.divide(here, units, out=np.zeros_like(here), where=units > 0)), 1e-2)[:, None],
        )
        space = RowSpace.of(slopes * rows[:, :, None], damping[active])
        needed = space.whitened(residuals[active] * rows)
        step = -times(space.Q, needed)
        trial = here + units * step[:, :k]
        point = constraint.linearize(trial)
        before, after = norms(needed), norms(space.whitened(point.residuals * rows))
        expected = damping[active] * norms(space.whitened(step[:, k:]))
        ratio, good = (before**2 - after**2) / (before**2 - expected**2), after < _TOLERATED_RISE * before
        factor = np.where(good, np.where(ratio > 0.7, 1 / 3, np.where(ratio > 0.25, 0.8, 1.3)), 3.0)
        damping[active] = np.maximum(damping[active] * factor, 1e-14)

        moved, trial, error = active[good], trial[good], abs(point.residuals[good]).max(axis=1)
        x[moved], residuals[moved], jacobians[moved] = trial, point.residuals[good], point.jacobians[good]
        progress[moved] += np.log(before[good] / after[good])
        closer = error < errors[moved]
        closest[moved[closer]], errors[moved[closer]] = trial[closer], error[closer]
        trail.add(moved, trial, error)
        if iteration % _WINDOW == 0:
            active, progress = active[progress[active] > _LEAST_PROGRESS], np.zeros(len(x))
    return closest, errors


def find_feasible_points(
    constraint: Linearizable, x: FloatArray, scales: FloatArray, goal: float, clock: Clock
) -> tuple[FloatArray, FloatArray]:
    """Drive the residuals below `goal`; return the closest point of each start and its largest residual."""
    return reach(constraint, x, scales, goal, clock, Trail())


def approach(loop: Loop, targets: ComplexArray, x: FloatArray, scale: FloatArray, clock: Clock) -> FloatArray:
    """Bring one start near the targets by moving each pole towards the target it is matched with.

    Matching is not smooth and cannot finish the job, but with many states the samples of the characteristic polynomial
    are astronomically far from 1 until it has been done.
    """
    if clock.stopped:
        return x
    span = abs(targets).max() or 1.0

    def mismatch(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        poles, seen, driven = loop.modes(x[None])
        order = linear_sum_assignment(np.minimum(abs(targets[:, None] - poles) / span, 1e100) ** 2)[1]
        gaps, slopes = (poles[0, order] - targets) / span, loop.pole_slopes(seen, driven)[0, order] * scale / span
        return np.r_[gaps.real, gaps.imag], np.vstack([slopes.real, slopes.imag])

    gaps, slopes = mismatch(x)
    closest, least, milestone = x, norms(gaps), norms(gaps)
    damping = np.median(norms(slopes)) * 0.3 + 1e-300
    for iteration in range(1, _MATCHING_ITERATIONS + 1):
        if clock.stopped or not np.isfinite(slopes).all() or least < 1e-5:
            break
        step = _damped_step(slopes, gaps, damping)
        trial = x + scale * step
        new_gaps, new_slopes = mismatch(trial)
        before, after = norms(gaps), norms(new_gaps)
        if after < 1.5 * before:
            ratio = (before**2 - after**2) / (before**2 - norms(gaps + slopes @ step) ** 2)
            damping *= 1 / 3 if ratio > 0.7 else 0.8 if ratio > 0.25 else 1.3
            x, gaps, slopes = trial, new_gaps, new_slopes
        else:
            damping *= 3
        if after < least:
            closest, least = trial, after
        if iteration % _MATCHING_WINDOW == 0:
            if least > np.exp(-_LEAST_PROGRESS) * milestone:
                break
            milestone = least
    return closest


def _damped_step(slopes: FloatArray, gaps: FloatArray, damping: float) -> FloatArray:
    """Solve the normal equations: an approach needs few digits, and they take a fifth of the time of a QR."""
    normal = slopes @ slopes.T
    normal[np.diag_indices_from(normal)] += max(damping**2, 1e-14 * normal.trace(), 1e-300)
    return -slopes.T @ np.linalg.solve(normal, gaps)
