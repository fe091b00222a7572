"""Modes that only the last digits of the plant let a gain move."""

from dataclasses import replace

import numpy as np

from ...feasibility.gate.contradictions import may_serve, pair_up
from ...model import ComplexArray, FloatArray, Problem, targets_of
from .loop import Loop

_SHAKE = 1e-10  # relative, in each entry of the plant
_GROWTH = 300.0  # the shake is half a million roundings, so a mode that rounding alone frees moves that much further
_GAINS = 3
_AS_TYPED = 1e-6  # a target this near a mode, relatively, is taken to mean it


def modes_in_the_way(problem: Problem, tol: float) -> ComplexArray:
    """Return the modes that are fixed up to rounding and have no target, if the targets leave no room for them.

    Such a mode moves far more once the plant's entries are shaken a little. One that is merely weakly coupled does not.
    """
    targets, loop, rng = targets_of(problem), Loop.of(problem, None), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        effects = np.linalg.norm(loop.B, axis=0)[loop.rows] * np.linalg.norm(loop.C, axis=1)[loop.columns]
        size = np.linalg.norm(loop.A) or 1.0
        x = (
            rng.standard_normal((_GAINS, len(effects)))
            * size
            / np.where(effects > 0, effects, np.inf)
            / len(effects) ** 0.5
        )
        A, B, C = (matrix * (1 + _SHAKE * rng.standard_normal(matrix.shape)) for matrix in (loop.A, loop.B, loop.C))
        modes, gaps = _gaps(loop, x)
        shaken_modes, shaken_gaps = _gaps(replace(loop, A=A, B=B, C=C), x)
    reach = shaken_gaps.min(axis=2).max(axis=0)[abs(modes[:, None] - shaken_modes).argmin(axis=1)] / _GROWTH
    stays = np.maximum(gaps, np.finfo(float).eps * size) < reach[:, None]
    # Of a repeated mode, only as many copies count as the closed loop keeps.
    modes = modes[pair_up(stays[0] & stays.any(axis=2).all(axis=0)[:, None], modes, np.zeros_like(modes))[0]]
    missing = np.delete(modes, pair_up(may_serve(modes, targets, max(tol, _AS_TYPED)), modes, targets)[0])
    return np.sort_complex(missing if len(missing) > problem.plant.n - len(targets) else missing[:0])


def _gaps(loop: Loop, x: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Return the open-loop modes, and for each gain their distances to the closed loop's poles."""
    modes = np.linalg.eigvals(loop.A).astype(complex)
    return modes, abs(modes[:, None] - np.linalg.eigvals(loop.closed_loops(x))[:, None, :])
