"""Modes that only the last digits of the plant let a gain move."""

from dataclasses import replace

import numpy as np

from ...feasibility.contradictions import may_serve, pair_up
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
        modes, moves = _moves(loop, x)
        shaken_modes, shaken_moves = _moves(replace(loop, A=A, B=B, C=C), x)
    shaken_moves = shaken_moves[abs(modes[:, None] - shaken_modes).argmin(axis=1)]
    modes = modes[shaken_moves > _GROWTH * np.maximum(moves, np.finfo(float).eps * size)]
    missing = np.delete(modes, pair_up(may_serve(modes, targets, max(tol, _AS_TYPED)), modes, targets)[0])
    return np.sort_complex(missing if len(missing) > problem.plant.n - len(targets) else missing[:0])


def _moves(loop: Loop, x: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Return the open-loop modes, and the furthest that any of these gains takes every pole away from each."""
    modes = np.linalg.eigvals(loop.A).astype(complex)
    return modes, abs(modes[:, None] - np.linalg.eigvals(loop.closed_loops(x))[:, None, :]).min(axis=2).max(axis=0)
