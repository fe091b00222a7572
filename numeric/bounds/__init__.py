"""Global statements, checked in exact or ball arithmetic: lower bounds on the gain, and proofs that none exists."""

from .certificate import Certificate, certify_solution
from .settlement import Settlement, settle

__all__ = ["Certificate", "Settlement", "certify_solution", "settle"]
