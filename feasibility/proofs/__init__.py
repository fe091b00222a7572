"""Proofs that decide what the rank leaves open."""
