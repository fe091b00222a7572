"""Attaching the proofs to an analysis, and checking those of one that was read from a file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...model.stages import announce
from ...model.threads import one_blas_thread
from ..analysis import analyze_problem
from ..findings import Analysis, Verdict
from .arbitrary import evidence_holds, find_assignment
from .plants import is_rational
from .result import Ground, Obstacle, Proofs
from .stability import stabilizes
from .stabilization import decide_stabilization, holds, stabilization_of
from .unreachable import (
    is_unreachable,
    poles_against_restrictions,
    poles_beyond_bound,
    poles_too_complex,
    poles_without_solution,
)

_Found = TypeVar("_Found")
# Each search draws from a random stream of its own; stream 0 is that of `find_assignment`.
_REFUTATION_STREAM = 1
_STABILIZATION_STREAM = 2


@one_blas_thread()
def with_proofs(analysis: Analysis) -> Analysis:
    """Search for the proofs, and return the analysis with them. The effort is a count, so a seed gives one result."""
    decided = replace(analysis, proofs=_decide_assignment(replace(analysis, proofs=Proofs())))
    announce("deciding whether the plant can be stabilised")
    stabilization = _attempt(
        decide_stabilization, decided, np.random.default_rng([analysis.seed, _STABILIZATION_STREAM])
    )
    return replace(analysis, proofs=replace(decided.proofs, stabilization=stabilization))


def all_with_proofs(analyses: Sequence[Analysis], n_jobs: int) -> list[Analysis]:
    """Attach the proofs to many analyses, on joblib workers if `n_jobs` is not 1."""
    if n_jobs == 1 or len(analyses) < 2:
        return list(map(with_proofs, analyses))
    from joblib import Parallel, delayed

    proved = Parallel(n_jobs)(map(delayed(with_proofs), analyses))
    return [replace(analysis, proofs=copy.proofs) for analysis, copy in zip(analyses, proved, strict=True)]


def _decide_assignment(analysis: Analysis) -> Proofs:
    """Try the proofs that all poles are reached, and that some are not, the cheapest first."""
    problem = analysis.problem
    seed = analysis.seed
    verdict = analysis.verdict
    has_numbers = is_rational(problem.plant, analysis.structural)
    is_open = verdict is Verdict.FULL_RANK
    if verdict is Verdict.ARBITRARY:
        return Proofs(True)
    if verdict is Verdict.RESTRICTED:
        is_linear = has_numbers and (len(analysis.fixed_modes) or analysis.relation_count)
        return Proofs(True, unreachable=_attempt(poles_against_restrictions, problem, seed) if is_linear else None)
    announce("looking for a proof that any poles can be placed")
    if is_open and (unreachable := _attempt(poles_too_complex, problem, analysis.modes)):
        return Proofs(True, unreachable=unreachable)
    may_refute = is_open and has_numbers and problem.plant.d is None
    if may_refute and (unreachable := _attempt(poles_beyond_bound, problem)):
        return Proofs(True, unreachable=unreachable)
    if (assignment := find_assignment(problem, seed, analysis.structural)) or not may_refute:
        return Proofs(True, assignment)
    announce("looking for poles that are out of reach")
    return Proofs(
        True, unreachable=_attempt(poles_without_solution, problem, np.random.default_rng([seed, _REFUTATION_STREAM]))
    )


def faulty_evidence(analysis: Analysis) -> str | None:
    """Check each piece of evidence again, without any search. Return the name of the first that fails, or None."""
    problem = analysis.problem
    seed = analysis.seed
    unreachable = analysis.proofs.unreachable
    for name, claim in {"evidence": analysis.evidence, "assignment": analysis.proofs.assignment}.items():
        if claim and not _attempt(evidence_holds, problem, claim, seed, analysis.structural):
            return name
    if unreachable:
        has_numbers = is_rational(problem.plant, analysis.structural)
        applies = has_numbers or unreachable.obstacle is Obstacle.REAL_POLES
        if not (applies and _attempt(is_unreachable, problem, unreachable, seed)):
            return "unreachable"
    return None if _attempt(_stabilization_holds, analysis) else "stabilization"


def _stabilization_holds(analysis: Analysis) -> bool:
    if (claim := stabilization_of(analysis)) is None:
        return True
    if claim.ground is Ground.GAIN:
        applies = is_rational(analysis.problem.plant, analysis.structural)
        return claim.gain is not None and applies and stabilizes(analysis.problem, claim.gain)
    if claim.ground is not Ground.VERDICT:  # these rest on findings that have no evidence but their computation
        analysis = analyze_problem(analysis.problem, structural=analysis.structural, seed=analysis.seed)
    return claim.gain is None and holds(claim.ground, analysis)


def _attempt(step: Callable[..., _Found | None], *arguments: object) -> _Found | None:
    """Run a step that uses floating point. On a plant of extreme numbers that may overflow, and then shows nothing."""
    with np.errstate(all="ignore"):
        try:
            return step(*arguments)
        except np.linalg.LinAlgError:
            return None
