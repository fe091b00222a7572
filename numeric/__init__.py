"""Solvers, optimality checks and global bounds."""
