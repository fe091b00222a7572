"""The earlier name of `IterateLog`."""

from .iterates import IterateLog as Trail

__all__ = ["Trail"]
