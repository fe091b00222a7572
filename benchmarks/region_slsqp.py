"""SciPy's SLSQP for a region, exact poles and a phase margin, with exact derivatives. It uses nothing of sparseplace.

The unknowns are the free entries of F, and the cost is their sum of squares. There is one constraint for each pole and
side of the region, and each target takes its nearest pole. With S = (I - F G)^-1, a phase margin p asks for

    1 / |S_ii - 1/2| >= 2 tan(p / 2)

at each input i and frequency. That is one constraint on the peak in each of eight bands of frequency, and its
derivative follows from dS_ii/dF_ab = S_ia (G S)_bi.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize

BANDS = 8
POINTS_IN_BAND = 24
REFINED_POINTS = 17  # between the neighbours of a band's highest point
SPARE_DEGREES = 0.02  # for a peak between two points of the grid
SPARE_FACTOR = 1 + 1e-7  # for SLSQP's own tolerance on the region


def sensors(case):
    return np.eye(len(case.A)) if case.C is None else case.C


def rates(case, poles):
    """The poles in the s-plane."""
    return np.log(poles + 1e-300 + 0j) / case.dt if case.dt else poles + 0j


def band_edges(case):
    """Equal ratios, from below the slowest to above the fastest rate of the plant and the request."""
    decay = (case.region or {}).get("min_decay", 0)
    sizes = abs(np.r_[rates(case, np.linalg.eigvals(case.A)), rates(case, case.poles), decay])
    sizes = sizes[sizes > 1e-6 * sizes.max()]
    highest = np.pi / case.dt if case.dt else 30 * sizes.max()
    return np.geomspace(min(sizes.min(), highest) / 30, highest, BANDS + 1)


class Constraints:
    """The values and Jacobians of the equalities and inequalities, from one eigendecomposition for each gain."""

    def __init__(self, case, phase_margin):
        self.case = case
        self.C = sensors(case)
        self.rows, self.columns = np.nonzero(case.pattern)
        self.phase_margin = phase_margin
        self.edges = band_edges(case) if phase_margin else None
        self.last_x = None

    def gain(self, x):
        F = np.zeros(self.case.pattern.shape)
        F[self.rows, self.columns] = x
        return F

    def at(self, x):
        if not np.array_equal(x, self.last_x):
            self.last = self._evaluate(self.gain(x))
            self.last_x = x.copy()
        return self.last

    def _evaluate(self, F):
        case = self.case
        poles, vectors = np.linalg.eig(case.A + case.B @ F @ self.C)
        modal_inputs = np.linalg.solve(vectors, case.B)  # (poles, inputs)
        modal_outputs = self.C @ vectors  # (measurements, poles)
        slopes = modal_inputs[:, self.rows] * modal_outputs[self.columns].T  # (poles, entries)
        serving = linear_sum_assignment(abs(case.poles[:, None] - poles))[1]
        parts = [self._sides(np.delete(poles, serving), np.delete(slopes, serving, axis=0))]
        if self.phase_margin:
            parts.append(self._peaks(F, poles, modal_inputs, modal_outputs))
        inequalities = [np.concatenate(part) for part in zip(*parts, strict=True)]
        return {"eq": self._misses(poles[serving], slopes[serving]), "ineq": inequalities}

    def _misses(self, poles, slopes):
        targets = self.case.poles
        upper = targets.imag >= 0
        paired = targets.imag > 0
        misses = poles - targets
        return np.r_[misses.real[upper], misses.imag[paired]], np.vstack([slopes.real[upper], slopes.imag[paired]])

    def _sides(self, poles, slopes):
        region = self.case.region or {}
        decay = region.get("min_decay", 0) * SPARE_FACTOR
        damping = region.get("min_damping", 0) * SPARE_FACTOR
        s = rates(self.case, poles)
        ds = slopes / (poles[:, None] * self.case.dt) if self.case.dt else slopes
        order = np.argsort(s.real)
        s = s[order]
        ds = ds[order]
        by_size = (np.exp(-1j * np.angle(s))[:, None] * ds).real
        return np.r_[-s.real - decay, -s.real - damping * abs(s)], np.vstack([-ds.real, -ds.real - damping * by_size])

    def _peaks(self, F, poles, modal_inputs, modal_outputs):
        def resolvent(frequencies):  # (..., poles)
            points = np.exp(1j * frequencies * self.case.dt) if self.case.dt else 1j * frequencies
            return 1 / (points[..., None] - poles)

        residues = (F @ modal_outputs) * modal_inputs.T  # of each S_ii, (inputs, poles)
        inputs = np.arange(len(F))
        grid = np.geomspace(self.edges[:-1], self.edges[1:], POINTS_IN_BAND, axis=1)  # (bands, points)
        grid[0, 0] = 0
        resonances = abs(rates(self.case, poles).imag).clip(self.edges[:-1, None], self.edges[1:, None])
        grid = np.hstack([grid, resonances])
        highest = np.take_along_axis(grid, abs(resolvent(grid) @ residues.T + 0.5).argmax(axis=1), axis=1)
        spacing = (self.edges[1] / self.edges[0]) ** (1 / (POINTS_IN_BAND - 1))
        fine = highest[..., None] * spacing ** np.linspace(-1, 1, REFINED_POINTS)  # (bands, inputs, points)
        heights = abs(np.einsum("bifn,in->bif", resolvent(fine), residues) + 0.5)
        at_peaks = resolvent(np.take_along_axis(fine, heights.argmax(axis=2)[..., None], axis=2)[..., 0])
        S = np.eye(len(F)) + (at_peaks * (F @ modal_outputs)) @ modal_inputs  # row i at its own peak, (bands, i, a)
        GS = (at_peaks * modal_inputs.T) @ modal_outputs.T  # column i at its own peak, (bands, i, b)
        offsets = S[:, inputs, inputs, None] - 0.5
        jacobian = -(offsets.conj() * S[..., self.rows] * GS[..., self.columns]).real / abs(offsets) ** 3
        least = 2 * np.tan(np.radians(self.phase_margin + SPARE_DEGREES) / 2)
        return 1 / abs(offsets).ravel() - least, jacobian.reshape(-1, len(self.rows))


def slsqp_gains(case, phase_margin=0, starts=8):
    """Yield the gain at which each start ends, whether or not it meets the request. The starts grow in size."""
    constraints = Constraints(case, phase_margin)
    stated = [
        {
            "type": kind,
            "fun": lambda x, k=kind: constraints.at(x)[k][0],
            "jac": lambda x, k=kind: constraints.at(x)[k][1],
        }
        for kind in (("ineq", "eq") if len(case.poles) else ("ineq",))
    ]
    options = {"maxiter": 300, "ftol": 1e-10}
    rng = np.random.default_rng(0)
    for size in np.logspace(-3, 1, starts):
        x = size * rng.standard_normal(len(constraints.rows))
        try:
            x = minimize(lambda x: (x @ x, 2 * x), x, jac=True, method="SLSQP", constraints=stated, options=options).x
        except (np.linalg.LinAlgError, ValueError):
            continue
        if np.isfinite(x).all():
            yield constraints.gain(x)
