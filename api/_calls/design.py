"""Proposing and comparing patterns."""

from .patterns import banded_pattern, block_pattern, neighborhood_pattern

__all__ = ["banded_pattern", "block_pattern", "neighborhood_pattern"]
