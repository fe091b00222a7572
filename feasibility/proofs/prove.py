"""Attaching the proofs to an analysis, and checking those of one that was read from a file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np

from ...model import Problem
from ...model.stages import announce
from ..analysis import analyze_problem
from ..evidence import examine
from ..findings import Analysis, Verdict
from ..modular import ModularPlant
from .assignment import proves_arbitrary
from .candidates import candidates
from .result import GainAtInfinity, Ground, NilpotentGain, Obstacle, Proofs, Unreachable
from .squares import poles_beyond_squares
from .stability import stabilizes
from .stabilization import decide_stabilization, has_numbers, holds, stabilization_of
from .unreachable import is_unreachable, poles_against_restrictions, poles_without_solution

MAX_STATES = 40  # for a gain at infinity or a nilpotent one, whose check takes about n⁵ steps
_MAX_SQUARES_SIZE = 100  # states, and entries
_MAX_RESTRICTED_STATES = 20
_CHECK_WORK = 2500  # divided by n², the number of candidates that are checked

_Found = TypeVar("_Found")


def with_proofs(analysis: Analysis) -> Analysis:
    """Search for the proofs, and return the analysis with them. The effort is a count, so a seed gives one result."""
    if analysis.proofs.tried:
        return analysis
    problem, plant, seed = analysis.problem, analysis.problem.plant, analysis.seed
    assignment = unreachable = None
    if analysis.verdict is Verdict.RESTRICTED:
        if plant.n <= _MAX_RESTRICTED_STATES and has_numbers(analysis) and _has_linear_restrictions(analysis):
            unreachable = _attempt(lambda: poles_against_restrictions(problem, seed))
    elif analysis.verdict is not Verdict.ARBITRARY and has_numbers(analysis) and plant.d is None:
        is_open = analysis.verdict is Verdict.FULL_RANK
        unreachable = _attempt(lambda: _beyond_squares(problem)) if is_open else None
        assignment = None if unreachable else find_assignment(problem, seed)
        if is_open and not (assignment or unreachable):
            announce("looking for poles that are out of reach")
            unreachable = _attempt(lambda: poles_without_solution(problem, np.random.default_rng([seed, 1])))
    decided = _carrying(analysis, Proofs(True, assignment, unreachable))
    announce("deciding whether the plant can be stabilised")
    stabilization = _attempt(lambda: decide_stabilization(decided, np.random.default_rng([seed, 2])))
    return _carrying(analysis, replace(decided.proofs, stabilization=stabilization))


def all_with_proofs(analyses: Sequence[Analysis], n_jobs: int) -> list[Analysis]:
    """Attach the proofs to many analyses, on joblib workers if `n_jobs` is not 1."""
    if n_jobs == 1 or len(analyses) < 2:
        return list(map(with_proofs, analyses))
    from joblib import Parallel, delayed

    proved = Parallel(n_jobs)(map(delayed(with_proofs), analyses))
    return [_carrying(analysis, copy.proofs) for analysis, copy in zip(analyses, proved, strict=True)]


def find_assignment(problem: Problem, seed: int) -> GainAtInfinity | NilpotentGain | None:
    """Search for checked evidence of `arbitrary`, for a plant of numbers without D."""
    n = problem.plant.n
    if n > MAX_STATES or len(problem.entries) <= n:  # both kinds can be rescaled, which takes up one entry
        return None
    announce("looking for a proof that any poles can be placed")
    tried = islice(candidates(problem, np.random.default_rng([seed, 0])), max(2, _CHECK_WORK // n**2))
    return _attempt(lambda: next((evidence for evidence in tried if proves_arbitrary(problem, evidence)), None))


def faulty_evidence(analysis: Analysis) -> str | None:
    """Check each piece of evidence again, without any search. Return the name of the first that fails, or None."""
    problem, proofs, numbers = analysis.problem, analysis.proofs, has_numbers(analysis)
    with np.errstate(all="ignore"):
        if analysis.evidence and not _stages_hold(analysis):
            return "evidence"
        if proofs.assignment and not (numbers and proves_arbitrary(problem, proofs.assignment)):
            return "assignment"
        if proofs.unreachable and not (numbers and is_unreachable(problem, proofs.unreachable, analysis.seed)):
            return "unreachable"
        return "stabilization" if not _stabilization_holds(analysis) else None


def _stages_hold(analysis: Analysis) -> bool:
    problem, claim = analysis.problem, analysis.evidence
    assert claim is not None
    chosen, others = sorted(claim.entries), set(problem.entries) - set(claim.entries)
    if not len(chosen) == problem.plant.n == len(problem.entries) - len(others) or not others >= set(claim.zeroed):
        return False
    field = ModularPlant(problem.plant, analysis.seed, analysis.structural)
    found = examine(field, chosen, sorted(others - set(claim.zeroed)), claim.zeroed)
    return found is not None and found.arbitrary >= claim.arbitrary


def _stabilization_holds(analysis: Analysis) -> bool:
    if (claim := stabilization_of(analysis)) is None:
        return True
    if claim.ground is Ground.GAIN:
        return claim.gain is not None and has_numbers(analysis) and stabilizes(analysis.problem, claim.gain)
    if claim.ground is not Ground.VERDICT:  # these rest on findings that have no evidence but their computation
        analysis = analyze_problem(analysis.problem, structural=analysis.structural, seed=analysis.seed)
    return claim.gain is None and holds(claim.ground, analysis)


def _has_linear_restrictions(analysis: Analysis) -> bool:
    return bool(len(analysis.fixed_modes) or analysis.relation_count)


def _beyond_squares(problem: Problem) -> Unreachable | None:
    if max(problem.plant.n, len(problem.entries)) > _MAX_SQUARES_SIZE or problem.plant.n < 2:
        return None
    poles = poles_beyond_squares(problem)
    return None if poles is None else Unreachable(poles, Obstacle.SQUARES)


def _attempt(search: Callable[[], _Found | None]) -> _Found | None:
    """Run a search in floating point, which on a plant of extreme numbers may overflow and then finds nothing."""
    with np.errstate(all="ignore"):
        try:
            return search()
        except np.linalg.LinAlgError:
            return None


def _carrying(analysis: Analysis, proofs: Proofs) -> Analysis:
    """Return a copy with these proofs, keeping what the analysis has already worked out."""
    copy = object.__new__(Analysis)
    vars(copy).update(vars(analysis), proofs=proofs)
    return copy
