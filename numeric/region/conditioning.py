"""The Frobenius condition number κ of the closed loop's unit eigenvectors, with exact derivatives.

With V the eigenvectors, G = Vᴴ V and H = V⁻¹ V⁻ᴴ, κ² = n Σ G_ii H_ii however the columns are scaled. A change N of the
closed loop in modal coordinates changes V by V X, where X_ij = N_ij / (pole_j - pole_i).
"""

import numpy as np

from ...model import ComplexArray, FloatArray
from ..batched import inverse
from .modes import ModalLoop, Modes


def log_condition(loop: ModalLoop, vectors: ComplexArray) -> FloatArray:
    """Return log κ for each start, in the plant's own coordinates."""
    right, left = abs(loop.scales[:, None] * vectors) ** 2, abs(inverse(vectors) / loop.scales) ** 2
    return np.log(len(loop.A) * np.vecdot(right.sum(axis=1), left.sum(axis=2))) / 2


def _diagonal(matrices: ComplexArray) -> ComplexArray:
    return np.einsum("...ii->...i", matrices)


def _pulls(G: ComplexArray, H: ComplexArray) -> ComplexArray:
    """Return the matrix of G_ii H_ji - G_ji H_jj."""
    return _diagonal(G)[..., None] * H.mT - G.mT * _diagonal(H)[..., None, :]


class Conditioning:
    """The derivatives of log κ at a batch of gains."""

    def __init__(self, loop: ModalLoop, modes: Modes) -> None:
        self.loop, self.modes = loop, modes
        right, left = loop.scales[:, None] * modes.right, modes.left / loop.scales
        self.G, self.H = right.mT.conj() @ right, left @ left.mT.conj()
        self.total = np.vecdot(_diagonal(self.G), _diagonal(self.H)).real
        self.by_entry = _pulls(self.G, self.H) * modes.apart  # half the derivative of the sum by N_ij
        self.by_gain = modes.driven.mT @ self.by_entry @ modes.seen.mT
        self.gradient = self._of_unknowns(self.by_gain) / self.total[:, None]

    def _of_unknowns(self, by_gain: ComplexArray) -> FloatArray:
        return by_gain[..., self.loop.rows, self.loop.columns].real / self.loop.weights

    def hessian(self, basis: FloatArray) -> FloatArray:
        """Return the Hessian in a basis, by differentiating the gradient along each of its columns."""
        changes, through = self.loop.changes(basis), self.modes.through
        G, H, apart, by_entry, by_gain, seen, driven = (
            part[:, None]
            for part in (
                self.G,
                self.H,
                self.modes.apart,
                self.by_entry,
                self.by_gain,
                self.modes.seen,
                self.modes.driven,
            )
        )
        N = driven @ changes @ seen
        X, moves = -N * apart, _diagonal(N)
        half_G, half_H = G @ X, -X @ H
        pulls = _pulls(half_G + half_G.mT.conj(), H) + _pulls(G, half_H + half_H.mT.conj())
        turned = (
            (pulls - by_entry * (moves[..., None] - moves[..., None, :])) * apart - X.mT @ by_entry + by_entry @ X.mT
        )
        second = driven.mT @ turned @ seen.mT
        if through is not None:
            second += (changes @ through[:, None]).mT @ by_gain + by_gain @ (through[:, None] @ changes).mT
        slopes = self.gradient[:, None] @ basis
        return self._of_unknowns(second) @ basis / self.total[:, None, None] - 2 * slopes.mT @ slopes
