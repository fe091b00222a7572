"""Regions against SciPy's SLSQP, the fastest decay, the trade-off curve and robustness.

python benchmarks/regions.py [slsqp] [grids] [spring] [curve] [fragile]
"""

import sys

import numpy as np
from common import cases, run_parts, timed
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


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, slsqp))
