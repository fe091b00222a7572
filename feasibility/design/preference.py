"""The order in which entries are tried: cheap ones first, and among equals those that move the modes most.

Floating point only breaks ties here. Every rank is decided exactly elsewhere.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from ...model import BoolArray, Entry, FloatArray, Plant, Problem

_KEPT_GAIN = 1e-2  # relative to the plant; small, so that the modes stay near the open loop's
_ACTIVE_GAIN = 1e-4  # just enough to split repeated modes
_OTHER_GAIN = 1e-9  # far less, or the modes of identical subsystems would be mixed and links would seem to move them
_NEGLIGIBLE = 1e-12  # an effect on modes whose rows have length 1
_SHORTLIST = 10  # candidates a state that enter the pivoted QR, whose time grows with their number


class Preference:
    """Which entries a search should rather add. The `active` ones have an effect without the help of other new ones.

    Attributes
    ----------
    order : list of (row, column)
        The allowed entries that are not kept, the most wanted first.
    """

    def __init__(self, problem: Problem, allowed: BoolArray, active: BoolArray, cost: FloatArray, seed: int) -> None:
        plant = problem.plant
        keep = problem.pattern
        self._places = np.cumsum(keep | allowed).reshape(keep.shape) - 1  # only these entries have a column of effects
        sizes = np.select([keep, allowed & active, allowed], [_KEPT_GAIN, _ACTIVE_GAIN, _OTHER_GAIN])
        with np.errstate(all="ignore"):
            try:
                self._effects = _mode_sensitivities(plant, sizes, np.random.default_rng(seed))
            except np.linalg.LinAlgError:  # overflow, or a defective matrix: only the costs decide then
                self._effects = np.zeros((plant.n, np.count_nonzero(sizes)))
        self._effects[~np.isfinite(self._effects)] = 0

        candidates = np.flatnonzero(allowed & ~keep)
        candidates = candidates[np.argsort(cost.flat[candidates], kind="stable")]
        _, unreached = _pivot(self._effects[:, self._places[keep]], np.eye(plant.n))
        self.order: list[Entry] = []
        for tier in np.split(candidates, np.flatnonzero(np.diff(cost.flat[candidates])) + 1):
            ranked, unreached = _pivot(self._effects[:, self._places.flat[tier]], unreached)
            self.order += [divmod(index, plant.p) for index in tier[ranked].tolist()]

    def weakness(self, entries: Sequence[Entry]) -> float:
        """Return minus the logarithm of the volume through which small gains on these entries move the modes."""
        effects = self._effects[:, [self._places[entry] for entry in entries]]
        return -float(np.log(np.linalg.svd(effects, compute_uv=False) + _NEGLIGIBLE).sum())


def _mode_sensitivities(plant: Plant, sizes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return the derivative of each mode (a row, scaled to length 1) by each entry of a gain of these sizes."""
    A, B, C = (np.where(np.isnan(part), rng.uniform(1, 2, part.shape), part) for part in (plant.A, plant.B, plant.C))
    units = np.outer(np.linalg.norm(B, axis=0), np.linalg.norm(C, axis=1))
    speed = np.median(abs(np.linalg.eigvals(A))) or 1.0
    gain = rng.standard_normal(sizes.shape) * sizes * speed / np.where(units > 0, units, 1)
    measured = C
    if plant.D is not None:  # a change of the gain passes through the loop of D on either side
        D = np.nan_to_num(plant.D, nan=1)
        B = B @ np.linalg.inv(np.eye(plant.m) - gain @ D)
        measured = np.linalg.inv(np.eye(plant.p) - D @ gain) @ C
    modes, vectors = np.linalg.eig(A + B @ gain @ C)
    modal_inputs = np.linalg.solve(vectors, B)  # (modes, m)
    modal_outputs = (measured @ vectors).T  # (modes, p)
    inputs, outputs = np.nonzero(sizes)
    rows = np.empty((plant.n, len(inputs)))
    for index, mode in enumerate(modes):
        row = modal_inputs[index, inputs] * modal_outputs[index, outputs]
        rows[index] = (row.imag if mode.imag < 0 else row.real) / (np.linalg.norm(row) or 1.0)
    return rows


def _pivot(columns: FloatArray, unreached: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
    """Order columns so that each adds most to those before it, within the directions that are the rows of `unreached`.

    Also returns the directions that remain unreached after them.
    """
    if not unreached.size or not columns.size:
        return np.argsort(-np.linalg.norm(columns, axis=0), kind="stable"), unreached
    residual = unreached @ columns
    order = np.argsort(-np.linalg.norm(residual, axis=0), kind="stable")
    # Each direction's own best column joins the longest ones, which may all point the same way.
    shortlist = np.union1d(order[: _SHORTLIST * len(columns)], abs(residual).argmax(axis=1))
    directions, triangle, pivots = qr(residual[:, shortlist], pivoting=True)
    reached = np.count_nonzero(abs(np.diag(triangle)) > _NEGLIGIBLE)
    leading = shortlist[pivots[:reached]]
    return np.r_[leading, order[~np.isin(order, leading)]], directions[:, reached:].T @ unreached
