"""The result of one of the paper's algorithms."""

from dataclasses import dataclass

import numpy as np

from ...model import FloatArray, count
from .progress import Limits, Trace


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One run of an algorithm, whether or not it worked: look at `success` before using `F`.

    Attributes
    ----------
    algorithm : int
        Its number in the paper.
    F : ndarray
        The last gain, for A + B F C. It is exactly zero off the pattern, except from Algorithm 2.
    X, Lambda : ndarray
        Real matrices with (A + B F C) X = X Λ at a solution. Eigenvectors have unit length.
    G, Fp : ndarray
        The last parameter, and the preliminary feedback that it is relative to. Pass both on to continue a run.
    history : ndarray
        A row for the start and one for each iteration. The columns are the norm ‖W ∘ F‖, the residual
        ‖(A + B F C) X - X Λ‖, and what the stopping rule measures: the norm of the gradient (Algorithms 1 and 2),
        e_X (3), e_F (4), or the norm of the projected gradient (5).
    newton_steps : int
        How many Newton steps were taken, those of inner algorithms included.
    converged : bool
        Whether the paper's stopping rule holds. That alone does not mean that the poles are placed.
    pole_error : float
        The largest relative miss of a target, recomputed from `F`.
    success : bool
        Whether the run converged and `pole_error` is within ``pole_tol``.
    off_pattern : float
        The norm of the entries of `F` that the pattern forbids.
    approximately_sparse : bool
        True for Algorithm 2, whose gain places the poles only with those entries left in.

    Examples
    --------
    >>> from sparseplace.numeric import paper
    >>> run = paper.minimize_dense([[0, 1], [0, 0]], [0, 1], [-1, -2])
    >>> run.success, run.F.round(6).tolist(), run.history.shape
    (True, [[-2.0, -3.0]], (1, 3))
    """

    algorithm: int
    F: FloatArray
    X: FloatArray
    Lambda: FloatArray
    G: FloatArray
    Fp: FloatArray
    history: FloatArray
    newton_steps: int
    converged: bool
    pole_error: float
    success: bool
    off_pattern: float

    @property
    def approximately_sparse(self) -> bool:
        """Whether the gain comes from Algorithm 2, which does not enforce the pattern."""
        return self.algorithm == 2

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return float(np.linalg.norm(self.F))

    @property
    def iterations(self) -> int:
        """The number of outer iterations."""
        return len(self.history) - 1

    def __str__(self) -> str:
        iterations = count(self.iterations, "iteration")
        if self.success:
            outcome = f"converged in {iterations}"
        elif self.converged:
            outcome = f"MISSES THE POLES, though its stopping rule held after {iterations}"
        else:
            outcome = f"DID NOT CONVERGE in {iterations}"
        text = f"Algorithm {self.algorithm} {outcome}: gain {self.gain:.5g}, pole error {self.pole_error:.1e}"
        if self.approximately_sparse:
            text += f"; only approximately sparse ({self.off_pattern:.1e} off the pattern)"
        return text

    def __repr__(self) -> str:
        return f"<{self}>"


def as_run(algorithm: int, trace: Trace, limits: Limits) -> Run:
    """Check where a trace ended, and put it in the caller's coordinates."""
    space = trace.space
    reduced = space.reduced
    error = trace.pole_error()
    return Run(
        algorithm=algorithm,
        F=reduced.narrowed(trace.F),
        X=reduced.T @ trace.point.X,
        Lambda=space.Lambda,
        G=trace.point.G,
        Fp=reduced.narrowed(space.Fp),
        history=np.array(trace.rows),
        newton_steps=trace.newton_steps,
        converged=bool(trace.converged),
        pole_error=error,
        success=bool(trace.converged and error <= limits.pole_tol),
        off_pattern=float(np.linalg.norm(trace.F[~reduced.pattern])),
    )
