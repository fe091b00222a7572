"""Regions against SciPy's SLSQP, the fastest decay, the trade-off curve and robustness.

python benchmarks/regions.py [slsqp] [grids] [spring] [curve] [links] [fragile]
"""

import contextlib
import itertools
import resource
import sys

import numpy as np
from common import cases, run_parts, timed
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment, minimize

import sparseplace as spl


def slsqp_gain(case, starts=8):
    """One constraint for each pole and side, with exact derivatives; each target takes its nearest pole."""
    A, B, C = case.A, case.B, np.eye(len(case.A)) if case.C is None else case.C
    (rows, columns), region, rng = np.nonzero(case.pattern), case.region, np.random.default_rng(0)
    upper, last = case.poles.imag >= 0, {}

    def gain(x):
        F = np.zeros(case.pattern.shape)
        F[rows, columns] = x
        return F

    def constraints(x):
        if last.get("x") != x.tobytes():
            poles, V = np.linalg.eig(A + B @ gain(x) @ C)
            slopes = np.linalg.solve(V, B)[:, rows] * (C @ V)[columns].T
            serving = linear_sum_assignment(abs(case.poles[:, None] - poles))[1]
            miss, by_miss = (poles[serving] - case.poles)[upper], slopes[serving][upper]
            pair = case.poles[upper].imag > 0
            equal = np.r_[miss.real, miss.imag[pair]], np.vstack([by_miss.real, by_miss.imag[pair]])
            s, ds = np.delete(poles, serving) + 0j, np.delete(slopes, serving, axis=0)
            s, ds = (np.log(s) / case.dt, ds / (s[:, None] * case.dt)) if case.dt else (s, ds)
            order = np.argsort(s.real)
            s, ds, damping = s[order], ds[order], region.get("min_damping", 0) * (1 + 1e-7)
            values = np.r_[-s.real - region.get("min_decay", 0) * (1 + 1e-7), -s.real - damping * abs(s)]
            by_size = (np.exp(-1j * np.angle(s))[:, None] * ds).real
            last.update(x=x.tobytes(), eq=equal, ineq=(values, np.vstack([-ds.real, -ds.real - damping * by_size])))
        return last

    stated = [
        {"type": kind, "fun": lambda x, k=kind: constraints(x)[k][0], "jac": lambda x, k=kind: constraints(x)[k][1]}
        for kind in ("ineq", "eq")[: 1 + bool(len(case.poles))]
    ]
    best = np.inf
    for size in np.logspace(-3, 1, starts):
        try:
            x = size * rng.standard_normal(len(rows))
            options = {"maxiter": 300, "ftol": 1e-10}
            x = minimize(lambda x: (x @ x, 2 * x), x, jac=True, method="SLSQP", constraints=stated, options=options).x
        except (np.linalg.LinAlgError, ValueError):
            continue
        found = np.linalg.eigvals(A + B @ gain(x) @ C) + 0j if np.isfinite(x).all() else None
        if found is not None and cases.judge().holds_poles(case, found) and cases.judge().is_in_region(case, found):
            best = min(best, np.linalg.norm(x))
    return best


def our_gain(case):
    poles, region = case.poles if len(case.poles) else None, spl.Region(**case.region)
    try:
        return spl.solve(case.A, case.B, poles, case.pattern, C=case.C, region=region, dt=case.dt, force=True).F
    except spl.SparseplaceError:
        return None


def checked_gain(case):
    F, seconds = timed(our_gain, case)
    return np.linalg.norm(F) if F is not None and cases.judge().is_valid(case, F) else np.inf, seconds


def slsqp():
    problems = list(cases.judge().real_cases(cases.SHARED / "regions.jsonl"))
    best = np.array([case.facts["best_known"] for case in problems])
    ours, theirs = np.array([[checked_gain(case), timed(slsqp_gain, case)] for case in problems]).transpose(1, 2, 0)
    for name, (gains, seconds) in (("sparseplace", ours), ("SLSQP, 8 starts", theirs)):
        solved, near = np.isfinite(gains).sum(), (gains <= 1.01 * best).sum()
        print(f"{name}: {solved} of {len(best)} solved, {near} within 1%, {seconds.sum():.0f} s")
    return bool(np.isfinite(ours[0]).sum() > np.isfinite(theirs[0]).sum() and ours[1].sum() <= theirs[1].sum())


