"""Proposing and comparing patterns."""

from .screening import Screening, screen_problems
from .search import repair_entries
from .suggest import suggest

__all__ = ["Screening", "repair_entries", "screen_problems", "suggest"]
