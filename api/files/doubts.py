"""What can be read in two ways: the choice that is made, and the warning that says so."""

import re
from collections.abc import Mapping

import numpy as np

from .contents import UNKNOWN, Contents, Table, warn
from .grid import is_count
from .keys import is_of_region, key_of
from .lookup import leaf, scope

_BESIDE_A_GAIN = ("F", "K", "gain", "closed_loop_poles")
_MEANINGS = {"C": "the output matrix C", "D": "the feedthrough D", "E": "the E of E x' = A x + B u"}

Origins = Mapping[str, tuple[Contents, str]]


def warn_of_numbering(table: Table, key: str) -> None:
    """Warn of an index column in B or an index row in C, which would pass for an input or an output."""
    if table.locate is None or table.cells.ndim < 2 or min(table.cells.shape) < 2:
        return
    line, labels = (table.cells[:, 0], table.row_labels) if key == "B" else (table.cells[0], table.column_labels)
    if not labels and len(line) > 2 and is_count(line):
        side, start = "column" if key == "B" else "row", ", ".join(map(str, line[:3]))
        warn(f"The first {side} of {table.place} counts {start}, ... and was read as part of {key}.")


def is_of_plant(key: str, contents: Contents, name: str, origins: Origins, states: int) -> bool:
    """Tell whether a C, D or E that the user did not name is a matrix of the plant, and not some other variable."""
    variable = contents.variables[name]
    if key == "E":
        if not contents.is_workspace:
            shape = variable.read("matrix").cells.shape
            return (
                len(shape) < 2 or not shape[0] == states != shape[1] or _set_aside(key, contents, name, "is not square")
            )
        if variable.summary != UNKNOWN and ((1, 1) if variable.shape == () else variable.shape) != (states, states):
            return False
    if not contents.is_workspace:
        return True
    own = {part: found for part, (source, found) in origins.items() if source is contents}
    if key == "C" and leaf(name) == "c" and leaf(own.get("B", "B")) != "b":
        return _set_aside(key, contents, name, "is in lower case, unlike B")
    if "A" in own and name in contents.variables[own["A"]].made_from:
        # Such as the damping matrix of M q'' + C q' + K q, or the E of A = E \\ A0.
        if key == "C":
            return variable.shape is None or variable.shape[-1] == states
        return variable.shape != (1, 1) and _set_aside(key, contents, name, f"went into {own['A']}")
    if key == "E" and leaf(own.get("A", "A"))[1:] != leaf(name)[1:]:
        return scope(name) + "A" not in contents.variables and _set_aside(key, contents, name, "is not named as A is")
    if key != "C" and _may_be_a_parameter(key, contents, name, states) and np.any(variable.read("matrix").cells != 0):
        warn(f"{name} in {contents.place} was taken for {_MEANINGS[key]}. If it is something else, give --{key} none.")
    return True


def _set_aside(key: str, contents: Contents, name: str, reason: str) -> bool:
    warn(f"{name} in {contents.place} {reason}, and was not used. If it is {_MEANINGS[key]}, give --{key} {name}.")
    return False


def _may_be_a_parameter(key: str, workspace: Contents, name: str, states: int) -> bool:
    """Tell whether an E could be a modulus, or a D a damper or the damping beside a mass matrix."""
    if key == "E":
        return states == 1
    mass = workspace.variables.get(scope(name) + "M")
    is_lone = leaf(name) == "d" and scope(name) + "a" not in workspace.variables
    return is_lone or bool(mass and mass.shape == workspace.variables[name].shape)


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
    if any(not key_of(leaf(name)) and not is_of_region(name) and name not in _BESIDE_A_GAIN for name in beside):
        warn(f"{period} in {workspace.place} was taken for the sampling period. For continuous time, give --dt 0.")
    return True


def warn_of_missing_period(state_matrix: str) -> None:
    """Warn that a matrix named as discrete ones are is taken to be in continuous time."""
    if _looks_discrete(state_matrix):
        warn(f"{state_matrix} was taken to be in continuous time. If it is discrete, give its period: --dt.")


def _looks_discrete(name: str) -> bool:
    return bool(re.fullmatch(r"a_?d(?:isc(?:rete)?)?", leaf(name), re.IGNORECASE))
