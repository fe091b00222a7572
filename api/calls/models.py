"""Several models in place of one plant: the check that one gain can serve them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...model import InputError, Problem, as_problem, count, is_system, shift_arguments


def is_model_list(value: Any) -> bool:
    """Tell whether a value lists several models, and not the rows of a matrix."""
    return isinstance(value, list | tuple) and any(map(is_system, value))


def shifted(A: Any, B: Any, *later: Any) -> tuple[Any, ...]:
    """Return (B, *later) as the caller meant them: after a system or a list, each argument comes one place early."""
    return shift_arguments(next(filter(is_system, A)) if is_model_list(A) else A, B, *later)


@contextmanager
def in_model(index: int, total: int) -> Iterator[None]:
    """Name the model, if there are several, in an error about it."""
    try:
        yield
    except InputError as error:
        if total == 1:
            raise
        raise InputError(f"Model {index + 1}: {error}") from None


def as_problems(
    A: Any,
    B: Any = None,
    pattern: Any = None,
    poles: Any = None,
    C: Any = None,
    dt: Any = None,
    *,
    D: Any = None,
    E: Any = None,
    region: Any = None,
) -> list[Problem]:
    """Check the arguments as `as_problem` does, where `A` may also be a list of problems or systems.

    A listed problem's own poles and region hold for it, and those of the call for the rest. All share one pattern: that
    of the call, or else the one that they have.
    """
    if not is_model_list(A):
        return [as_problem(A, B, pattern, poles, C, dt, D=D, E=E, region=region)]
    if pattern is None:
        pattern = _common_pattern(A)
    problems: list[Problem] = []
    for index, model in enumerate(A):
        own = model if isinstance(model, Problem) else None
        own_poles = poles if own is None or own.poles is None else None
        own_region = region if own is None or own.region is None else None
        with in_model(index, len(A)):
            if not is_system(model):
                raise InputError(f"each model must be a Problem or a system; got {model!r:.60}.")
            if problems and own is not None and C is None:
                _check_signals(problems[0], own)
            problems.append(as_problem(model, None, pattern, own_poles, C, dt, D=D, E=E, region=own_region))
            _check_signals(problems[0], problems[-1])
    return problems


def _common_pattern(models: Any) -> Any:
    """Return the pattern or structure that the problems state. One in which every entry is free states none."""
    stated = [
        (index, model)
        for index, model in enumerate(models)
        if isinstance(model, Problem) and (model.structure is not None or not model.pattern.all())
    ]
    if not stated:
        return None
    first_index, first = stated[0]
    for index, model in stated[1:]:
        with in_model(index, len(models)):
            _check_signals(first, model)
            if model.structure != first.structure or not np.array_equal(model.pattern, first.pattern):
                raise InputError(
                    f"the pattern or structure must be that of model {first_index + 1}, since one gain serves both; "
                    "got another. Give the common one as the pattern of the call."
                )
    return first.pattern if first.structure is None else first.structure


def _check_signals(first: Problem, other: Problem) -> None:
    """Refuse a model whose inputs or measurements are not those of the first, so that one gain cannot serve both."""
    for kind, wanted, given in zip(("input", "measurement"), _signals(first), _signals(other), strict=True):
        if len(wanted) != len(given):
            raise InputError(f"it must have {count(len(wanted), kind)}, as the others do; got {len(given)}.")
        if None not in wanted and None not in given and wanted != given:
            listed = [", ".join(map(str, names)) for names in (wanted, given)]
            raise InputError(f"its {kind}s must be those of the others ({listed[0]:.120}); got {listed[1]:.120}.")
    if bool(first.dt) != bool(other.dt):
        times = ["discrete" if problem.dt else "continuous" for problem in (first, other)]
        raise InputError(f"it must be in {times[0]} time, as the others are; got {times[1]} time.")
    layouts = [one.augmentation and (one.augmentation.tracked, one.augmentation.orders) for one in (first, other)]
    if layouts[0] != layouts[1]:
        raise InputError("it must have the same integrators and controller states as the others; got different ones.")


def _signals(problem: Problem) -> tuple[tuple[str | None, ...], tuple[str | None, ...]]:
    """Return the user's names of the inputs and of the measurements, with None for each that has none."""
    plant = problem.plant
    measurements = plant.output_names if plant.output_feedback else plant.state_names
    return plant.input_names or (None,) * plant.m, measurements or (None,) * plant.p
