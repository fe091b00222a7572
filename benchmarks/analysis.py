"""Measure the analysis: its growth to 200 states, the gate, and the symbolic map against sympy's own charpoly.

    python benchmarks/analysis.py [growth] [gate] [symbolic]

The problems come from ../shared/judge.py. Times are CPU seconds on one BLAS thread. `symbolic` takes minutes, nearly
all of them in sympy. The exit status is 1 if a target is missed.
"""

import resource
import sys
from fractions import Fraction

import numpy as np
import sympy
from common import cases, run_parts, timed
from flint import nmod_mat

import sparseplace as spl
from sparseplace.feasibility import check_gate

PRIME = 2**61 - 1
MAX_RANK_RATIO, MAX_MEBIBYTES, MIN_SPEEDUP = 5, 1024, 30


def fastest(function, *arguments):
    """The function's result and its shortest time of three."""
    return min((timed(function, *arguments) for _ in range(3)), key=lambda run: run[1])


def modular(matrix):
    fractions = map(Fraction, map(repr, matrix.ravel().tolist()))
    return nmod_mat(*matrix.shape, [x.numerator * pow(x.denominator, -1, PRIME) % PRIME for x in fractions], PRIME)


def bare_rank(A, B, pattern):
    """The rank alone, without sparseplace and with the plant already reduced: row r is ((A + BF)^r B)ᵀ."""
    gain = np.random.default_rng(0).integers(PRIME, size=pattern.shape) * pattern
    closed, power, rows = A + B * nmod_mat(gain.tolist(), PRIME), B, []
    entries = np.argwhere(pattern).tolist()
    for _ in range(A.nrows()):
        rows.append([power[column, row] for row, column in entries])
        power = closed * power
    return nmod_mat(rows, PRIME).rank()


def growth():
    print("n    bare rank  gate    analyze  printed  analyze / bare rank")
    for n in (20, 50, 100, 150, 200):
        case = cases.judge().network_case(n)
        problem = spl.Problem(case.A, case.B, case.pattern, case.poles)
        rank, bare = fastest(bare_rank, modular(case.A), modular(case.B), case.pattern)
        _, gate = fastest(check_gate, problem)
        report, full = fastest(spl.analyze, case.A, case.B, case.pattern)
        _, printing = timed(str, report)
        if report.rank != rank:
            sys.exit(f"The ranks differ at n = {n}: {report.rank} and {rank}.")
        print(f"{n:<4} {bare:<10.3f} {gate:<7.3f} {full:<8.3f} {full + printing:<8.3f} {full / bare:.1f}", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Peak memory {peak:.0f} MiB. Targets at n = 200: ratio at most {MAX_RANK_RATIO}, under {MAX_MEBIBYTES} MiB.")
    return full + printing <= MAX_RANK_RATIO * bare and peak < MAX_MEBIBYTES


def gate():
    for ratio in (1 / 4, 1 / 2, 2 / 3):
        drawn = (cases.judge().table2_case(seed, ratio) for seed in range(300))
        times = [timed(check_gate, spl.Problem(case.A, case.B, case.pattern, case.poles))[1] for case in drawn]
        median, most = 1e3 * np.percentile(times, [50, 90])
        print(f"Gate on Table II, {ratio:.0%} zeros: median {median:.1f} ms, 90th percentile {most:.1f} ms")


def symbolic():
    n, m, k = 8, 4, 19
    rng = np.random.default_rng(0)
    A, B = rng.integers(-9, 10, (n, n)), rng.integers(-9, 10, (n, m))
    pattern = (rng.permutation(m * n) < k).reshape(m, n)
    F = sympy.Matrix(m, n, lambda i, j: sympy.Symbol(f"f{i + 1}{j + 1}") * int(pattern[i, j]))
    ours, fast = timed(lambda: spl.analyze(A, B, pattern).coefficient_map())
    theirs, slow = timed(lambda: (sympy.Matrix(A) + sympy.Matrix(B) * F).charpoly().all_coeffs()[1:])
    if ours != [coefficient.expand() for coefficient in theirs]:
        sys.exit("The two maps differ.")
    terms = sum(len(coefficient.args) for coefficient in ours)
    print(f"Map of {terms} terms at n = {n}, m = {m}, k = {k}: {fast:.2f} s, sympy {slow:.1f} s.")
    print(f"That is {slow / fast:.0f} times faster. Target: at least {MIN_SPEEDUP}.")
    return slow >= MIN_SPEEDUP * fast


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, growth, gate, symbolic))
