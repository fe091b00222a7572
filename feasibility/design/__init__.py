"""Proposing and comparing patterns."""

from .search import repair_entries

__all__ = ["repair_entries"]
