"""The analysis of one pattern, from the parts that each answer one question."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..graphs.lemmas import check_lemmas
from ..graphs.loops import structural_modes
from ..model import DEFAULT_TOLERANCE, Plant, Problem
from ..model.stages import announce
from ..model.threads import one_blas_thread
from .arithmetic.rational import to_float
from .evidence import MAX_TRIALS, find_evidence
from .findings import Analysis
from .gate.decision import decide
from .influence import feedback_edges, idle_entries
from .mobility import Margins, mode_margins
from .modular.sampling import ModularPlant
from .relations import rounded
from .restrictions import Restrictions
from .units import balanced

_CHUNKS_PER_WORKER = 4  # evens out the load; each chunk repeats the work on the plant


class PlantAnalysis:
    """The work that does not depend on the pattern: the plant, and the plant of its graph, modulo a prime."""

    def __init__(self, plant: Plant, structural: bool = False, seed: int = 0) -> None:
        self.given = ModularPlant(plant, seed, structural)
        self.generic = ModularPlant(plant, seed, independent=True)


@one_blas_thread()
def analyze_problem(
    problem: Problem,
    *,
    structural: bool = False,
    seed: int = 0,
    tol: float = DEFAULT_TOLERANCE,
    shared: PlantAnalysis | None = None,
) -> Analysis:
    """Analyse a pattern. `shared`, made for the same plant and options, saves time and changes nothing."""
    plant, entries = problem.plant, problem.entries
    shared = shared or PlantAnalysis(plant, structural, seed)
    limits = Restrictions(problem, field := shared.given.fork())
    rank, fixed_modes = limits.rank, limits.fixed_modes
    margins = Margins(np.empty(0, complex), np.empty(0), np.empty(0, bool))
    if not field.has_parameters:
        announce("measuring the margins of the modes")
        margins = mode_margins(balanced(plant, problem.pattern), problem.pattern, fixed_modes, seed)
    gate = None
    if (problem.poles is not None or problem.region is not None) and plant.is_numeric:
        gate = decide(Restrictions(problem, ModularPlant(plant, seed)) if structural else limits, seed, tol)
    announce("reading the graph")
    graph_loop = shared.generic.fork().random_loop(entries)
    edges = feedback_edges(graph_loop, entries)
    most = min(sum(map(bool, edges.values())), len(entries))  # bounds the graph's rank
    # Only the gate may use the poles, so that they change nothing else: the later steps draw from a fresh copy.
    field = shared.given.fork()
    field.random.seed(f"evidence {seed}")
    evidence = None
    if rank == plant.n:
        announce("looking for entries that can be solved for")
        lemmas = check_lemmas(edges, len(entries))
        evidence = find_evidence(problem, field, limits.loop, not lemmas.shared_widths or lemmas.chain_break is None)
    return Analysis(
        problem=problem,
        rank=rank,
        evidence=evidence,
        fixed_modes=fixed_modes,
        fixed_coefficients={j: math.nan if c is None else to_float(c) for j, c in limits.fixed_coefficients.items()},
        relations=tuple(map(rounded, limits.relations)),
        relation_count=limits.relation_count,
        modes=margins.modes,
        margins=margins.values,
        nearly_fixed_modes=margins.modes[margins.nearly_fixed],
        idle_entries=() if rank == len(entries) else idle_entries(limits.loop, entries),
        feedback_edges=edges,
        structural_rank=rank if rank == most else graph_loop.rank(entries, lambda: most),
        structural_modes=structural_modes(problem),
        gate=gate,
        error_bound=_error_bound(field, len(entries)),
        structural=structural,
        seed=seed,
    )


def _error_bound(field: ModularPlant, k: int) -> float:
    """Add up the chances of error of every zero test that a report rests on."""
    plant = field.plant
    tests = 4 * k + 8 * plant.n + 6 * (plant.m + plant.p) + MAX_TRIALS
    # The derivatives that decide F_k have coefficients ±1 and degree at most 3n, so no prime is unlucky for them.
    return min(1.0, field.error_bound(tests) + k * plant.n * 3 * plant.n / 2**61)


def screen_problems(problems: Sequence[Problem], structural: bool, seed: int, n_jobs: int) -> tuple[Analysis, ...]:
    """Analyse problems on one plant. Each result is the one that `analyze_problem` gives with the same seed."""
    if n_jobs == 1 or len(problems) < 2:
        return tuple(_analyze_all(problems, structural, seed))
    from joblib import Parallel, delayed, effective_n_jobs

    size = -(-len(problems) // (_CHUNKS_PER_WORKER * effective_n_jobs(n_jobs)))
    chunks = (problems[start : start + size] for start in range(0, len(problems), size))
    done = Parallel(n_jobs)(delayed(_analyze_all)(chunk, structural, seed) for chunk in chunks)
    reports = (report for chunk in done for report in chunk)
    # The workers' copies of the plant need not stay in memory.
    return tuple(replace(report, problem=problem) for report, problem in zip(reports, problems, strict=True))


def _analyze_all(problems: Sequence[Problem], structural: bool, seed: int) -> list[Analysis]:
    shared = PlantAnalysis(problems[0].plant, structural, seed) if problems else None
    return [analyze_problem(problem, structural=structural, seed=seed, shared=shared) for problem in problems]
