"""Modes that only the last digits of the plant let a gain move, as an explanation of a search that has failed.

Under a random gain, such a mode moves far more once the plant's entries are perturbed a little. A mode that is merely
weakly coupled moves as much as before.
"""

from dataclasses import replace

import numpy as np

from ...feasibility.gate.contradictions import may_serve, pair_up
from ...model import ComplexArray, FloatArray, Problem, targets_of
from ..common.float_plant import FloatPlant
from ..common.gain_space import GainSpace
from .balanced_loop import BalancedLoop

_PERTURBATION = 1e-10  # relative, in each entry of the plant: half a million roundings
_GROWTH = 300.0  # a mode that rounding alone frees then moves at least this many times as far
_RANDOM_GAINS = 3
_AS_TYPED = 1e-6  # a target this near a mode, relatively, is taken to mean it


def modes_in_the_way(problem: Problem, tol: float) -> ComplexArray:
    """Return the modes that are fixed up to rounding and have no target, if the targets leave no room for them."""
    space = GainSpace.of(problem)
    if not space.size:
        return np.empty(0, complex)
    with np.errstate(all="ignore"):
        modes = _nearly_fixed_modes(BalancedLoop.of(FloatPlant.of(problem.plant), space))
    targets = targets_of(problem)
    with_target = pair_up(may_serve(modes, targets, max(tol, _AS_TYPED)), modes, targets)[0]
    without_target = np.delete(modes, with_target)
    room = problem.plant.n - len(targets)
    return np.sort_complex(without_target) if len(without_target) > room else np.empty(0, complex)


def _nearly_fixed_modes(loop: BalancedLoop) -> ComplexArray:
    rng = np.random.default_rng(0)
    plant = loop.plant
    plant_size = np.linalg.norm(plant.A) or 1.0
    # Gains that change the closed loop by about as much as its own size.
    effects = loop.space.strengths(np.outer(np.linalg.norm(plant.B, axis=0), np.linalg.norm(plant.C, axis=1)))
    sizes = plant_size / np.where(effects > 0, effects, np.inf) / np.sqrt(len(effects))
    x = sizes * rng.standard_normal((_RANDOM_GAINS, len(sizes)))

    def perturbed(matrix: FloatArray) -> FloatArray:
        return matrix * (1 + _PERTURBATION * rng.standard_normal(matrix.shape))

    other_plant = replace(plant, A=perturbed(plant.A), B=perturbed(plant.B), C=perturbed(plant.C))
    modes, distances = _distances_moved(loop, x)
    other_modes, other_distances = _distances_moved(replace(loop, plant=other_plant), x)
    counterparts = abs(modes[:, None] - other_modes).argmin(axis=1)
    perturbed_moves = other_distances.min(axis=2).max(axis=0)[counterparts]  # (modes,)

    rounding = np.finfo(float).eps * plant_size
    stays_at = np.maximum(distances, rounding) < perturbed_moves[:, None] / _GROWTH  # (gains, modes, poles)
    always_stays = stays_at.any(axis=2).all(axis=0)
    # Of a repeated mode, only as many copies count as the closed loop keeps.
    kept = pair_up(stays_at[0] & always_stays[:, None], modes, np.zeros_like(modes))[0]
    return modes[kept]


def _distances_moved(loop: BalancedLoop, x: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Return the modes at x = 0, and their distances from the poles under each gain: (gains, modes, poles)."""
    modes = loop.poles(np.zeros_like(x[:1]))[0]
    return modes, abs(modes[:, None] - loop.poles(x)[:, None, :])
