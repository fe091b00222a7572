"""What a pattern can place, and why."""
