"""Which poles bind a gain, and how each entry of the gain, free or not, would move them."""

import numpy as np

from ...model import ComplexArray, FloatArray, match_poles, targets_of
from ..check import RequestCheck
from .modes import ModalLoop

_ACTIVE = 0.02  # a pole binds if it is outside, or within this share of the demand of the worst one


def binding_slopes(check: RequestCheck, F: FloatArray) -> tuple[ComplexArray, FloatArray, FloatArray, FloatArray]:
    """Return the poles at or beyond the region's edge, their excess, its derivatives, and those of the targets.

    The derivatives are real rows over all entries of the gain, row by row of it.
    """
    problem, x = check.problem, F.reshape(1, -1)
    loop = ModalLoop(problem.replace(pattern=None), None)
    with np.errstate(all="ignore"):
        modes = loop.modes(x, *loop.spectra(x))
        poles, slopes = modes.poles[0], np.nan_to_num(loop.slopes(modes)[0], posinf=0, neginf=0)
        targets, active = targets_of(problem), np.zeros(len(poles), bool)
        excess, edge_rows = np.zeros(len(poles)), np.zeros(slopes.shape)
        if problem.region is not None and np.isfinite(worst := (excess := check.excesses(poles)).max()):
            active, step = excess >= min(worst, 0) - _ACTIVE * check.demand, 1e-7 * (abs(poles) + 1e-3 * check.demand)
            by_real, by_imaginary = ((check.excesses(poles + step * way) - excess) / step for way in (1, 1j))
            edge_rows = by_real[:, None] * slopes.real + by_imaginary[:, None] * slopes.imag
    serving = np.zeros(len(poles), bool)
    for values, moves in ((targets, True), (check.gate.fixed_modes, False)):
        if len(values):
            serving[match_poles(poles, values)] = moves
    # For a pair of targets, these two sums span both the real and the imaginary part.
    return poles[active], excess[active], edge_rows[active], slopes[serving].real + slopes[serving].imag
