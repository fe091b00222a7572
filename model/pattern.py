"""Checks of the arguments that have the shape of the gain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .matrix import FREE, BoolArray, FloatArray, as_array, as_matrix, shape_text
from .plant import Plant
from .structure import Structure


def as_pattern(value: Any, plant: Plant, name: str = "pattern") -> BoolArray:
    """Check a 0/1 matrix of the gain's shape and return it as read-only booleans; None allows every entry."""
    if isinstance(value, Structure):
        raise InputError(
            f"{name} must be a plain pattern of 0 and 1 here, where links are chosen one by one; got a Structure."
        )
    if value is None:
        pattern = np.ones((plant.m, plant.p), bool)
    else:
        array = as_gain_array(value, plant, name)
        pattern = np.array(array == 1, order="C")
        if array.dtype.kind == "O":
            pattern |= array == FREE
        for row, column in np.argwhere(~pattern & (array != 0))[:1]:
            raise InputError(
                f"{name} must hold only 0 and 1; got {array.tolist()[row][column]!r:.40} "
                f"in row {row + 1}, column {column + 1}. Fixed or tied entries go in a Structure (--structure)."
            )
    pattern.flags.writeable = False
    return pattern


def as_gain_matrix(value: Any, plant: Plant, name: str) -> FloatArray:
    """Check a matrix of finite real numbers of the gain's shape, and return a read-only copy."""
    matrix = as_matrix(as_gain_array(value, plant, name), name)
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


def as_structure(structure: Structure, plant: Plant) -> Structure:
    """Check a structure against a plant. As for a pattern, a flat one may be a column, and labels set the order."""
    if structure.frame_labels is None and structure.shape == (plant.m, plant.p):
        return structure
    places = np.arange(np.prod(structure.shape)).reshape(structure.shape)
    if structure.frame_labels is not None:
        places = _aligned(places, *structure.frame_labels, plant, "structure")
    return structure.rearranged(_in_gain_shape(places[0] if len(places) == 1 else places, plant, "structure"))


def as_gain_array(value: Any, plant: Plant, name: str) -> NDArray[Any]:
    """Bring a value into the gain's shape. A data frame is aligned with the plant's signals by its labels."""
    array = as_array(value, name)
    if hasattr(value, "columns") and hasattr(value, "index"):
        array = _aligned(array, tuple(value.index), tuple(value.columns), plant, name)
    elif hasattr(value, "iloc") and plant.m == 1:  # a series
        array = _aligned(array[None], (0,), tuple(value.index), plant, name)
    elif hasattr(value, "iloc") and plant.p == 1:
        array = _aligned(array[:, None], tuple(value.index), (0,), plant, name)
    return _in_gain_shape(array, plant, name)


def _aligned(array: NDArray[Any], rows: tuple, columns: tuple, plant: Plant, name: str) -> NDArray[Any]:
    inputs = plant.input_labels
    measurements = plant.measurement_labels
    is_upright = set(rows) == set(inputs) or set(columns) == set(measurements)
    if not is_upright and (set(rows) == set(measurements) or set(columns) == set(inputs)):
        array = array.T
        rows, columns = columns, rows
    if array.shape != (plant.m, plant.p):
        return array
    row_order = label_order(rows, inputs, f"rows of {name}")
    column_order = label_order(columns, measurements, f"columns of {name}")
    return array[np.ix_(row_order, column_order)]


def label_order(labels: tuple, signals: tuple[str, ...], place: str) -> list[int]:
    """Return where each signal stands among the labels. Labels that name no signal leave the order as it is."""
    labels = tuple(label.strip() if isinstance(label, str) else label for label in labels)
    if set(labels) == set(signals):
        return [labels.index(signal) for signal in signals]
    if any(label in signals and label != signal for label, signal in zip(labels, signals, strict=True)):
        raise InputError(
            f"The {place} must be labelled with the plant's names ({', '.join(signals):.120}), in any order; "
            f"got {', '.join(map(str, labels)):.120}."
        )
    return list(range(len(signals)))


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
