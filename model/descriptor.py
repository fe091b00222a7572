"""The matrix E of E x' = A x + B u: its check, and division by it in floating point."""

from typing import Any

import numpy as np

from .errors import InputError
from .matrix import FloatArray, Matrix, as_matrix, shape_text

_WORST_CONDITION = 1e14  # after rows and columns are scaled; beyond it E⁻¹ A has no correct digit


def as_descriptor(E: Any, n: int) -> Matrix | None:
    """Check a nonsingular E; None stands for the identity."""
    if E is None or (e := as_matrix(E, "E")) == Matrix(np.eye(n)):
        return None
    if e.values.shape != (n, n):
        raise InputError(f"E must be {n}x{n}, as A is; got {shape_text(e.values.shape)}.")
    values = _with_samples(e.values)
    for axis in (1, 0):
        values = values / np.maximum(abs(values).max(axis=axis, keepdims=True), np.finfo(float).tiny)
    if not np.linalg.cond(values, 1) < _WORST_CONDITION:
        raise InputError(
            "E must be nonsingular, since algebraic constraints are not supported; got one that is singular in double "
            "precision. If E is a disturbance input, leave it out (--E none)."
        )
    return e


def divided(E: FloatArray, matrix: FloatArray) -> FloatArray:
    """Return E⁻¹ times a matrix, read-only: exactly zero where the structure says so, NaN where a symbol enters."""
    inverse_support = _inverse_support(E != 0)
    support = inverse_support @ (matrix != 0) > 0
    quotient = np.linalg.solve(_with_samples(E), _with_samples(matrix)).astype(float)
    quotient[~support] = 0
    # The quotient X changes by E⁻¹ (d matrix - dE X) when a symbol does.
    has_symbol = np.isnan(matrix) | (np.isnan(E).astype(float) @ support > 0)
    quotient[inverse_support @ has_symbol > 0] = np.nan
    quotient.flags.writeable = False
    return quotient


def _with_samples(values: FloatArray) -> FloatArray:
    """Put random numbers in for the entries that are symbols."""
    return np.where(np.isnan(values), np.random.default_rng(0).uniform(1, 2, values.shape), values)


def _inverse_support(support: np.ndarray) -> FloatArray:
    """Return 1 where the inverse of a generic matrix with this support is not zero."""
    from scipy.sparse import csgraph, csr_array  # saves the command line's start a quarter of a second

    rows = csgraph.maximum_bipartite_matching(csr_array(support), perm_type="row")
    has_path = np.isfinite(csgraph.shortest_path(csr_array(support[rows]), unweighted=True))
    return has_path[:, np.argsort(rows)].astype(float)
