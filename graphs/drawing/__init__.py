"""Figures of a problem's graph, its matrices and its solutions.

A `Diagram` says what to show. `compose` turns it into a `Scene`, which holds every coordinate in points, and the
matplotlib and TikZ back ends only trace that.
"""

import contextlib
import os
import sys

# A notebook passes MPLBACKEND on to the programs that it starts, and matplotlib fails on import if it cannot find that
# backend. So it is imported without the variable, and given the backend afterwards if it knows it.
if os.environ.get("MPLBACKEND") and "matplotlib" not in sys.modules:
    _backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
