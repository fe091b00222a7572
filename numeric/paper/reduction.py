"""From a problem to the one the algorithms assume: state feedback, and no target among the plant's own poles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from ...model import (
    BoolArray,
    ComplexArray,
    FloatArray,
    InputError,
    Problem,
    count,
    format_pole,
    pole_scales,
    targets_of,
)

USE_DEFAULT = 'Use solve with method="newton".'
_MAX_PARAMETERS = 2500  # Z has the square of this many entries
_MAX_SENSITIVITIES = 3 * 10**7  # entries of dX/dG
_DISJOINT = 1e-3  # relative gap between the spectra above which no preliminary feedback is needed
_WELL_APART = 0.05  # a preliminary feedback that gives this gap is taken at once
_COINCIDENT = 1e-10  # below this gap the Sylvester equation is singular
_PRELIMINARY_SIZES = np.repeat([0.1, 0.3, 1, 3, 10, 100], 4)  # of the random gains that are tried, in the natural unit
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class StateFeedback:
    """A problem in the coordinates x = T z, in which its outputs are the first states.

    The gain [F 0] on z is the gain F on the outputs and has the same norm (the proof of the NP-hardness lemma).
    """

    problem: Problem
    A: FloatArray
    B: FloatArray
    T: FloatArray
    poles: ComplexArray
    pattern: BoolArray

    @cached_property
    def gain_unit(self) -> float:
        """The size of a gain that moves poles about as far as the targets are from the origin."""
        return float((abs(self.poles).max() or np.linalg.norm(self.A) or 1.0) / (np.linalg.norm(self.B, 2) or 1.0))

    def widened(self, matrix: FloatArray, fill: float = 0.0) -> FloatArray:
        """Extend a matrix of the gain's shape to the states that are not measured."""
        return np.pad(matrix, ((0, 0), (0, len(self.A) - matrix.shape[1])), constant_values=fill)

    def narrowed(self, F: FloatArray) -> FloatArray:
        """Return the columns of a gain that belong to the outputs."""
        return F[:, : self.problem.plant.p].copy()


def as_state_feedback(problem: Problem) -> StateFeedback:
    """Reduce a problem to sparse state feedback, or say why the algorithms cannot serve it."""
    poles = targets_of(problem)
    plant = problem.plant
    n = plant.n
    m = plant.m
    p = plant.p
    if problem.structure is not None:
        raise InputError(
            f"pattern must be a plain pattern of 0 and 1 for the paper's algorithms; got a Structure. {USE_DEFAULT}"
        )
    if problem.region is not None or plant.D is not None:
        given = "a nonzero D" if problem.region is None else "a region"
        raise InputError(f"The paper's algorithms place exact poles of A + B F C only; got {given}. {USE_DEFAULT}")
    if len(poles) < n:
        raise InputError(f"poles must hold all {n} values for the paper's algorithms; got {len(poles)}. {USE_DEFAULT}")
    if m * n > _MAX_PARAMETERS or m * n**3 > _MAX_SENSITIVITIES:
        raise InputError(
            f"The paper's algorithms need m n <= {_MAX_PARAMETERS:,} and m n^3 <= {_MAX_SENSITIVITIES:,} to fit in "
            f"memory; got {count(n, 'state')} and {count(m, 'input')}. {USE_DEFAULT}"
        )
    if problem.C is None:
        return StateFeedback(problem, plant.A, plant.B, np.eye(n), poles, problem.pattern)
    lengths = np.linalg.norm(plant.C, axis=1, keepdims=True)
    directions = plant.C / np.where(lengths > 0, lengths, 1)
    unmeasured = null_space(directions, rcond=_RANK_TOLERANCE)
    if (rank := n - unmeasured.shape[1]) < p:
        raise InputError(
            "C must have full row rank for the paper's reduction to state feedback; "
            f"got rank {rank} with {count(p, 'row')}. {USE_DEFAULT}"
        )
    inverse = np.vstack([plant.C, lengths.mean() * unmeasured.T])
    T = np.linalg.inv(inverse)
    pattern = np.pad(problem.pattern, ((0, 0), (0, n - p)))
    return StateFeedback(problem, inverse @ plant.A @ T, inverse @ plant.B, T, poles, pattern)


def require_full_pattern(reduced: StateFeedback) -> None:
    """Refuse a problem that Algorithm 1 cannot serve."""
    if reduced.pattern.all():
        return
    plant = reduced.problem.plant
    given = f"{count(plant.p, 'output')} for {plant.n} states" if plant.p < plant.n else "a pattern with zeros"
    raise InputError(
        f'Algorithm 1 (method="sylvester") needs a full pattern on every state; got {given}. '
        'Use method="projected_gradient" or "newton".'
    )


def preliminary_feedback(reduced: StateFeedback, given: FloatArray | None = None) -> FloatArray:
    """Return a gain Fp on the pattern for which A + B Fp shares no pole with the targets; zero if that will do.

    The choice depends on the problem alone, so that a parameter G means the same in every call.
    """
    if given is not None:
        if given[~reduced.problem.pattern].any():
            raise InputError("Fp must be zero wherever the pattern is; got a nonzero entry there.")
        gap, pole = _separation(reduced, reduced.widened(given))
        if gap < _COINCIDENT:
            raise InputError(f"Fp must move every pole off the targets; got a pole at {format_pole(pole)}.")
        return reduced.widened(given)
    best = np.zeros(reduced.pattern.shape)
    gap, pole = _separation(reduced, best)
    if gap >= _DISJOINT:
        return best
    rng = np.random.default_rng(0)
    for size in _PRELIMINARY_SIZES:
        trial = size * reduced.gain_unit * rng.standard_normal(best.shape) * reduced.pattern
        trial_gap, trial_pole = _separation(reduced, trial)
        if trial_gap > 2 * gap:
            best = trial
            gap = trial_gap
            pole = trial_pole
        if gap >= _WELL_APART:
            break
    if gap < _COINCIDENT:
        raise InputError(
            "The paper's algorithms assume that there are no fixed modes; "
            f"got a pole at {format_pole(pole)} that no preliminary feedback moved. {USE_DEFAULT}"
        )
    return best


def _separation(reduced: StateFeedback, F: FloatArray) -> tuple[float, complex]:
    """Return the smallest relative distance of a target from the poles of A + B F, and that target."""
    spectrum = np.linalg.eigvals(reduced.A + reduced.B @ F)
    gaps = abs(reduced.poles[:, None] - spectrum).min(axis=1) / pole_scales(reduced.poles)
    return float(gaps.min()), complex(reduced.poles[gaps.argmin()])
