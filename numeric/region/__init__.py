"""Regions, the fastest decay and robustness: Newton's method on functions of the closed loop's modes."""
