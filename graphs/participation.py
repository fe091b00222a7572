"""Where the modes live: which subsystems hold the fixed ones, and the poorly damped ones.

The participation factor of state i in a mode is |w_i v_i|, for its left and right eigenvectors w and v.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, matrix_balance
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from ..model import BoolArray, ComplexArray, FloatArray, Problem
from ..model.region import dampings_of, rates_of
from ..model.stages import announce
from .subsystems import Subsystems

_HOLDS = 0.5  # a subsystem holds a mode if it takes part at least this much, against the one that takes part most
_AT_REST = 1e-7  # against the fastest mode: as far as rounding moves a double integrator, whose damping means nothing
_PROBE = 1e-4  # against A: a feedback that parts a fixed mode from equal modes, and leaves its shape as it is
_SLACK = 1e-3  # a design ends on the damping that it was asked for, up to rounding


class _Modes(NamedTuple):
    """The eigenvalues of a matrix, and for each (a column) the subsystems that hold it."""

    values: ComplexArray
    holders: BoolArray


def _located(subsystems: Subsystems, matrix: FloatArray) -> _Modes:
    """Find the modes of the open or a closed loop, and place them by their participation factors."""
    announce("locating the modes")
    values = np.zeros(len(matrix), complex)
    shares = np.zeros((len(subsystems.names), len(matrix)))
    # A mode belongs to one strong component. Equal vehicles in a row have no eigenvectors that would say so.
    size, parts = connected_components(matrix != 0, connection="strong")
    for states in (np.flatnonzero(parts == part) for part in range(size)):
        values[states], left, right = eig(matrix[np.ix_(states, states)], left=True)
        factors = abs(left * right)
        factors = np.where(factors.any(axis=0), factors, abs(right))
        shares[:, states] = (subsystems.of_states[states] == np.arange(len(shares))[:, None]) @ factors
    return _Modes(values, shares >= _HOLDS * shares.max(axis=0))


def poor_dampings(subsystems: Subsystems, loop: FloatArray, least: float) -> dict[int, float]:
    """Return the lowest damping ratio in each subsystem that holds a mode below `least`; negative if it is unstable."""
    problem = subsystems.problem
    modes = _located(subsystems, loop)
    rates = rates_of(modes.values, problem.dt)
    moving = abs(modes.values - bool(problem.dt)) > _AT_REST * abs(modes.values).max()
    counted = moving & (abs(rates) >= (problem.region.ignore_below if problem.region else 0))
    lowest = np.where(modes.holders & counted, dampings_of(rates), 1).min(axis=1).round(6) + 0.0
    return {int(owner): float(lowest[owner]) for owner in np.flatnonzero(lowest < least * (1 - _SLACK))}


def fixed_mode_holders(subsystems: Subsystems, fixed: ComplexArray) -> frozenset[int]:
    """Return the subsystems that hold one of these fixed modes of a plant of numbers."""
    if not len(fixed):
        return frozenset()
    modes = _located(subsystems, _probed(subsystems.problem))
    nearest = linear_sum_assignment(abs(fixed[:, None] - modes.values))[1]
    return frozenset(np.flatnonzero(modes.holders[:, nearest].any(axis=1)).tolist())


def _probed(problem: Problem) -> FloatArray:
    """Return the closed loop of a small random gain, whatever the units are. To first order D plays no part in it."""
    plant = problem.plant
    A, (scales, _) = matrix_balance(plant.A, permute=False, separate=True)
    B = plant.B / scales[:, None]
    C = plant.C * scales
    entry_effects = np.outer(abs(B).max(axis=0), abs(C).max(axis=1))
    F = (
        np.random.default_rng(0).uniform(1, 2, entry_effects.shape)
        * problem.pattern
        / np.where(entry_effects > 0, entry_effects, 1)
    )
    return np.asarray(A + _PROBE * (abs(A).max() or 1) * B @ F @ C)
