"""The plants of systems from python-control and SciPy, which may stand in for A and B."""

import re
from typing import Any

import numpy as np

from .errors import InputError
from .matrix import as_array
from .plant import Plant, as_plant
from .realization import is_transfer_function, minimal_realization
from .structure import Structure


def is_system(value: Any) -> bool:
    """Tell whether a value stands in for A and B. A data frame with columns of those names does not."""
    has_matrices = hasattr(value, "A") and hasattr(value, "B") and not hasattr(value, "columns")
    return has_matrices or is_transfer_function(value)


def is_model_list(value: Any) -> bool:
    """Tell whether a value lists several models, and not the rows of a matrix."""
    return isinstance(value, list | tuple) and any(map(is_system, value))


def shift_arguments(A: Any, B: Any, *later: Any) -> tuple[Any, ...]:
    """Return (B, *later) as the caller meant them: after a system or a list of them, each comes one place early."""
    if B is None or not (is_system(A) or is_model_list(A)):
        return (B, *later)
    for index, value in enumerate(later):
        if value is None:
            return (None, B, *later[:index], *later[index + 1 :])
    raise InputError("B must be left out when A is a system, which holds its own B; got both.")


def output_matrix_for(system: Any, pattern: Any, name: str) -> Any:
    """Return a system's own C if the pattern has a column for each output and not for each state, or else None."""
    own_C = getattr(system, "C", None)
    if own_C is None or pattern is None:
        return None
    shape = pattern.shape if isinstance(pattern, Structure) else as_array(pattern, name).shape
    return own_C if shape[-1:] == np.shape(own_C)[:1] != np.shape(system.A)[:1] else None


def plant_of_system(system: Any, C: Any, dt: Any, D: Any, E: Any) -> Plant:
    """Return a system's plant. The other arguments override what it holds; without C, it is under state feedback."""
    period = getattr(system, "dt", None) if dt is None else dt
    if is_transfer_function(system):
        return _plant_of_transfer_function(system, period, {"C": C, "D": D, "E": E})
    names = (_own_names(system, "state"), _own_names(system, "input"))
    plant = as_plant(system.A, system.B, C, period, *names)
    own_C = getattr(system, "C", None)
    same_outputs = C is not None and own_C is not None and np.array_equal(plant.C, own_C)
    if C is not None and D is None:
        D = own_feedthrough(getattr(system, "D", None), same_outputs)
    outputs = _own_names(system, "output") if same_outputs else None
    if E is None and np.shape(getattr(system, "E", [])) == (plant.n, plant.n):  # else it is some other matrix
        E = system.E
    return as_plant(plant.a, plant.b, C, period, *names, outputs, D, E)


def own_feedthrough(own: Any, same_outputs: bool) -> Any:
    """Return the D that belongs to a plant's own C. With another C, it cannot be known."""
    if np.any(getattr(own, "values", own)) and not same_outputs:
        raise InputError(
            "D must be given with a C that is not the system's own, since the system has a nonzero D; got none. "
            "If the measured outputs have no feedthrough, pass D=0."
        )
    return own if same_outputs else None


def _plant_of_transfer_function(system: Any, period: Any, overrides: dict[str, Any]) -> Plant:
    for name, value in overrides.items():
        if value is not None:
            raise InputError(
                f"{name} must be left out for a transfer function, which is fed back from its own outputs; got one. "
                "To choose states, convert it to a state-space system first."
            )
    A, B, C, D = minimal_realization(system)
    return as_plant(A, B, C, period, None, _own_names(system, "input"), _own_names(system, "output"), D)


def _own_names(system: Any, kind: str) -> tuple[str, ...] | None:
    """Return a python-control system's labels, unless they are its defaults such as x[0]."""
    labels = tuple(getattr(system, f"{kind}_labels", None) or ())
    return None if all(re.fullmatch(r"[xuy]\[\d+\]", label) for label in labels) else labels
