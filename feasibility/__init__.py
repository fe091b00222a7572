"""What a pattern can place, and why."""

from .gate import Gate, check_gate

__all__ = ["Gate", "check_gate"]
