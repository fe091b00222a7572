"""Figures of a problem's graph, its matrices and its solutions.

A `Diagram` says what to show. `compose` turns it into a `Scene`, which holds every coordinate in points, and the
matplotlib and TikZ back ends only trace that.
"""
