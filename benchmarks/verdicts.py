"""How much the proofs decide, and what a full analysis costs.

Run `python benchmarks/verdicts.py [decided] [classes] [stabilizable] [large] [--quick]`; by default all.
They read ../shared.
"""

import json
import sys
from collections import Counter
from itertools import islice

import numpy as np
from common import cases, run_parts, timed

import sparseplace as spl
from sparseplace.feasibility import analyze_problem
from sparseplace.feasibility.proofs.prove import with_proofs

MOST_OPEN = 0.15  # of the published problems that are not restricted
LONGEST_MEDIAN = 2.0  # seconds, up to 20 states


def outcome(report):
    if report.verdict == "full_rank":
        return "open" if report.unreachable_poles is None else "not all poles"
    return str(report.verdict)


def printed_analysis(case):
    report = spl.analyze(case.A, case.B, case.pattern, C=case.C)
    str(report)
    return report


def decided(count=None):
    """The verdicts of the published problems, and the time of a printed analysis of those with up to 20 states."""
    runs = [timed(printed_analysis, case) for case in islice(cases.judge().real_cases(), count)]
    tally = Counter(outcome(report) for report, _ in runs)
    seconds = [elapsed for report, elapsed in runs if report.problem.plant.n <= 20]
    print(", ".join(f"{number} {name}" for name, number in tally.most_common()))
    print(f"{len(seconds)} of up to 20 states: median {np.median(seconds):.3f} s, longest {max(seconds):.2f} s")
    print(f"all {len(runs)}: longest {max(elapsed for _, elapsed in runs):.2f} s")
    return bool(tally["open"] <= MOST_OPEN * (len(runs) - tally["restricted"]) and np.median(seconds) <= LONGEST_MEDIAN)


def classes(draws=10):
    """Random plants of the classes whose answer is a theorem."""
    right = []
    for seed in range(draws):
        for name, A, B, C, pattern, reaches_all in cases.judge().known_classes(np.random.default_rng(seed)):
            found = outcome(spl.analyze(A, B, pattern, C=C))
            right.append(found == ("arbitrary" if reaches_all else "not all poles"))
            if not right[-1]:
                print(f"draw {seed}, {name}: {found}")
    print(f"{sum(right)} of {len(right)} decided")
    return all(right)


def stabilizable():
    """The published plants under full output feedback from their own sensors."""
    plants = [json.loads(path.read_text()) for path in sorted((cases.SHARED / "plants").glob("*.json"))]
    tally = Counter(
        spl.analyze(plant["A"], plant["B"], C=plant["C"], dt=plant.get("dt")).stabilizable
        for plant in plants
        if "C" in plant
    )
    print(f"{tally[True]} can be stabilised, {tally[False]} cannot, {tally[None]} are undecided")


def large():
    """What the proofs add to the exact analysis of large plants."""
    judge = cases.judge()
    plants = {name: judge.load_plant(name) for name in ("iss_1r", "andes_npcc", "bips98_606")}
    problems = {name: spl.Problem(plant["A"], plant["B"], C=plant["C"]) for name, plant in plants.items()}
    chain = judge.chain_case(1000)
    for name, problem in (problems | {"chain of 1,000": spl.Problem(chain.A, chain.B, chain.pattern)}).items():
        analysis, exact = timed(analyze_problem, problem)
        added = timed(with_proofs, analysis)[1]
        print(f"{name}: the proofs take {added:.2f} s, {added / exact:.1%} of the exact analysis")


if __name__ == "__main__":
    quick = {decided: {"count": 10}, classes: {"draws": 1}}
    sys.exit(run_parts(__doc__, decided, classes, stabilizable, large, quick=quick))
