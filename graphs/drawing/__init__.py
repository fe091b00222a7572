"""Figures and their exports."""
