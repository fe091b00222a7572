"""What a pattern can place, and why."""

from .analysis import analyze_problem
from .findings import Analysis, Verdict
from .gate.decision import Gate, check_gate

__all__ = ["Analysis", "Gate", "Verdict", "analyze_problem", "check_gate"]