def grids():
    holds = True
    for case in cases.judge().real_cases(cases.SHARED / "grids.jsonl"):
        gain, seconds = checked_gain(case)
        ratio, memory = gain / case.facts["best_known"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{case.name}: {ratio:.4f} of the best known gain, {seconds:.0f} s, peak {memory:.0f} MiB", flush=True)
        holds &= ratio <= 1.01 and seconds <= 120 and memory <= 2048
    return bool(holds)


def spring():
    A = block_diag([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]], np.zeros((2, 2)))
    solution, seconds = timed(spl.maximize_decay, A, np.eye(6)[:, [2, 4, 5]], C=np.eye(6)[[1, 4, 5]])
    print(f"two-mass spring: decay {solution.decay:.4f} (HIFOO 0.7572, at best 0.7746), {seconds:.1f} s")
    return solution.decay > 0.7572


def curve():
    plant, region = cases.judge().load_plant("newengland39_dorfler"), spl.Region(min_damping=0.15, ignore_below=0.02)
    found, seconds = timed(spl.tradeoff, plant["A"], plant["B"], region=region)
    print(f"{found}\nnewengland39_dorfler: {len(found)} points in {seconds:.0f} s")
    return len(found) >= 8 and seconds <= 120


def links():
    """The curve against a default solve of every pattern that the gate lets through."""
    plants = [cases.judge().stated_case(cases.judge().load_plant(f"byersnash_0{number}")) for number in (1, 2, 3)]
    problems = {"paper": (cases.PAPER_A, cases.PAPER_B, cases.PAPER_POLES)}
    worst = 0.0
    for name, (A, B, poles) in (problems | {case.name: (case.A, case.B, case.poles) for case in plants}).items():
        found, best = spl.tradeoff(A, B, poles), np.full(B.size + 1, np.inf)
        for bits in itertools.product((0, 1), repeat=B.size):
            with contextlib.suppress(spl.SparseplaceError):
                best[sum(bits)] = min(best[sum(bits)], spl.solve(A, B, poles, np.reshape(bits, B.T.shape)).gain)
        ratio = max(solution.gain / best[count] for count, solution in zip(found.links, found, strict=True))
        fewest, worst = np.argmax(np.isfinite(best)), max(worst, ratio)
        print(f"{name}: links {found.links} (fewest {fewest}), {found.patterns_tried} patterns, worst {ratio:.4f}")
    return worst <= 1.01


def fragile(count=10):
    """The designs that warn of being fragile, and after them the worst conditioned, up to `count`."""

    def design(case, robustness):
        options = {"C": case.C, "dt": case.dt, "force": True, "robustness": robustness}
        return spl.solve(case.A, case.B, case.poles, case.pattern, **options)

    def is_fragile(solution):
        return any("fragile" in warning for warning in solution.warnings)

    designs, ratios = [(case, design(case, 0)) for case in cases.judge().real_cases()], []
    designs.sort(key=lambda pair: (not is_fragile(pair[1]), -pair[1].conditioning))
    for case, plain in designs[: max(count, sum(is_fragile(plain) for _, plain in designs))]:
        try:
            robust, seconds = timed(design, case, 0.5)
        except spl.InputError:
            print(f"{case.name}: repeated targets")
            continue
        ratios.append((robust.conditioning / plain.conditioning, robust.gain / plain.gain))
        before, after = ("fragile" if is_fragile(one) else "firm" for one in (plain, robust))
        print(f"{case.name}: κ {plain.conditioning:.3g} to {robust.conditioning:.3g}, ", end="")
        print(f"gain {plain.gain:.3g} to {robust.gain:.3g}, {before} to {after}, {seconds:.0f} s")
    condition, gain = np.median(ratios, axis=0)
    print(f"{len(ratios)} designs: in the median κ times {condition:.2g}, gain times {gain:.3g}")


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, slsqp, grids, spring, curve, links, fragile, generated=(spring,)))
