"""Random problems with a planted gain, which need no data, and a check of a gain that uses nothing of sparseplace."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment


@dataclass
class Planted:
    A: np.ndarray
    B: np.ndarray
    poles: np.ndarray
    pattern: np.ndarray | None
    C: None = None


def half_empty(seed):
    """As in the paper's Table II: 4 to 20 states, 2 to n inputs, normal entries, and half of the gain held at zero."""
    rng = np.random.default_rng([seed, 50])
    inputs = rng.integers(2, (states := rng.integers(4, 21)) + 1)
    A, B = (rng.standard_normal((states, width)) for width in (states, inputs))
    pattern = np.isin(np.arange(B.size), rng.permutation(B.size)[B.size // 2 :]).reshape(inputs, states)
    return _around(A, B, pattern, rng.standard_normal(pattern.shape))


def network(states, seed):
    """A dense plant with half as many inputs as states, each of which sees eight of them."""
    rng = np.random.default_rng(seed)
    A, B = (rng.standard_normal((states, width)) / states**0.5 for width in (states, states // 2))
    pattern = np.array([np.isin(np.arange(states), rng.permutation(states)[:8]) for _ in B.T])
    return _around(A, B, pattern, 0.3 * rng.standard_normal(pattern.shape))


def _around(A, B, pattern, F):
    return Planted(A, B, np.linalg.eigvals(A + B @ (F * pattern)), pattern)


def places(case, F):
    """Whether a gain keeps the pattern and holds each pole, all of them simple, within a relative 1e-6."""
    if not np.isfinite(F).all() or (case.pattern is not None and F[~case.pattern].any()):
        return False
    sizes = np.maximum(abs(case.poles), 1e-3 * abs(case.poles).max())
    misses = abs(np.linalg.eigvals(case.A + case.B @ F)[:, None] - case.poles) / sizes
    return bool(misses[linear_sum_assignment(misses)].max() <= 1e-6)
