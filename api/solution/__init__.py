"""`Solution`, `Assessment` and `Certificate`: a gain with its warnings, text, HTML, figures and saved form."""

from .solution import Solution

__all__ = ["Solution"]
