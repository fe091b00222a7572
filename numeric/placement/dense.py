"""Dense gains from well-conditioned eigenvectors, for problems so sensitive that random starts never reach the poles.

Under a full state-feedback pattern the eigenvector of each target may be any vector of a subspace, and every choice X
gives a gain that places the poles. So there is no constraint to follow: log ‖F‖² + μ log ‖X⁻¹‖² is minimised over the
choices, for a falling μ.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import matrix_balance, null_space
from scipy.optimize import OptimizeResult, minimize

from ...model import ComplexArray, FloatArray, Problem, pole_clusters, targets_of
from ..clock import Clock

_MAX_STATES = 80
_CAUTIONS = (30.0, 1.0, 0.2, 0.03)  # the values of μ
_ITERATIONS = 300
_OFF_PATTERN = 30.0  # the weight of an entry that must be zero, as in the paper's relaxed problem
_RESOLVED = 1e-13  # of the largest singular value


def dense_gains(
    problem: Problem, weights: FloatArray | None, rng: np.random.Generator, clock: Clock
) -> Iterator[FloatArray]:
    """Yield ever smaller and less robust gains, cut to the pattern. They are exact if that cuts nothing off."""
    plant, targets, pattern = problem.plant, targets_of(problem), problem.pattern
    used = pattern.any(axis=1)
    if not len(targets) == plant.n <= _MAX_STATES or max(map(len, pole_clusters(targets))) > used.sum():
        return
    A, (scales, _) = matrix_balance(plant.A - targets.real.mean() * np.eye(plant.n), permute=False, separate=True)
    own = np.ones(pattern.shape) if weights is None else weights
    own = np.where(pattern, own, _OFF_PATTERN * own[pattern].max())[used]
    to_outputs = np.linalg.pinv(plant.C) / scales[:, None]
    try:
        choices = _Choices(A, plant.B[:, used] / scales[:, None], targets - targets.real.mean(), to_outputs, own)
        point, F = choices.random(rng), np.zeros(pattern.shape)

        def watch(intermediate_result: OptimizeResult) -> None:
            if clock.stopped:
                raise StopIteration

        for caution in _CAUTIONS:
            options = {"maxiter": _ITERATIONS, "maxcor": 30}
            point = minimize(choices.cost, point, (caution,), "L-BFGS-B", True, callback=watch, options=options).x
            F[used] = choices.gain(point)
            yield pattern * (F if plant.D is None else np.linalg.solve(np.eye(plant.m) + F @ plant.D, F))
            if clock.stopped:
                return
    except np.linalg.LinAlgError:
        return


class _Choices:
    """The eigenvectors that the targets may have. A point holds complex coordinates for each, as pairs of floats."""

    def __init__(
        self, A: FloatArray, B: FloatArray, targets: ComplexArray, to_outputs: FloatArray, weights: FloatArray
    ) -> None:
        upper, lengths = targets[targets.imag >= 0], np.linalg.norm(B, axis=0)
        undriven = null_space((B / np.where(lengths > 0, lengths, 1)).T).T
        shifted = [(pole if pole.imag else pole.real) * np.eye(len(A)) - A for pole in upper]
        spaces = [null_space(undriven @ one, _RESOLVED) if len(undriven) else np.eye(len(A)) for one in shifted]
        widest = max(space.shape[1] for space in spaces)  # the space of a fixed mode is wider than the others
        self.states = np.array([np.pad(space, ((0, 0), (0, widest - space.shape[1]))) for space in spaces], complex)
        self.inputs = np.linalg.pinv(B) @ np.array(shifted) @ self.states
        self.paired, self.to_outputs, self.weights = upper.imag > 0, to_outputs, weights

    def random(self, rng: np.random.Generator) -> FloatArray:
        """Return a random choice."""
        real, imaginary = rng.standard_normal((2, *self.states.shape[::2])) * self.states.any(axis=1)
        return (real + 1j * imaginary * self.paired[:, None]).ravel().view(float)

    def gain(self, point: FloatArray) -> FloatArray:
        """Return the gain of a choice."""
        X, W = (self._columns(bases, self._directions(point)[0]) for bases in (self.states, self.inputs))
        return np.linalg.solve(X.T, W.T).T @ self.to_outputs

    def cost(self, point: FloatArray, caution: float) -> tuple[float, FloatArray]:
        """Return the objective and its gradient."""
        directions, lengths = self._directions(point)
        inverse = np.linalg.inv(self._columns(self.states, directions))
        K = self._columns(self.inputs, directions) @ inverse
        weighted = self.weights * (K @ self.to_outputs)
        size, spread = (weighted**2).sum(), (inverse**2).sum()
        by_inputs = 2 / size * (self.weights * weighted) @ self.to_outputs.T @ inverse.T
        by_states = -K.T @ by_inputs - 2 * caution / spread * inverse.T @ inverse @ inverse.T
        slopes = self._pulled_back(self.states, by_states) + self._pulled_back(self.inputs, by_inputs)
        slopes -= np.vecdot(directions, slopes).real[:, None] * directions
        return np.log(size) + caution * np.log(spread), (slopes / lengths).ravel().view(float)

    def _directions(self, point: FloatArray) -> tuple[ComplexArray, FloatArray]:
        coordinates = point.view(complex).reshape(len(self.states), -1)
        lengths = np.linalg.norm(coordinates, axis=1, keepdims=True)
        return coordinates / lengths, lengths

    def _columns(self, bases: ComplexArray, directions: ComplexArray) -> FloatArray:
        vectors = (bases @ directions[:, :, None])[:, :, 0]
        return np.concatenate([vectors.real, vectors[self.paired].imag]).T

    def _pulled_back(self, bases: ComplexArray, by_columns: FloatArray) -> ComplexArray:
        slopes = by_columns.T[: len(bases)].astype(complex)
        slopes[self.paired] -= 1j * by_columns.T[len(bases) :]
        return (slopes[:, None, :] @ bases)[:, 0].conj()
