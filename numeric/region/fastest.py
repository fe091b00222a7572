"""The search for the fastest decay: the method for regions, with the side of the decay moving in."""

from dataclasses import replace

import numpy as np

from ...model import FloatArray, rates_of
from ...model.region import least_decay
from ..check import RequestCheck
from ..method import Attempt, Options
from .method import ModalMethod
from .path import HASTEN, Path

_RUNAWAY = 100  # times the plant's fastest mode, or its own scale: a decay beyond this is taken to have no bound
_DEADBEAT = 1e-3  # in discrete time, poles this near zero are as fast as can be


class FastestMethod(ModalMethod):
    """Its cost is the reciprocal of the decay that a gain keeps under rounding, fixed modes aside.

    No start goes on beyond `ceiling`.
    """

    def __init__(self, check: RequestCheck, options: Options, max_cost: float, ceiling: float) -> None:
        super().__init__(check, options, None, 0)
        dt, side = float(check.problem.dt), self.course.barrier.a[0, 0]
        fastest = max(abs(rates_of(check.open_loop, dt)).max(), check.demand)
        runaway = -np.log(_DEADBEAT) / dt if dt else np.inf if np.isfinite(max_cost) else _RUNAWAY * fastest
        self.ceiling = float(min(ceiling, runaway))
        shift = (side - np.exp(-2 * self.ceiling * dt) / dt) / 2 if dt else self.ceiling - check.region.min_decay
        least = min(self.course.least_size, max_cost)
        self.course = replace(self.course, goal=HASTEN, least_size=least, max_cost=max_cost, max_shift=shift)

    def decay(self, F: FloatArray) -> float:
        """Return the least decay of the poles that the region holds, under errors larger than rounding."""
        check = self.check
        return min(least_decay(check.held_rates(poles)) for poles in check.sampled_spectra(F))

    def cost(self, F: FloatArray) -> float:
        """Return what is minimised."""
        return 1 / max(min(self.decay(F), self.ceiling), 1e-300)

    def _last_sound(self, path: Path, start: int) -> Attempt | None:
        """Return the fastest of a start's stops. Near the end, where poles meet, rounding may cost more than is won."""
        attempts = [self.attempt(x) for x in (path.x[start], *path.stops[start][::-1][:8], path.stops[start][0])]
        sound = [attempt for attempt in attempts if attempt.error <= self.options.tol]
        for attempt in sound:
            attempt.cost, attempt.history = self.cost(attempt.F), path.history_of(start)
        return min(sound, key=lambda attempt: attempt.cost, default=None)
