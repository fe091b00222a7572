"""The local part of a network's pattern, whose gain is a valid answer and a good start for the whole pattern."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from ...model import BoolArray, Problem

_LEAST_INPUTS = 4  # with fewer, the plant is no network, and random starts cover its gains well
_MOST_KEPT = 0.75  # of the entries; a larger part is hardly a simpler problem


def local_pattern(problem: Problem) -> BoolArray | None:
    """Keep each measurement only for the inputs that reach it in the fewest steps; None if that is no simpler."""
    plant, pattern = problem.plant, problem.pattern
    if pattern.any(axis=1).sum() < _LEAST_INPUTS:
        return None
    steps = csgraph.shortest_path(csr_array(plant.A.T != 0), method="D", unweighted=True)  # (from, to)
    to_states = np.array([steps[driven != 0].min(axis=0, initial=np.inf) for driven in plant.B.T])
    distances = np.array([to_states[:, sensed != 0].min(axis=1, initial=np.inf) for sensed in plant.C]).T
    distances[~pattern] = np.inf
    local = pattern & (distances == distances.min(axis=0))
    return local if local.sum() <= _MOST_KEPT * pattern.sum() else None
