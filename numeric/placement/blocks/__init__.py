"""Exact poles on a block triangular closed loop."""
