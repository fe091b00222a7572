"""Problems built around a known gain, in the ways that tempt a bound or a proof to be false."""

import numpy as np
from cases import planted

import sparseplace as spl

PLANTED_KINDS = ("plain", "output", "partial", "fixed mode", "hidden fixed mode", "large gain", "scaled", "typed poles")


def planted_problem(kind, seed, n, entries):
    """A problem with two inputs, and a gain that holds its poles within 1e-6."""
    A, B, C, pattern, _, F = planted(seed, n, 2, entries, 2 if kind == "output" else None)
    C, rng = np.eye(n) if C is None else C, np.random.default_rng(seed)
    if "fixed mode" in kind:
        A[0, 1:] = B[0] = 0
    if kind == "hidden fixed mode":
        turn = np.linalg.qr(rng.standard_normal((n, n)))[0]
        A, B, C = turn @ A @ turn.T, turn @ B, C @ turn.T
    if kind == "large gain":
        F *= 1e4
    if kind == "scaled":
        units = 10 ** rng.uniform(-3, 3, n)
        A, B, F = 1e3 * A * units[:, None] / units, 1e3 * B * units[:, None], F / units
    poles = np.linalg.eigvals(A + B @ F @ C)
    if kind == "partial":
        poles = poles[poles.real == poles.real.max()]
    if kind == "typed poles":
        poles = [complex(f"{pole:.7g}") for pole in poles]
    return spl.Problem(A, B, pattern, poles, C=C), F
