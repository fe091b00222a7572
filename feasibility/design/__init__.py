"""Proposing and comparing patterns."""
