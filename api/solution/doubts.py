"""The warnings of a solution: what a user should know about a gain besides its size."""

from ...model import ComplexArray, Problem, count, format_pole, format_poles, targets_of
from ...numeric.design import SMALL_ERROR, Design, largest_shift

_FRAGILE_SHIFT = 0.1
_CLEAR_MARGIN = 1e-8  # a target this near the stability boundary may be meant to lie on it


def search_warnings(design: Design, is_minimum: bool) -> list[str]:
    """Warn of a search that was cut short, or of a descent that was."""
    if design.stopped in ("time_limit", "interrupted"):
        cause = "Ctrl-C" if design.stopped == "interrupted" else "The time limit"
        return [f"{cause} ended the search after {count(design.starts, 'start')}; a smaller gain may exist."]
    if design.minimize and design.method == "newton" and not is_minimum:
        return [
            "The gain holds the poles, but the descent ended before a local minimum, "
            "usually because smaller gains make the poles too sensitive for double precision."
        ]
    return []


def design_warnings(design: Design) -> list[str]:
    """Warn of unstable poles that had no target, and of a gain that must be applied very exactly."""
    problem, poles, warnings = design.problem, design.poles, []
    unstable = [pole for pole in poles[len(targets_of(problem)) :] if not problem.plant.is_stable(pole)]
    if unstable:
        listed = format_poles(unstable[:8], 4) + (", ..." if len(unstable) > 8 else "")
        warnings.append(
            f"The closed loop is not stable: {count(len(unstable), 'pole')} without a target ended at {listed}. "
            "Give targets for more poles."
        )
    warnings += _stability_of_targets(problem, poles)
    shift = largest_shift(problem, design.F, poles)
    if shift > _FRAGILE_SHIFT:
        amount = f"{shift:.0%} of" if shift < 1 else "more than"
        warnings.append(
            f"The design is fragile: errors of {SMALL_ERROR:.2%} in the gain's entries move a pole by {amount} its "
            f"size (largest condition number {design.condition_numbers.max():.2g}). Keep all digits of the gain, "
            "or choose poles that are further apart or nearer the plant's own."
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
