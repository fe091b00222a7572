"""After a search has found no gain: a last try, or else the error that says no more than is known."""

from dataclasses import replace

from ...feasibility import Verdict, analyze_problem
from ...model import (
    AccuracyError,
    ComplexArray,
    ConvergenceError,
    InfeasibleError,
    Problem,
    count,
    format_poles,
    targets_of,
)
from ...numeric.bounds import settle
from ...numeric.clock import Clock
from ...numeric.design import Candidate
from ...numeric.method import Attempt, Method, Options, cost_of
from ...numeric.placement import Newton, modes_in_the_way
from ...numeric.search import Findings
from ...numeric.verify import gain_error
from ..report import Report


def refusal(problem: Problem, options: Options, message: str, proved: bool) -> InfeasibleError:
    """Return the error for a request that is out of reach, with the analysis behind it."""
    return InfeasibleError(message, Report._of(analyze_problem(problem, seed=options.seed, tol=options.tol)), proved)


def last_resort(problem: Problem, options: Options, method: Method | None, findings: Findings, clock: Clock) -> Attempt:
    """Return a gain that higher precision or exact algebra finds after all, or raise."""
    tol = findings.tol
    if findings.reserve:
        return replace(findings.reserve, is_reserve=False)
    if clock.interrupted:
        raise KeyboardInterrupt
    if isinstance(method, Newton) and (rescued := _rescued(method, findings, clock)):
        return rescued
    closest = min(findings.misses, key=lambda miss: miss.error)
    best = Candidate(closest.F, closest.cost, closest.error)
    has_time = clock.seconds_left > _analysis_seconds(problem.plant.n)
    if has_time and len(targets_of(problem)) and len(modes := modes_in_the_way(problem, tol)):
        raise refusal(problem, options, _fixed_by_rounding(modes), proved=False)
    if findings.misses[0].assignable:
        raise _too_sensitive(best, "in higher precision", tol)
    if not has_time:
        raise _not_found(best, findings, "The time limit ended the search.", "a longer time_limit")

    report = analyze_problem(problem, seed=options.seed, tol=tol)
    if report.verdict is Verdict.ARBITRARY:
        if isinstance(method, Newton) and findings.starts >= method.plan.give_up:
            raise _too_sensitive(best, "since this pattern is proved to place any poles", tol)
        raise _not_found(best, findings, "A gain exists, since this pattern places any poles.", _more(method))

    settlement = settle(problem, tol=tol, deadline=clock.deadline)
    if settlement.proved:
        raise InfeasibleError(settlement.message, Report._of(report), proved=True)
    if settlement.hint is not None:
        if isinstance(method, Newton):
            F = settlement.hint
            found = Attempt(F, cost_of(F, method.weights), gain_error(problem, F, tol))
            if (polished := method.polished(F, clock) or found).error <= tol:
                return polished
        raise _not_found(best, findings, "A gain exists.", _more(method))
    known = f"That does not prove that there is none. {settlement.message}".rstrip()
    if len(report.fixed_modes):
        known += f" No gain moves the fixed modes {format_poles(report.fixed_modes, 10)}."
    fewer = ", fewer poles" if len(targets_of(problem)) > 1 else ""
    raise _not_found(
        best, findings, known, f"{_more(method)}, poles nearer the plant's own{fewer}, or more free entries"
    )


def _rescued(method: Newton, findings: Findings, clock: Clock) -> Attempt | None:
    """Carry on from the closest misses in higher precision, until one gives a gain or shows that one exists."""
    for miss in list(findings.misses):
        if not findings.misses[0].assignable and (rescued := method.rescue(miss.F, clock)):
            if rescued.error <= findings.tol:
                return rescued
            findings.add(rescued)
    return None


def _analysis_seconds(states: int) -> float:
    """Estimate generously how long explaining a failure takes."""
    return 0.02 * states + 1e-7 * states**3


def _fixed_by_rounding(modes: ComplexArray) -> str:
    named, them = ("mode", "it") if len(modes) == 1 else ("modes", "them")
    return (
        f"Only rounding in the plant's entries lets a gain move the {named} {format_poles(modes, 10)}, and no gain was "
        f"found. Include {them} among the poles, give fewer poles, or add an input or a sensor for {them}."
    )


def _more(method: Method | None) -> str:
    return "more starts, another rng, an F0" if isinstance(method, Newton) else 'method="newton", more starts'


def _not_found(best: Candidate, findings: Findings, known: str, advice: str) -> ConvergenceError:
    return ConvergenceError(
        f"No gain was found in {count(findings.starts, 'start')}: the closest misses its poles by "
        f"{best.pole_error:.2g}, and tol is {findings.tol:g}. {known} Try {advice}.",
        best,
    )


def _too_sensitive(best: Candidate, reason: str, tol: float) -> AccuracyError:
    return AccuracyError(
        f"The poles are assignable ({reason}), but too sensitive for double precision: the most accurate gain found, "
        f"of norm {best.gain:.3g}, misses them by {best.pole_error:.2g}, and tol is {tol:g}. "
        "Try poles that are further apart or nearer the plant's own, fewer poles, more inputs, or a larger tol.",
        best,
    )
