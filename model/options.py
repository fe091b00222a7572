"""Checks of the scalar options that several functions share."""

import numbers
from typing import Any

import numpy as np

from .errors import InputError


def as_seed(rng: Any) -> int:
    """Turn `rng` (an integer, a numpy Generator or None) into one integer, from which every later draw follows."""
    if isinstance(rng, numbers.Integral) and int(rng) >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a non-negative integer, a numpy Generator or None; got {rng!r:.60}.") from None


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Check a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r:.60}.")
    return int(value)


def as_positive(value: Any, name: str) -> float:
    """Check a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number; got {value!r:.60}.")
    return float(value)


def as_flag(value: Any, name: str) -> bool:
    """Check True or False; a string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r:.60}.")
    return bool(value)


def as_jobs(n_jobs: Any) -> int:
    """Check joblib's number of workers."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a positive whole number, or -1 for every core; got {n_jobs!r:.60}.")
    return int(n_jobs)
