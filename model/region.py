"""A region of the complex plane for the poles, stated as a decay, a damping and a frequency."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .errors import InputError
from .matrix import ComplexArray, FloatArray
from .poles import match_poles

EXEMPT_DRIFT = 1e-3  # of `ignore_below`: how far right an exempt mode may move, so that rounding alone cannot fail it


@dataclass(frozen=True, repr=False)
class Region:
    """Where the closed loop's poles s must lie. In discrete time s = log(z) / dt, with dt = 1 if it is unknown.

    Beside exact poles, the region holds for the poles that no target claims.

    Parameters
    ----------
    min_decay : float
        -Re s is at least this, in 1/s.
    min_damping : float
        -Re s is at least this times abs(s); a ratio from 0 to 1.
    max_frequency : float
        abs(s) is at most this, in rad/s.
    ignore_below : float
        Modes with abs(s) below this are exempt, such as a power grid's angle reference. There may be no more of them
        than in the open loop, and none may become unstable or, if it was, more so.

    Raises
    ------
    InputError
        If a value is out of range, or the region is empty.

    Examples
    --------
    >>> import sparseplace as spl
    >>> region = spl.Region(min_decay=0.5, min_damping=0.1)
    >>> print(region)
    decay at least 0.5, damping at least 0.1
    """

    min_decay: float = 0.0
    min_damping: float = 0.0
    max_frequency: float = math.inf
    ignore_below: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not (is_number and (0 <= value < math.inf or (name == "max_frequency" and value == math.inf))):
                raise InputError(f"{name} must be a finite number that is not negative; got {value!r:.60}.")
            object.__setattr__(self, name, float(value))
        if self.min_damping > 1:
            raise InputError(f"min_damping must be a ratio from 0 to 1, so 10% is 0.1; got {self.min_damping:g}.")
        if self.max_frequency <= max(self.min_decay, self.ignore_below):
            name = "min_decay" if self.min_decay >= self.ignore_below else "ignore_below"
            raise InputError(
                f"max_frequency must be above {name}, or the region is empty; "
                f"got {self.max_frequency:g} and {getattr(self, name):g}."
            )

    def __repr__(self) -> str:
        return f"Region({', '.join(f'{name}={value!r}' for name, value in stated_limits(self).items())})"

    def __str__(self) -> str:
        words = {
            "min_decay": "decay at least {:g}",
            "min_damping": "damping at least {:g}",
            "max_frequency": "frequency at most {:g}",
            "ignore_below": "modes below {:g} exempt",
        }
        parts = [words[name].format(value) for name, value in stated_limits(self).items()]
        return ", ".join(parts if self.min_decay or self.min_damping else ["no unstable pole", *parts])


def stated_limits(region: Region) -> dict[str, float]:
    """Return the limits that differ from their defaults."""
    return {one.name: value for one in fields(region) if (value := getattr(region, one.name)) != one.default}


def as_region(value: Any) -> Region | None:
    """Check the argument `region`."""
    if value is not None and not isinstance(value, Region):
        raise InputError(f"region must be a Region, such as Region(min_decay=0.5); got {value!r:.60}.")
    return value


def rates_of(poles: ComplexArray, dt: float) -> ComplexArray:
    """Return the poles in the s plane."""
    return np.asarray(np.log(poles + 1e-300 + 0j) / float(dt), complex) if dt else poles


def dampings_of(rates: ComplexArray) -> FloatArray:
    """Return the damping ratios of poles in the s plane; that of a pole at zero counts as 0."""
    return -rates.real / np.where(rates == 0, 1, abs(rates)) + 0.0


def excesses(region: Region, rates: ComplexArray) -> FloatArray:
    """Return how far each pole of the s plane is outside the region, in 1/s; negative inside. None is exempt here."""
    least = np.maximum(region.min_decay, region.min_damping * abs(rates))
    return np.maximum(least + rates.real, abs(rates) - region.max_frequency)


def exempt_limits(region: Region, open_rates: ComplexArray) -> tuple[int, float]:
    """Return how many modes may be exempt, and the largest real part that one may have."""
    slow = open_rates[abs(open_rates) < region.ignore_below]
    return len(slow), float(slow.real.max(initial=0) + EXEMPT_DRIFT * region.ignore_below)


def region_excesses(
    region: Region, poles: ComplexArray, targets: ComplexArray, open_loop: ComplexArray, dt: float
) -> FloatArray:
    """Return how far each pole of a closed loop is from meeting the region, in 1/s; none is above 0 if all do.

    This is the one measure for regions. A pole that serves a target has -inf.
    """
    rates, free = rates_of(poles, dt), np.ones(len(poles), bool)
    if len(targets):
        free[match_poles(poles, targets)] = False
    own, sizes = np.where(free, excesses(region, rates), -np.inf), np.where(free, abs(rates), np.inf)
    allowed, rightmost = exempt_limits(region, rates_of(open_loop, dt))
    slow = np.argsort(sizes)[: np.count_nonzero(sizes < region.ignore_below)]
    own[slow[:allowed]] = rates.real[slow[:allowed]] - rightmost
    own[slow[allowed:]] = np.maximum(own, region.ignore_below - sizes)[slow[allowed:]]
    return own
