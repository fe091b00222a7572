"""After a search has found no gain for a region: how close it came, what held it back, and what would help."""

import numpy as np

from ...model import ComplexArray, ConvergenceError, FloatArray, count, dampings_of, format_poles, rates_of, subscript
from ...numeric.check import RequestCheck
from ...numeric.clock import Clock
from ...numeric.design import Candidate
from ...numeric.region.pressure import binding_slopes
from ...numeric.search import Findings
from ...numeric.verify import closed_loop_poles, gain_error

_MAX_MODES, _MAX_ENTRIES = 4, 3


def region_not_reached(check: RequestCheck, findings: Findings, clock: Clock) -> BaseException:
    """Return the error for a search that ended outside the region."""
    if clock.interrupted:
        return KeyboardInterrupt()
    problem = check.problem
    errors = [gain_error(problem, miss.F, check.tol) for miss in findings.misses]
    error, closest = min(
        zip(errors, findings.misses, strict=True), key=lambda pair: (pair[0] > check.tol, pair[1].error)
    )
    poles = closed_loop_poles(problem.plant, closest.F)
    sentences = [f"No gain was found in {count(findings.starts, 'start')}, which does not prove that there is none."]
    sentences += ["The time limit ended the search."] if clock.stopped else []
    if error > check.tol:
        sentences.append(f"The closest misses the target poles by {error:.2g}; try them without the region first.")
    elif check.excesses(poles).max() <= 0:
        sentences.append("The closest is inside, but so sensitive that another machine's rounding may put it outside.")
    else:
        sentences += [f"The closest has {_shortfall(check, poles)}.", *_obstacles(check, closest.F)]
    sentences.append(
        f"Try {'a longer time_limit' if clock.stopped else 'a wider region, more free entries or more starts'}."
    )
    return ConvergenceError(" ".join(sentences), Candidate(closest.F, closest.cost, error))


def _shortfall(check: RequestCheck, poles: ComplexArray) -> str:
    region, rates = check.region, rates_of(poles[np.isfinite(check.excesses(poles))], check.problem.dt)
    rates = rates[abs(rates) >= region.ignore_below]
    decay, damping = (-rates.real).min(initial=np.inf), dampings_of(rates).min(initial=1)
    parts = []
    if decay < region.min_decay:
        parts.append(f"decay {_digits(decay, region.min_decay)} of the {region.min_decay:g} asked for")
    if region.min_damping > max(damping, 0) or (region.min_damping and not parts and damping < 0):
        parts.append(f"damping {_digits(damping, region.min_damping)} of the {region.min_damping:g} asked for")
    if (frequency := abs(rates).max(initial=0)) > region.max_frequency:
        parts.append(f"frequency {_digits(frequency, region.max_frequency)} for the {region.max_frequency:g} allowed")
    return " and ".join(parts) or "an exempt mode that is less stable than it was, or too many such modes"


def _digits(value: float, wanted: float) -> str:
    """Write a value with just enough digits to differ from the one wanted."""
    return next((text for digits in range(2, 12) if float(text := f"{value:.{digits}g}") != wanted), repr(value))


def _obstacles(check: RequestCheck, F: FloatArray) -> list[str]:
    """Name the worst modes, and the forbidden entries that move them most for their size."""
    problem, plant = check.problem, check.problem.plant
    poles, excess, slopes, _ = binding_slopes(check, F)
    worst = np.argsort(-excess)[: np.count_nonzero(excess >= 0.8 * excess.max(initial=0))]
    if not len(worst):
        return []
    shown = [pole for pole in poles[worst] if pole.imag >= 0] or list(poles[worst])
    listed = format_poles(shown[:_MAX_MODES], 4).replace("+", "±") + (", ..." if len(shown) > _MAX_MODES else "")
    sentences = [f"It is held back by the {'mode' if len(shown) == 1 else 'modes'} {listed.replace('e±', 'e+')}."]
    pull = abs(slopes[worst].sum(axis=0)) * ~problem.pattern.ravel()
    chosen = [
        divmod(int(index), plant.p) for index in np.argsort(-pull)[:_MAX_ENTRIES] if pull[index] > 1e-6 * pull.max()
    ]
    names = [f"f{subscript(i, j)} ({plant.measurement_labels[j]} to {plant.input_labels[i]})" for i, j in chosen]
    if names:
        sentences.append(
            f"Of the forbidden entries, {', '.join(names)} would move {'it' if len(shown) == 1 else 'them'} most."
        )
    return sentences
