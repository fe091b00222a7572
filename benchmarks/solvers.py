"""sparseplace against IPOPT, SLSQP and the dense placement routines, all in one run.

    python benchmarks/solvers.py [published] [random] [dense] [growth] [paper]

By default all five, which takes about 40 minutes. Install the extra `benchmark` first. Only `published` needs
../shared, whose scorer then checks every gain. Times are CPU seconds on one BLAS thread; those of sparseplace include
its gate and its final check, and those of the rivals leave out building their models.
`growth` redraws docs/images/time_against_states.png. The exit status is 1 if a target is missed.
"""

import contextlib
import dataclasses
import sys
import time

import numpy as np
from common import ROOT, cases, run_parts, timed
from generated import half_empty, network, places
from matplotlib.figure import Figure
from rivals import best_of, ipopt, slsqp

import sparseplace as spl
from sparseplace.numeric import paper as algorithms

MOST_RIVAL_STATES = 21
MIN_SPEEDUP, MIN_DEFAULT_SPEEDUP, MIN_NO_WORSE = 10, 3, 0.9
ALIKE = 1 + 1e-5  # gains that differ by less are the same minimum


def ours(case, is_valid=places, **options):
    """The gain, or infinity, and the time."""

    def solve():
        with contextlib.suppress(spl.SparseplaceError):
            return spl.solve(case.A, case.B, case.poles, case.pattern, C=case.C, force=True, **options).F

    F, seconds = timed(solve)
    return np.linalg.norm(F) if F is not None and is_valid(case, F) else np.inf, seconds


def theirs(rival, case, starts, is_valid=places):
    return best_of(rival, case, starts, is_valid)


def published():
    judge = cases.judge()
    problems = [case for case in judge.real_cases() if len(case.A) <= MOST_RIVAL_STATES]
    known = np.array([case.facts["best_known"] for case in problems])
    print(f"{len(problems)} problems on published plants: solved, within 1% of the best known, median and total time")
    for name, solver in {
        "sparseplace": lambda case: ours(case, judge.is_valid),
        "sparseplace, 5 starts": lambda case: ours(case, judge.is_valid, starts=5),
        "IPOPT, 5 starts": lambda case: theirs(ipopt, case, 5, judge.is_valid),
        "SLSQP, 5 starts": lambda case: theirs(slsqp, case, 5, judge.is_valid),
    }.items():
        gains, seconds = np.array(list(map(solver, problems))).T
        counts = f"{np.isfinite(gains).sum():4} {(gains <= 1.01 * known).sum():4}"
        print(f"{name:22} {counts} {np.median(seconds):8.3f} s {seconds.sum():7.1f} s", flush=True)


def random(count=50):
    drawn = (half_empty(seed) for seed in range(10 * count))
    problems = [case for case in drawn if len(case.A) >= 10 and case.pattern.sum() >= 2 * len(case.A)][:count]
    rows = np.array([(*theirs(ipopt, case, 4), *ours(case, starts=4), *ours(case)) for case in problems])
    rival, rival_time, few, few_time, default, default_time = rows.T
    speedup, no_worse = np.median(rival_time / few_time), np.mean(default <= ALIKE * rival)
    print(f"{count} random problems, against 4 starts of IPOPT (median {np.median(rival_time):.2f} s)")
    for name, gains, seconds in (("4 starts", few, few_time), ("default", default, default_time)):
        print(
            f"{name:9} median {np.median(seconds):.3f} s, {np.median(rival_time / seconds):.1f} times faster; "
            f"gain no worse on {np.mean(gains <= ALIKE * rival):.0%}, smaller on {np.mean(ALIKE * gains < rival):.0%}"
        )
    is_fast = speedup >= MIN_SPEEDUP and np.median(rival_time / default_time) >= MIN_DEFAULT_SPEEDUP
    return bool(is_fast and no_worse >= MIN_NO_WORSE)


def dense(count=40):
    from control import place_varga
    from scipy.signal import place_poles

    problems = [dataclasses.replace(half_empty(seed), pattern=None) for seed in range(count)]
    own, own_seconds = np.array([ours(case) for case in problems]).T
    print(f"{count} dense problems: sparseplace solves {np.isfinite(own).sum()}, median {np.median(own_seconds):.2f} s")
    for name, routine in {
        "place_poles": lambda case: place_poles(case.A, case.B, case.poles).gain_matrix,
        "place_varga": lambda case: place_varga(case.A, case.B, case.poles),
    }.items():
        ratios, seconds = [], []
        for case, gain in zip(problems, own, strict=True):
            K, spent = timed(routine, case)
            seconds.append(spent)
            ratios += [np.linalg.norm(K) / gain] if places(case, -K) else []
        print(
            f"{name}: solves {len(ratios)}, median {np.median(seconds):.4f} s; its gain is {np.median(ratios):.2f} "
            f"times as large in the median ({min(ratios):.2f} to {max(ratios):.1f})"
        )


def growth():
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    ax = figure.subplots()
    for name, style, sizes, solver in (
        ("sparseplace, default", "o-", (8, 12, 16, 24, 32, 50, 100, 200), ours),
        ("sparseplace, one start", "s-", (8, 12, 16, 24, 32, 50, 100, 200), lambda case: ours(case, starts=1)),
        ("IPOPT, one start", "^--", (8, 12, 16, 24, 32), lambda case: theirs(ipopt, case, 1)),
        ("SLSQP, one start", "v:", (8, 12, 16), lambda case: theirs(slsqp, case, 1)),
    ):
        runs = [np.array([solver(network(n, seed)) for seed in range(3 if n < 100 else 1)]) for n in sizes]
        seconds = [np.median(run[:, 1]) for run in runs]
        solved = f"{sum(np.isfinite(run[:, 0]).sum() for run in runs)} of {sum(map(len, runs))} solved"
        print(f"{name} ({solved}):", ", ".join(f"n = {n}: {t:.3f} s" for n, t in zip(sizes, seconds, strict=True)))
        ax.loglog(sizes, seconds, style, markersize=4, label=name)
    ticks = (8, 16, 32, 50, 100, 200)
    ax.set(xlabel="States", ylabel="CPU seconds", xticks=ticks, xticklabels=ticks)
    ax.xaxis.minorticks_off()
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right")
    figure.savefig(ROOT / "docs" / "images" / "time_against_states.png", dpi=130)


def paper(starts=20):
    problem, times = spl.load(ROOT / "examples" / "paper.json"), {}
    for name, run in {
        "default method, one start": lambda seed: spl.solve(problem, starts=1, rng=seed),
        "default method, whole search": lambda seed: spl.solve(problem, rng=seed),
        "Algorithm 5, warm start": lambda seed: algorithms.projected_gradient(problem, rng=seed),
        "Algorithm 5, random start": lambda seed: algorithms.projected_gradient(problem, rng=seed, warm_start=False),
    }.items():
        start = time.process_time()
        found = sum(abs(run(seed).gain - 1.8697) < 1e-4 for seed in range(starts))
        times[name] = (time.process_time() - start) / starts
        ratio = times[name] / times["default method, one start"]
        print(f"{name:29} {times[name]:.4f} s, {ratio:6.1f} times the first; global minimum in {found} of {starts}")


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, published, random, dense, growth, paper, generated=(random, dense, growth, paper)))
