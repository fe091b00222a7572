"""The pieces of a report's sentences: short lists of entries, modes and numbers."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from ...feasibility import Analysis
from ...feasibility.relations import DIGITS
from ...model import ComplexArray, Entry, Plant, format_pole, subscript

_MAX_LISTED = 8
_MAX_SPELLED_MODES = 6  # up to this many are written with the digits that a request for them needs
_MODES_OF_A_KIND = 3
_CIRCLE_WIDTH = 4 * np.finfo(float).eps  # a mode on the unit circle may be rounded to either side of it
_AT_REST = 1e-12  # of the fastest mode
_KINDS = ("unstable", "on the stability boundary", "stable")


def listed(items: Iterable[object], separator: str = ", ", most: int = _MAX_LISTED) -> str:
    """Join items for a sentence, cutting a long list short."""
    words = list(map(str, items))
    if len(words) > most:
        return f"{separator.join(words[: most - 2])} and {len(words) - most + 2} more"
    return separator.join(words)


def runs(numbers: Sequence[int], prefix: str = "") -> str:
    """List rising numbers, with each longer run as its two ends."""
    words = []
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [f"{prefix}{number}" for _, number in group]
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 3 else run
    return listed(words)


def entry_names(plant: Plant, entries: Iterable[Entry], signals: bool = False) -> str:
    """Name entries as the paper does; with their signals too if asked, or if the user has named any."""
    if signals or plant.input_names or (plant.output_names if plant.output_feedback else plant.state_names):
        columns, rows = plant.measurement_labels, plant.input_labels
        return listed((f"f{subscript(i, j)} ({columns[j]} to {rows[i]})" for i, j in entries), most=6)
    return listed(f"f{subscript(*entry)}" for entry in entries)


def stability(plant: Plant, mode: complex) -> str:
    """Say whether a mode is stable in the plant's time base."""
    on_boundary = abs(abs(mode) - 1) <= _CIRCLE_WIDTH if plant.dt else mode.real == 0
    return "on the stability boundary" if on_boundary else "stable" if plant.is_stable(mode) else "unstable"


def has_numbers(report: Analysis) -> bool:
    """Tell whether a report is of one plant, and not of a family with parameters."""
    return report.problem.plant.is_numeric and not report.structural


def harmful_modes(report: Analysis) -> int:
    """Count the fixed modes that are not known to be stable."""
    return sum(stability(report.problem.plant, mode) != "stable" for mode in report.fixed_modes)


def drifts(report: Analysis) -> bool:
    """Tell whether a mode stays at s = 0 up to rounding, as a grid's angle does, and all others that stay decay."""
    modes, plant = np.r_[report.fixed_modes, report.nearly_fixed_modes], report.problem.plant
    at_rest = abs(modes - bool(plant.dt)) <= _AT_REST * (1 if plant.dt else abs(report.modes).max(initial=0))
    return bool(at_rest.any()) and all(map(plant.is_stable, modes[~at_rest]))


def as_pair(mode: complex, digits: int = 6) -> str:
    """Write a mode together with its conjugate, as the command line reads it."""
    return f"{format_pole(mode.real, digits)}±{abs(mode.imag):.{digits}g}j" if mode.imag else format_pole(mode, digits)


def pole_set(poles: ComplexArray, digits: int = 6, most: int = _MAX_LISTED) -> str:
    """Write a self-conjugate set in its order, with each pair and each repeated pole once."""
    counts = Counter(as_pair(pole, digits) for pole in poles.tolist() if pole.imag >= 0)
    return listed((f"{word} ({times} times)" if times > 1 else word for word, times in counts.items()), most=most)


def mode_list(plant: Plant, modes: ComplexArray, digits: int = DIGITS) -> str:
    """Write modes with their stability, the worst first; of many, only the count and the worst of each kind."""
    modes = modes[np.argsort(-abs(modes) if plant.dt else -modes.real, kind="stable")]
    if len(counts := Counter(modes.tolist())) <= _MAX_SPELLED_MODES:
        return ", ".join(
            f"{format_pole(mode, digits)} ({f'{times} times, ' if times > 1 else ''}{stability(plant, mode)})"
            for mode, times in counts.items()
        )
    kinds, parts = np.array([stability(plant, mode) for mode in modes]), []
    for kind in filter(kinds.__contains__, _KINDS):
        distinct = np.unique(own := modes[(kinds == kind) & (modes.imag >= 0)], return_index=True)[1]
        shown = own[np.isin(own, own[np.sort(distinct)[:_MODES_OF_A_KIND]])]
        parts.append(f"{(kinds == kind).sum()} {kind} ({pole_set(shown, 4)}{', ...' * (len(shown) < len(own))})")
    return "; ".join(parts)


def is_summarised(modes: ComplexArray) -> bool:
    """Tell whether `mode_list` gives counts in place of these modes."""
    return len(set(modes.tolist())) > _MAX_SPELLED_MODES
