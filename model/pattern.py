"""Checks of the arguments that have the shape of the gain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .matrix import FREE, BoolArray, FloatArray, as_array, as_matrix, shape_text
from .plant import Plant


def as_pattern(value: Any, plant: Plant, name: str = "pattern") -> BoolArray:
    """Check a 0/1 matrix of the gain's shape and return it as read-only booleans; None allows every entry."""
    if value is None:
        pattern = np.ones((plant.m, plant.p), bool)
    else:
        array = _in_gain_shape(as_array(value, name), plant, name)
        pattern = np.array(array == 1, order="C")
        if array.dtype.kind == "O":
            pattern |= array == FREE
        for row, column in np.argwhere(~pattern & (array != 0))[:1]:
            raise InputError(
                f"{name} must hold only 0 and 1; got {array.tolist()[row][column]!r:.40} "
                f"in row {row + 1}, column {column + 1}."
            )
    pattern.flags.writeable = False
    return pattern


def as_gain_matrix(value: Any, plant: Plant, name: str) -> FloatArray:
    """Check a matrix of finite real numbers of the gain's shape, and return a read-only copy."""
    matrix = as_matrix(_in_gain_shape(as_array(value, name), plant, name), name)
    if not matrix.is_numeric:
        raise InputError(f'{name} must hold numbers; got symbols or "*".')
    return matrix.values


def as_weights(value: Any, plant: Plant, pattern: BoolArray) -> FloatArray | None:
    """Check the weights W of the cost ‖W ∘ F‖, which must be positive on the pattern."""
    if value is None:
        return None
    weights = as_gain_matrix(value, plant, "weights")
    for row, column in np.argwhere(pattern & (weights <= 0))[:1]:
        raise InputError(
            f"weights must be positive wherever the pattern is 1; got {weights[row, column]} "
            f"in row {row + 1}, column {column + 1}."
        )
    return weights


def _in_gain_shape(array: NDArray[Any], plant: Plant, name: str) -> NDArray[Any]:
    shape = (plant.m, plant.p)
    if array.ndim < 2 and 1 in shape and array.size == plant.m * plant.p:
        return array.reshape(shape)
    if array.shape != shape:
        columns = "outputs" if plant.output_feedback else "states"
        hint = " It looks transposed." if array.shape == shape[::-1] else ""
        raise InputError(
            f"{name} must be {shape_text(shape)} (inputs by {columns}); got {shape_text(array.shape)}.{hint}"
        )
    return array
