"""Global lower bounds and proofs of infeasibility."""
