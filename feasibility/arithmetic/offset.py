"""The plant that remains when the fixed part F of a gain is closed around it, in exact numbers.

With L = (I - F D)⁻¹, a further gain acts on the plant  A + B L F C,  B L,  (I + D L F) C,  D L.  E stays as it is.
"""

import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq_mat

from ...model import Matrix, Plant, decimal_value
from ..unknowns import ExactGain
from .parameters import from_identity
from .rational import rational, to_float


def with_offset(plant: Plant, offset: ExactGain) -> Plant:
    """Close a gain around a plant of numbers. Irrational constants count as rounded."""
    if not offset:
        return plant
    F = fmpq_mat(plant.m, plant.p)
    for entry, value in offset.items():
        F[entry] = rational(value)
    A, B, C = (_exact(matrix) for matrix in (plant.a, plant.b, plant.c))
    if plant.d is None:
        return replace(plant, a=_as_matrix(A + B * (F * C)))
    D = _exact(plant.d)
    L = from_identity(F * D).inv()
    feedback = L * F * C
    return replace(
        plant, a=_as_matrix(A + B * feedback), b=_as_matrix(B * L), c=_as_matrix(C + D * feedback), d=_as_matrix(D * L)
    )


def _exact(matrix: Matrix) -> fmpq_mat:
    exact = fmpq_mat(*matrix.values.shape)
    for row, column in np.argwhere(matrix.support).tolist():
        exact[row, column] = rational(matrix.entry(row, column))
    return exact


def _as_matrix(exact: fmpq_mat) -> Matrix:
    values = np.zeros((exact.nrows(), exact.ncols()))
    fractions = {}
    for place, value in enumerate(exact.entries()):
        if value:
            entry = divmod(place, exact.ncols())
            # The float must be finite and not zero, since it tells that the entry is there.
            size = min(max(to_float(abs(value)), sys.float_info.min), sys.float_info.max)
            values[entry] = size if value > 0 else -size
            fraction = Fraction(int(value.p), int(value.q))
            if fraction != decimal_value(values[entry]):
                fractions[entry] = fraction
    return Matrix(values, fractions)
