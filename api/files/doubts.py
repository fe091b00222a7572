"""Warnings about what was read one way, but may have been meant another."""

import re

import numpy as np

from .contents import Contents, Table, warn
from .grid import is_count
from .keys import key_of
from .lookup import leaf, scope, sibling

_BESIDE_A_GAIN = ("F", "K", "gain", "closed_loop_poles")


def warn_of_numbering(table: Table, key: str) -> None:
    """Warn of an index column in B or an index row in C, which would pass for an input or an output."""
    if table.locate is None or table.cells.ndim < 2 or min(table.cells.shape) < 2:
        return
    line, labels = (table.cells[:, 0], table.row_labels) if key == "B" else (table.cells[0], table.column_labels)
    if not labels and len(line) > 2 and is_count(line):
        side, start = "column" if key == "B" else "row", ", ".join(map(str, line[:3]))
        warn(f"The first {side} of {table.place} counts {start}, ... and was read as part of {key}.")


def warn_of_descriptor(workspace: Contents, state_matrix: str, states: int) -> None:
    """Warn of a square E, which may make the plant E x' = A x + B u."""
    name = sibling(workspace, state_matrix, "E")
    if not name or states == 1 or workspace.variables[name].shape != (states, states):
        return
    if not np.array_equal(workspace.variables[name].read("matrix").cells, np.eye(states)):
        warn(f"{name} in {workspace.place} was not used. If the plant is E x' = A x + B u, give E\\A and E\\B instead.")


def is_own_period(workspace: Contents, state_matrix: str, period: str) -> bool:
    """Tell whether a workspace's nonzero Ts or dt belongs to the plant, and not to a discretised copy of it."""
    if _looks_discrete(state_matrix):
        return True
    beside = [name for name in workspace.variables if scope(name) == scope(state_matrix)]
    if copy := next(filter(_looks_discrete, beside), None):
        warn(
            f"{period} in {workspace.place} was taken to belong to {copy}, so {state_matrix} is in continuous time. "
            f"If it is not, name the period: --dt {period}."
        )
        return False
    if any(not key_of(leaf(name)) and name not in _BESIDE_A_GAIN for name in beside):
        warn(f"{period} in {workspace.place} was taken for the sampling period. For continuous time, give --dt 0.")
    return True


def warn_of_missing_period(state_matrix: str) -> None:
    """Warn that a matrix named as discrete ones are is taken to be in continuous time."""
    if _looks_discrete(state_matrix):
        warn(f"{state_matrix} was taken to be in continuous time. If it is discrete, give its period: --dt.")


def _looks_discrete(name: str) -> bool:
    return bool(re.fullmatch(r"a_?d(?:isc(?:rete)?)?", leaf(name), re.IGNORECASE))
