"""Results in sympy expressions."""
