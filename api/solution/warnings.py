"""The warnings of a solution: what a user should know about a gain besides its size."""

import math

import numpy as np

from ...model import ComplexArray, Problem, Region, count, format_pole, format_poles, rates_of, targets_of
from ...numeric.design import SMALL_ERROR, Design, largest_shift

_FRAGILE_SHIFT = 0.1
_ON_BOUNDARY = 1e-5  # of the typical pole
_CLEAR_MARGIN = 1e-8  # a target this near the stability boundary may be meant to lie on it


def search_warnings(design: Design, is_minimum: bool) -> list[str]:
    """Warn of a search that was cut short, or of a descent that was."""
    if design.stopped in ("time_limit", "interrupted"):
        cause = "Ctrl-C" if design.stopped == "interrupted" else "The time limit"
        better = "faster" if design.goal == "decay" else "better" if design.robustness else "smaller"
        return [f"{cause} ended the search after {count(design.starts, 'start')}; a {better} gain may exist."]
    if design.minimize and design.method == "newton" and not (is_minimum or design.robustness or design.problem.region):
        return [
            "The gain holds the poles, but the descent ended before a local minimum, "
            "usually because smaller gains make the poles too sensitive for double precision."
        ]
    return []


def design_warnings(design: Design) -> list[str]:
    """Warn of unstable poles that had no target, and of a gain that must be applied very exactly."""
    problem, poles, warnings = design.problem, design.poles, _region_warnings(design)
    unstable = [pole for pole in poles[len(targets_of(problem)) :] if not problem.plant.is_stable(pole)]
    if unstable and problem.region is None:
        listed = format_poles(unstable[:8], 4) + (", ..." if len(unstable) > 8 else "")
        warnings.append(
            f"The closed loop is not stable: {count(len(unstable), 'pole')} without a target ended at {listed}. "
            "Give targets for more poles, or a region for the others: region=Region(min_decay=...), or --min-decay."
        )
    warnings += [] if problem.poles is None else _stability_of_targets(problem, poles)
    if design.robustness > 0.99 and len(design.other_poles) and math.isinf((problem.region or Region()).max_frequency):
        warnings.append(
            "With robustness near 1, poles without a target may go far out and the gain grow with them. "
            "Lower robustness, or give a region with a max_frequency."
        )
    shift = largest_shift(problem, design.F, poles)
    if shift > _FRAGILE_SHIFT:
        amount = f"{shift:.0%} of" if shift < 1 else "more than"
        warnings.append(
            f"The design is fragile: errors of {SMALL_ERROR:.2%} in the gain's entries move a pole by {amount} its "
            f"size (largest condition number {design.condition_numbers.max():.2g}). Keep all digits of the gain, "
            f"{'' if design.robustness else 'ask for robustness=0.5 (--robustness 0.5), '}"
            "or choose poles that are further apart or nearer the plant's own."
        )
    return warnings


def _region_warnings(design: Design) -> list[str]:
    """Warn if a region without a least decay has left a pole on the stability boundary, or next to it."""
    problem, region = design.problem, design.problem.region
    if region is None or region.min_decay:
        return []
    sizes = abs(rates_of(np.r_[design.poles, np.linalg.eigvals(problem.plant.A)], problem.dt))
    if design.decay > _ON_BOUNDARY * np.median(sizes):
        return []
    return [
        f"The region has no margin, and the closed loop is on the stability boundary (decay {design.decay:.2g}). "
        "Give a min_decay (--min-decay)."
    ]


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
