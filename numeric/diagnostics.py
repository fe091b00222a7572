"""What a user should know about a gain besides its size: where every pole went, and how firmly it stays there."""

import numpy as np
from scipy.linalg import eig

from ..model import ComplexArray, FloatArray, Problem, count, format_pole, format_poles, match_poles, targets_of
from .verify import closed_loop_poles

_SMALL_ERROR = 1e-4  # relative, in each entry of the gain: about its rounding to four digits
_FRAGILE_SHIFT = 0.1
_TRIALS = 3
_CLEAR_MARGIN = 1e-8  # a target this near the stability boundary may be meant to lie on it


def ordered_poles(problem: Problem, F: FloatArray) -> ComplexArray:
    """Return the closed loop's poles: those that serve the targets in the targets' order, then the others."""
    poles = closed_loop_poles(problem.plant, F)
    serving = match_poles(poles, targets_of(problem))
    return np.r_[poles[serving], np.sort_complex(np.delete(poles, serving))]


def condition_numbers(problem: Problem, F: FloatArray, poles: ComplexArray) -> FloatArray:
    """Return ‖x‖ ‖y‖ / |yᴴx| for the right and left eigenvectors of each pole."""
    found, left, right = eig(problem.plant.closed_loop(F), left=True)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / abs((left.conj() * right).sum(axis=0))[match_poles(found, poles)]


def design_warnings(problem: Problem, F: FloatArray, poles: ComplexArray, conditions: FloatArray) -> list[str]:
    """Warn of unstable poles that had no target, and of a gain that must be applied very exactly."""
    warnings = []
    unstable = [pole for pole in poles[len(targets_of(problem)) :] if not problem.plant.is_stable(pole)]
    if unstable:
        listed = format_poles(unstable[:8], 4) + (", ..." if len(unstable) > 8 else "")
        warnings.append(
            f"The closed loop is not stable: {count(len(unstable), 'pole')} without a target ended at {listed}. "
            "Give targets for more poles."
        )
    warnings += _stability_of_targets(problem, poles)
    shift = _largest_shift(problem, F, poles)
    if shift > _FRAGILE_SHIFT:
        amount = f"{shift:.0%} of" if shift < 1 else "more than"
        warnings.append(
            f"The design is fragile: errors of {_SMALL_ERROR:.2%} in the gain's entries move a pole by {amount} its "
            f"size (largest condition number {conditions.max():.2g}). Keep all digits of the gain, or choose poles "
            "that are further apart or nearer the plant's own."
        )
    return warnings


def _stability_of_targets(problem: Problem, poles: ComplexArray) -> list[str]:
    """Warn of targets that look meant for the other time base, and of stable ones whose poles are not."""
    plant, targets = problem.plant, targets_of(problem)
    margins = 1 - abs(targets) if plant.dt else -targets.real
    clear = _CLEAR_MARGIN * (1.0 if plant.dt else abs(targets).max())
    if plant.dt and margins.min() < -clear:
        worst = format_pole(targets[margins.argmin()], 4)
        return [f"The plant is in discrete time, and the target {worst} is outside the unit circle."]
    split = [pole for pole in poles[: len(targets)][margins > clear] if not plant.is_stable(pole)]
    if split:
        return [
            f"The closed loop is not stable: a repeated pole is held only as a polynomial, and has split as far as "
            f"{format_pole(split[0], 4)}. Spread its targets apart."
        ]
    return []


def _largest_shift(problem: Problem, F: FloatArray, poles: ComplexArray) -> float:
    """Measure how far small errors in the gain move the poles; trying them also covers repeated poles."""
    plant, sizes = problem.plant, abs(poles)
    if plant.dt:
        sizes = np.maximum(sizes, 1.0)  # in discrete time the unit circle is the yardstick
    else:
        span = abs(targets_of(problem)).max() or np.linalg.norm(plant.A, 2) or 1.0
        sizes = np.where(sizes > 1e-3 * span, sizes, span)
    shifts = []
    for signs in np.random.default_rng(0).choice([-1.0, 1.0], (_TRIALS, *F.shape)):
        moved = closed_loop_poles(plant, F * (1 + _SMALL_ERROR * signs))
        shifts.append((abs(moved[match_poles(moved, poles)] - poles) / sizes).max())
    return float(max(shifts))
