"""Gains whose numbers have only so many significant digits, and that meet their request as they are typed.

The smallest gain lies on the edge of its request, so rounding it to the nearest numbers usually fails. Each number may
be rounded up or down instead; and where no such choice serves, the gain is taken from further inside.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..model import FloatArray
from .clock import Clock
from .design import Candidate
from .failures import RoundingMissed
from .method import Attempt
from .request import Request
from .verify import gain_error

_CHOICES, _CHOICES_WHEN_LARGE = 24, 3  # roundings that are tried of each gain
_LARGE = 40  # states
_MOST_MINIMA = 3
_STEPS_BETWEEN = 2  # gains tried from one stage of the barrier's path to the next


def rounded(request: Request, gains: Sequence[Attempt], clock: Clock) -> Attempt | RoundingMissed:
    """Return the cheapest rounded gain found near some minima, which are in the order of their cost."""
    best: Attempt | None = None
    closest: Attempt | None = None
    for minimum in gains[:_MOST_MINIMA]:
        for F in _inwards(minimum):
            if best is not None and (clock.stopped or request.cost(F) >= best.cost):
                break
            for attempt in map(request.attempt, _roundings(request, F)):
                attempt = replace(minimum, F=attempt.F, cost=attempt.cost, error=attempt.error, poles=None)
                if attempt.error <= request.options.tol:
                    best = attempt if best is None or attempt.cost < best.cost else best
                    break
                closest = attempt if closest is None or attempt.error < closest.error else closest
    if best is not None:
        return best
    assert closest is not None
    errors = [gain_error(problem, closest.F, request.options.tol) for problem in request.problems]
    return RoundingMissed(
        problem=request.problem,
        best=Candidate(closest.F, closest.cost, max(errors)),
        misses_targets=max(errors) > request.options.tol and closest.error <= max(errors),
    )


def _inwards(minimum: Attempt) -> Iterator[FloatArray]:
    """Yield the gain, and then those that are ever further inside."""
    yield (outer := minimum.F)
    for inner in minimum.further_inside:
        for share in np.arange(1, _STEPS_BETWEEN + 1) / _STEPS_BETWEEN:
            yield outer + share**2 * (inner - outer)
        outer = inner


def _roundings(request: Request, F: FloatArray) -> list[FloatArray]:
    """Return roundings of a gain, cheapest first. Those of a structure round its parameters, and keep fixed entries."""
    structure, pattern, digits = request.problem.structure, request.problem.pattern, request.options.digits
    assert digits is not None
    values = F[pattern] if structure is None else structure.nearest_values(F)
    steps = 10.0 ** (np.floor(np.log10(abs(values) + (values == 0))) - digits + 1)
    count = _CHOICES if request.problem.plant.n <= _LARGE else _CHOICES_WHEN_LARGE
    offsets = np.random.default_rng(0).uniform(-1, 1, (count, len(values)))
    offsets[0] = 0
    gains = []
    for choice in np.unique(values + offsets * steps * (values != 0), axis=0):
        typed = np.array([float(f"{value:.{digits}g}") for value in choice])
        gain = np.zeros(pattern.shape)
        if structure is None:
            gain[pattern] = typed
        else:
            gain = structure.gain_at(np.clip(typed, *structure.limits))
        gains.append(gain)
    return sorted({gain.tobytes(): gain for gain in gains}.values(), key=request.cost)
