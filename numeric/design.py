"""The outcome of a search as frozen data: the gains, where every pole went, and how firmly it stays there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eig

from ..model import ComplexArray, FloatArray, Problem, dampings_of, match_poles, rates_of, targets_of
from .check import RequestCheck, check_for
from .method import Attempt, Options, cost_of
from .optimality import Optimality, check_gain
from .verify import checked_poles, closed_loop_poles

SMALL_ERROR = 1e-4  # relative, in each entry of the gain: about its rounding to four digits
_TRIALS = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """One gain that a search ended at.

    Attributes
    ----------
    F : ndarray
        The gain, for A + B F C.
    cost : float
        The Frobenius norm of F, times the weights entry by entry if there are any.
    pole_error : float
        The distance of its closed loop's poles from the targets.
    hits : int
        How many starts ended here.
    """

    F: FloatArray
    cost: float
    pole_error: float
    hits: int = 1

    def __post_init__(self) -> None:
        self.F.flags.writeable = False  # the gain must stay the one that was checked

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return float(np.linalg.norm(self.F))


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A verified gain with the record of its search. `sparseplace.Solution` presents it, and describes each field."""

    problem: Problem
    minima: tuple[Candidate, ...]
    poles: ComplexArray
    condition_numbers: FloatArray
    history: FloatArray
    starts: int
    stopped: str
    warnings: tuple[str, ...]
    method: str
    minimize: bool
    weights: FloatArray | None
    tol: float
    seed: int
    robustness: float = 0.0
    goal: str = "gain"
    min_phase_margin: float = 0.0
    rounded_to: int | None = None
    max_gain: float = np.inf
    agreeing_starts: int | None = None
    other_problems: tuple[Problem, ...] = ()

    @property
    def F(self) -> FloatArray:
        """The gain for A + B F C, exactly zero off the pattern."""
        return self.minima[0].F

    @property
    def K(self) -> FloatArray:
        """The gain for A - B K C, as python-control, SciPy and MATLAB have it."""
        return 0.0 - self.F

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return self.minima[0].gain

    @property
    def cost(self) -> float:
        """The weighted norm that was minimised; `gain` when there are no weights."""
        return self.minima[0].cost

    @property
    def pole_error(self) -> float:
        """The largest relative miss of a target, recomputed from F."""
        return self.minima[0].pole_error

    @property
    def other_poles(self) -> ComplexArray:
        """Where the poles without a target went, under partial assignment."""
        return self.poles[len(targets_of(self.problem)) :]

    @property
    def _rates(self) -> ComplexArray:
        rates, region = rates_of(self.poles, self.problem.dt), self.problem.region
        return rates[abs(rates) >= (region.ignore_below if region else 0)]

    @property
    def decay(self) -> float:
        """The least decay rate -Re s of the closed loop, exempt modes aside. In discrete time s = log(z) / dt."""
        return float((0.0 - self._rates.real).min(initial=np.inf))

    @property
    def damping(self) -> float:
        """The least damping ratio of the closed loop, exempt modes aside."""
        return float(dampings_of(self._rates).min(initial=1))

    @property
    def conditioning(self) -> float:
        """The Frobenius condition number κ of the closed loop's unit eigenvectors."""
        return float(np.sqrt(len(self.poles)) * np.linalg.norm(self.condition_numbers))

    @cached_property
    def optimality(self) -> Optimality:
        """The paper's optimality conditions at F, checked when first asked for."""
        return check_gain(self.problem, self.F, weights=self.weights, tol=self.tol)


def design_of(checks: Sequence[RequestCheck], gains: Sequence[Attempt], options: Options, **record: Any) -> Design:
    """Describe the closed loops of the first gain, one for each model's check; of the others, keep the local minima.

    `record` holds the fields that tell of the search: `starts`, `stopped` and `agreeing_starts`.
    """
    problem, best = checks[0].problem, gains[0]
    poles = _ordered_poles(problem, best, options.tol)
    kept = (one for one in gains if one is best or one.is_minimum)
    return Design(
        problem,
        tuple(Candidate(one.F, cost_of(one.F, options.weights), one.error, one.hits) for one in kept),
        poles,
        condition_numbers(problem, best.F, poles),
        best.history,
        warnings=(),
        other_problems=tuple(check.problem for check in checks[1:]),
        rounded_to=options.digits,
        **{name: value for name, value in vars(options).items() if name != "digits"},
        **record,
    )


def with_better(design: Design, better: Attempt) -> Design:
    """Return the design with a better gain, which has passed the check, in front."""
    options = Options(design.method, True, design.weights, design.tol, design.seed)
    checks = [check_for(design.problem, design.tol)]
    alone = design_of(checks, [better], options, starts=design.starts, stopped=design.stopped)
    return replace(alone, minima=alone.minima + (design.minima if design.minimize else ()))


def _ordered_poles(problem: Problem, gain: Attempt, tol: float) -> ComplexArray:
    """Return the closed loop's poles: those that serve the targets in the targets' order, then the others."""
    poles = checked_poles(problem, gain.F, tol)[0] if gain.poles is None else gain.poles
    targets = targets_of(problem)
    serving = match_poles(poles, targets) if len(targets) else np.empty(0, int)
    return np.concatenate([poles[serving], np.sort_complex(np.delete(poles, serving))])


def condition_numbers(problem: Problem, F: FloatArray, poles: ComplexArray) -> FloatArray:
    """Return ‖x‖ ‖y‖ / |yᴴx| for the right and left eigenvectors of each pole."""
    found, left, right = eig(problem.plant.closed_loop(F), left=True)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / abs((left.conj() * right).sum(axis=0))[match_poles(found, poles)]


def largest_shift(problem: Problem, F: FloatArray, poles: ComplexArray) -> float:
    """Measure how far small errors in the gain move the poles; trying them also covers repeated poles."""
    plant, sizes = problem.plant, abs(poles)
    if plant.dt:
        sizes = np.maximum(sizes, 1.0)  # in discrete time the unit circle is the yardstick
    else:
        span = abs(targets_of(problem)).max(initial=0) or np.linalg.norm(plant.A, 2) or 1.0
        sizes = np.where(sizes > 1e-3 * span, sizes, span)
    shifts = []
    for signs in np.random.default_rng(0).choice([-1.0, 1.0], (_TRIALS, *F.shape)):
        moved = closed_loop_poles(plant, F * (1 + SMALL_ERROR * signs))
        shifts.append((abs(moved[match_poles(moved, poles)] - poles) / sizes).max())
    return float(max(shifts))
