"""Measure the analysis: its growth, large plants, the gate, and the symbolic map against sympy's charpoly.

    python benchmarks/analysis.py [growth] [large] [gate] [symbolic] [--quick]

The real plants and Table II's problems come from ../shared; without it, only the generated problems run. Times are CPU
seconds on one BLAS thread. `symbolic` takes minutes, nearly all of them in sympy. The exit status is 1 if a target is
missed.
"""

import resource
import sys
from fractions import Fraction

import numpy as np
import sympy
from common import HAS_SHARED, cases, run_parts, timed
from flint import nmod_mat
from scipy.io import loadmat

import sparseplace as spl
from sparseplace.feasibility import check_gate

PRIME = 2**61 - 1
MAX_RANK_RATIO, MAX_MEBIBYTES, MIN_SPEEDUP = 5, 1024, 30
MAX_CHARPOLYS, GRACE = 8, 2.0  # a printed analysis may take so many characteristic polynomials, plus seconds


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


def peak_mebibytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def network(n):
    """A dense random plant with n/2 inputs that see eight states each."""
    rng = np.random.default_rng(0)
    A, B = (rng.standard_normal((n, columns)) / np.sqrt(n) for columns in (n, n // 2))
    pattern = rng.permuted(np.tile(np.arange(n) < 8, (n // 2, 1)), axis=1)
    return spl.Problem(A, B, pattern, -np.arange(1, n + 1) / n)


def chain(n):
    """The arguments of a problem: masses on springs, whose actuators see themselves and their neighbours."""
    eye, zero = np.eye(n // 2), np.zeros((n // 2, n // 2))
    springs = np.eye(n // 2, k=1) + np.eye(n // 2, k=-1) - 2 * eye
    return {"A": np.block([[zero, eye], [springs, zero]]), "B": np.r_[zero, eye], "pattern": np.tile(springs != 0, 2)}


def large_plants():
    if HAS_SHARED:
        for name in ("pst_16machine", "iss_1r", "andes_npcc", "bips98_606"):
            plant = cases.judge().load_plant(name)
            rest = {"pattern": plant["local_pattern"]} if "local_pattern" in plant else {"C": plant["C"]}
            yield name, {"A": plant["A"], "B": plant["B"], **rest}
        line = loadmat(cases.SHARED / "matfiles" / "v5_descriptor_line.mat")
        yield "descriptor line", {key: line[key] for key in "ABCE"}
    yield from (("chain", chain(n)) for n in (400, 1000))


def large():
    print("plant            n     entries  charpoly  printed  ratio  allowed  gate: one pole  a region")
    holds = True
    for name, arguments in large_plants():
        problem = spl.Problem(**arguments)
        n, requests = problem.plant.n, ({"poles": [-0.5]}, {"region": spl.Region(min_damping=0.05, ignore_below=1e-3)})
        _, unit = fastest(nmod_mat(np.random.default_rng(0).integers(PRIME, size=(n, n)).tolist(), PRIME).charpoly)
        _, ours = timed(lambda problem: str(spl.analyze(problem)), problem)
        pole, region = (timed(check_gate, spl.Problem(**arguments, **request))[1] for request in requests)
        allowed = MAX_CHARPOLYS * unit + GRACE
        holds &= ours <= allowed
        sizes = f"{name:<16} {n:<5} {len(problem.entries):<8}"
        print(f"{sizes} {unit:<9.3f} {ours:<8.2f} {ours / unit:<6.1f} {allowed:<8.2f} {pole:<15.2f} {region:.2f}")
    print(f"Peak memory {peak_mebibytes():.0f} MiB. Target: under {MAX_MEBIBYTES} MiB.")
    return holds and peak_mebibytes() < MAX_MEBIBYTES


def growth(sizes=(20, 50, 100, 150, 200)):
    print("n    bare rank  gate    analyze  printed  analyze / bare rank")
    for n in sizes:
        case = network(n)
        rank, bare = fastest(bare_rank, modular(case.A), modular(case.B), case.pattern)
        _, gate = fastest(check_gate, case)
        report, full = fastest(spl.analyze, case.A, case.B, case.pattern)
        _, printing = timed(str, report)
        if report.rank != rank:
            sys.exit(f"The ranks differ at n = {n}: {report.rank} and {rank}.")
        print(f"{n:<4} {bare:<10.3f} {gate:<7.3f} {full:<8.3f} {full + printing:<8.3f} {full / bare:.1f}", flush=True)
    peak = peak_mebibytes()
    print(f"Peak memory {peak:.0f} MiB. Targets at n = 200: ratio at most {MAX_RANK_RATIO}, under {MAX_MEBIBYTES} MiB.")
    return bool(full + printing <= MAX_RANK_RATIO * bare and peak < MAX_MEBIBYTES)


def gate(draws=300):
    for ratio in (1 / 4, 1 / 2, 2 / 3) if HAS_SHARED else ():
        drawn = (cases.judge().table2_case(seed, ratio) for seed in range(draws))
        times = [timed(check_gate, spl.Problem(case.A, case.B, case.pattern, case.poles))[1] for case in drawn]
        median, most = 1e3 * np.percentile(times, [50, 90])
        print(f"Gate on Table II, {ratio:.0%} zeros: median {median:.1f} ms, 90th percentile {most:.1f} ms")


def symbolic(n=8, m=4, k=19):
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
    if not HAS_SHARED:
        print("../shared is absent, so the real plants and Table II are left out.")
    parts = (growth, large, gate, symbolic)
    quick = {growth: {"sizes": (20, 50)}, gate: {"draws": 10}, symbolic: {"n": 4, "m": 2, "k": 6}}
    sys.exit(run_parts(__doc__, *parts, generated=parts, quick=quick))
