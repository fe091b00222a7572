"""The graph of the closed loop and its cycle families."""
