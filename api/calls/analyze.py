"""The public entry to the analysis."""

from typing import Any

from ...feasibility import analyze_problem
from ...feasibility.proofs.prove import with_proofs
from ...model import DEFAULT_TOLERANCE, Region, as_flag, as_positive, as_problem, as_seed, shift_arguments
from ..report import Report


def analyze(
    A: Any,
    B: Any = None,
    pattern: Any = None,
    *,
    C: Any = None,
    D: Any = None,
    E: Any = None,
    region: Region | None = None,
    poles: Any = None,
    structural: bool = False,
    dt: Any = None,
    tol: float = DEFAULT_TOLERANCE,
    rng: Any = 0,
) -> Report:
    """Tell which poles of A + B F C a sparsity pattern can place, and why.

    Parameters
    ----------
    A, B : array_like
        The plant. Entries may be numbers, ``"*"`` for a nonzero of unknown value, or sympy expressions; a symbol used
        twice is one parameter. A `Problem`, a system with ``A`` and ``B``, or a transfer function may stand in
        for both.
    pattern : array_like of 0 and 1, or Structure, optional
        Inputs by measurements; the gain is zero wherever this is. By default every entry is free. A structure is
        analysed in its parameters, and the verdict ignores its bounds.
    C : array_like, optional
        The output matrix, for output feedback.
    D, E : array_like, optional
        The feedthrough of y = C x + D u, and the nonsingular matrix of E x' = A x + B u.
    region : Region, optional
        The decay and damping wanted of the poles without a target. The report's ``gate`` says if it is ruled out.
    poles : array_like, optional
        Targets. The report's ``gate`` then says what `solve` would do with them.
    structural : bool
        Treat each nonzero number as a parameter of its own, so that only its place counts.
    dt : float or True, optional
        The sampling period of a discrete-time plant. It only decides what "stable" means.
    tol : float
        The relative accuracy to which `poles` are wanted.
    rng : int, numpy.random.Generator or None
        The seed of the random tests, and of the searches for proofs.

    Returns
    -------
    Report
        The verdict with its reasons and evidence. A restricted pattern is a result, not an error.

    Raises
    ------
    InputError
        If an argument has the wrong shape or content.

    See Also
    --------
    solve : Find the gain.
    augment : Add integrators, or states of the controller.
    suggest_pattern : Propose or repair a pattern.

    Notes
    -----
    Floats are read as the decimals they print as. The rank and the fixed modes are computed exactly, modulo a random
    prime, in polynomial time; ``report.error_bound`` bounds the chance of an unlucky draw. Where they
    leave the answer open, a search of bounded length looks for a proof that every set of poles is reached, or for a
    set that is not, and for a stabilising gain. What it finds is checked rigorously and kept in ``report.proofs``.

    Examples
    --------
    >>> import sparseplace as spl
    >>> A, B = [[0, 1], [2, -6]], [0, 1]
    >>> print(spl.analyze(A, B).verdict)
    arbitrary
    >>> report = spl.analyze(A, B, [[1, 0]], poles=[-1, -2])
    >>> print(report.verdict, report.rank)
    restricted 1
    >>> report.gate.message
    'Whatever the gain, the poles must sum to -6. These poles sum to -3.'
    """
    B, pattern = shift_arguments(A, B, pattern)
    problem = as_problem(A, B, pattern, poles, C, dt, D=D, E=E, region=region)
    structural = as_flag(structural, "structural")
    analysis = analyze_problem(problem, structural=structural, seed=as_seed(rng), tol=as_positive(tol, "tol"))
    return Report._of(with_proofs(analysis))
