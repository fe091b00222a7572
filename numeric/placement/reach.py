"""The earlier name of `find_feasible_points`."""

from .feasible import find_feasible_points as reach

__all__ = ["reach"]
