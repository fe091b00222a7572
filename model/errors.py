"""The errors and the warning that sparseplace raises."""

from typing import Any


class SparseplaceError(Exception):
    """Base class of every error that sparseplace raises on purpose."""


class InputError(SparseplaceError, ValueError):
    """An argument or a file is not what was expected; the message says where, what was expected and what was given."""


class InfeasibleError(SparseplaceError):
    """The pattern cannot, or very probably cannot, place these poles.

    Attributes
    ----------
    report : Report
        The analysis behind the refusal.
    proved : bool
        True only if these very poles are proved out of reach.
    """

    def __init__(self, message: str, report: Any = None, proved: bool = False) -> None:
        super().__init__(message)
        self.report = report
        self.proved = proved


class _SearchError(SparseplaceError):
    def __init__(self, message: str, best: Any = None) -> None:
        super().__init__(message)
        self.best = best


class ConvergenceError(_SearchError):
    """No gain was found, which proves nothing.

    Attributes
    ----------
    best : Candidate or None
        The closest attempt, with ``F``, ``gain`` and ``pole_error``. It does not place the poles.
    """


class AccuracyError(_SearchError):
    """The poles are assignable, but no gain in double precision was found to hold them within `tol`.

    Attributes
    ----------
    best : Candidate
        The most accurate gain found, with ``F``, ``gain`` and ``pole_error``.
    """


class SparseplaceWarning(UserWarning):
    """A result is usable but deserves a second look."""
