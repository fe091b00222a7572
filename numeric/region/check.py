"""The check that a gain keeps its poles in the region, on any machine's rounding."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model import ComplexArray, FloatArray, Problem, Region, match_poles, rates_of, targets_of
from ...model.region import region_excesses
from ..verify import MAX_EXACT_STATES, closed_loop_poles, exact_poles, gain_error
from .modes import balancing

_NOISE = 10 * np.finfo(float).eps  # several times the backward error of an eigenvalue routine
_TRIALS, _TRIALS_WHEN_LARGE = 4, 2
_HAIR = 4e-7  # relative; a damping of 1 has no inside, and a plant may lie on the region's edge


def with_inside(region: Region, share: float = 1.0) -> Region:
    """Return the region, with a damping of 1 opened by a hair."""
    return replace(region, min_damping=min(region.min_damping, 1 - share * _HAIR))


class RequestCheck:
    """Judges gains against one problem's targets and region, if it has one. The gate has judged its fixed modes."""

    def __init__(self, problem: Problem, fixed_modes: ComplexArray, tol: float) -> None:
        self.problem, self.region, self.fixed_modes, self.tol = problem, problem.region or Region(), fixed_modes, tol

    @cached_property
    def open_loop(self) -> ComplexArray:
        """The plant's own poles."""
        return closed_loop_poles(self.problem.plant, np.zeros(self.problem.pattern.shape))

    @cached_property
    def scale(self) -> float:
        """The size of the demand in 1/s: the decay asked for, or how far the worst mode has to move."""
        rates = rates_of(self.open_loop, self.problem.dt)
        slow = abs(rates[abs(rates) > 1e-6 * abs(rates).max()]).min(initial=np.inf)
        demand = max(self.region.min_decay, self.excess(self.open_loop))
        return float(max(demand, 0.01 * slow if np.isfinite(slow) else 0) or 1.0)

    def excesses(self, poles: ComplexArray, region: Region | None = None) -> FloatArray:
        """Return how far each pole is outside the region in 1/s; -inf for the targets and the fixed modes."""
        problem = self.problem
        own = region_excesses(
            region or with_inside(self.region), poles, targets_of(problem), self.open_loop, problem.dt
        )
        if len(self.fixed_modes):
            own[match_poles(poles, self.fixed_modes)] = -np.inf
        return own

    def excess(self, poles: ComplexArray, region: Region | None = None) -> float:
        """Return how far the worst pole is outside the region in 1/s."""
        return float(self.excesses(poles, region).max()) if np.isfinite(poles).all() else np.inf

    def error(self, F: FloatArray) -> float:
        """Return the pole error of a gain that stays in the region, and for any other a number above the tolerance."""
        error = gain_error(self.problem, F, self.tol)
        if self.problem.region is None:
            return error
        excess = self.worst_excess(F) if F.any() else self._open_loop_excess()
        return error if excess <= 0 else max(error, 2 * self.tol + excess / self.scale)

    def is_clearly_outside(self, F: FloatArray) -> bool:
        """Tell whether no rounding of the closed loop meets the region."""
        poles = closed_loop_poles(self.problem.plant, F)
        if not F.any() or not np.isfinite(poles).all():
            return bool(F.any()) or self._open_loop_excess() > self.tol * self.scale
        return self.excess(poles) > 0 and min(map(self.excess, self.disturbed_spectra(F))) > self.tol * self.scale

    def worst_excess(self, F: FloatArray) -> float:
        """Return the largest excess under `eigvals` and, if that is inside, under errors larger than rounding."""
        excess = self.excess(closed_loop_poles(self.problem.plant, F))
        return excess if excess > 0 else max(excess, *map(self.excess, self.disturbed_spectra(F)))

    def disturbed_spectra(self, F: FloatArray) -> list[ComplexArray]:
        """Return the poles under errors several times those of forming the closed loop and finding its eigenvalues."""
        plant, rng = self.problem.plant, np.random.default_rng(0)
        closed = plant.closed_loop(F)
        scales = balancing(closed)
        balanced = closed * scales / scales[:, None]
        sizes = (abs(plant.A) + abs(plant.B) @ abs(F) @ abs(plant.C)) * scales / scales[:, None] + abs(balanced).max()
        noises = _NOISE * sizes * rng.standard_normal((_TRIALS if plant.n < 200 else _TRIALS_WHEN_LARGE, *closed.shape))
        noises[1::2] = -noises[::2]  # whichever way an error moves the worst pole, one of the two moves it outwards
        return [np.linalg.eigvals(balanced + noise) + 0j for noise in noises]

    def _open_loop_excess(self) -> float:
        """Judge the plant itself, which needs no margin, and may lie on the edge as its numbers were typed."""
        region, plant = self.region, self.problem.plant
        wider = Region(
            region.min_decay * (1 - _HAIR),
            region.min_damping * (1 - _HAIR),
            region.max_frequency * (1 + _HAIR),
            region.ignore_below,
        )
        zero = np.zeros(self.problem.pattern.shape)
        excess = self.excess(self.open_loop, wider)
        if plant.n <= MAX_EXACT_STATES and np.isfinite(excess):
            others = [self.excess(poles, wider) for poles in self.disturbed_spectra(zero)]
            if abs(excess) <= 10 * np.ptp([excess, *others]):
                return self.excess(exact_poles(plant, zero), wider)
        return excess
