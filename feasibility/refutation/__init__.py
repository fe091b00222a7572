"""The exact equations of given poles, and proofs that they have no real solution."""

from .algebra import Finding, refute
from .budget import Budget
from .equations import Equations, equations_of, most_terms

__all__ = ["Budget", "Equations", "Finding", "equations_of", "most_terms", "refute"]
