"""What a pattern can place, and why."""

from .analysis import analyze_problem
from .gate import Gate, check_gate
from .report import Report
from .verdict import Verdict

__all__ = ["Gate", "Report", "Verdict", "analyze_problem", "check_gate"]
