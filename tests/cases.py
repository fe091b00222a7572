"""Problems that several test files use, and access to the optional data beside the checkout."""

import functools
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "judge.py").exists(), reason="the data in ../shared is absent")

PAPER_A = np.array(
    [
        [-3.7653, -2.1501, 0.3120, -0.2484],
        [1.6789, 1.0374, -0.5306, 1.3987],
        [-2.1829, -2.5142, -1.2275, 0.2833],
        [-13.6811, -9.6804, -0.5242, 2.9554],
    ]
)
PAPER_B = np.array([[1.0, 1], [1, 3], [2, 4], [5, 2]])
PAPER_PATTERN = np.array([[1, 1, 0, 0], [1, 0, 1, 1]], bool)
PAPER_POLES = np.array([-2, -1, -0.5 + 1j, -0.5 - 1j])

# The paper's 3-state example with a11 = -6 and the other entries 1, and its three patterns.
SMALL_A = np.array([[-6.0, 1, 0], [0, 0, 0], [1, 0, 0]])
SMALL_B = np.array([[1.0, 0], [0, 1], [0, 0]])
SMALL_PATTERNS = ([[1, 0, 0], [1, 0, 1]], [[0, 0, 1], [1, 1, 0]], [[0, 1, 1], [1, 0, 0]])

# Röbenack and Gerbet 2021: A, B, C, poles and the algebraically computed minimum.
EXACT_MINIMA = [
    (
        [[-11.4, -3.5, 0], [4, 0, 0], [0, 1, 0]],
        [[2, 1], [0, -1], [0, 0]],
        [[1, 0, 1.425], [1, -1, 0]],
        [-1, -2, -3],
        1.8079931904118849,
    ),
    (
        [[0, 1, 0], [19.62, 0, -8.86], [0, 0, -100]],
        [[0, -1], [0, 1], [1, 0]],
        [[1, 0, 2], [1, 1, 0]],
        [-3, -3, -4],
        45.14707249193929,
    ),
    (np.eye(5, k=1), np.eye(3)[[0, 0, 1, 1, 2]], np.eye(5)[:2], [-3, -4, -5, -2 + 2j, -2 - 2j], 387.23062401767606),
    (
        np.diag([-1, -2, 1, 2]),
        [[1, 0], [1, 0], [1, 1], [1, 0]],
        [[1, 1, 1, 1], [0, 0, 0, 1]],
        [-3, -4],
        7.061703537890656,
    ),
]


def planted(seed, n, m, entries, p=None):
    """A random feasible problem: (A, B, C or None, pattern, poles, a gain that places them)."""
    rng = np.random.default_rng(seed)
    A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
    C = None if p is None else rng.standard_normal((p, n))
    pattern = (rng.permutation(m * (p or n)) < entries).reshape(m, -1)
    F = rng.standard_normal(pattern.shape) * pattern
    return A, B, C, pattern, np.linalg.eigvals(A + B @ (F if C is None else F @ C)), F


@functools.cache
def judge():
    """The independent scorer in ../shared, as a module."""
    spec = importlib.util.spec_from_file_location("judge", SHARED / "judge.py")
    sys.modules["judge"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def assert_places(F, A, B, poles, pattern=None, C=None):
    """Check a gain without sparseplace: the targets' polynomial must divide that of the closed loop."""
    A = np.asarray(A, float)
    assert F.dtype == float
    assert pattern is None or not F[~np.asarray(pattern, bool)].any()
    closed = A + np.reshape(B, (len(A), -1)) @ (F if C is None else F @ C)
    unit = np.abs(poles).max() or 1.0
    achieved = np.poly(closed / unit)
    remainder = np.polydiv(achieved, np.poly(np.divide(poles, unit)))[1]
    assert abs(remainder).max() <= 1e-6 * abs(achieved).max()
