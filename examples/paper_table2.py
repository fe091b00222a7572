"""Reproduce Table II of Katewa and Pasqualetti's paper: how often Algorithms 3 and 4 converge on random problems.

The paper makes 1,000 draws a row and names no distribution; here every entry is standard normal.
A draw takes seconds, so the default is a token number.
"""

import argparse
from fractions import Fraction

import numpy as np

import sparseplace as spl
from sparseplace.numeric import paper

ALGORITHMS = {3: paper.range_projection, 4: paper.alternating_projection}
# For each share of zeros and each algorithm: the percentage that converged, and their mean distance from the start.
PRINTED = {
    Fraction(1, 4): {3: (42.7, 8.47), 4: (99.7, 1.28)},
    Fraction(1, 2): {3: (22.0, 4.91), 4: (98.8, 1.61)},
    Fraction(2, 3): {3: (5.3, 6.12), 4: (98.3, 1.92)},
}


def draw_problem(rng, zeros):
    """A random problem that is feasible, since its poles are those of a random gain on the pattern."""
    n = int(rng.integers(4, 21))
    m = int(rng.integers(2, n + 1))
    A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
    pattern = (rng.permutation(m * n) >= int(zeros * m * n)).reshape(m, n)
    return spl.Problem(A, B, pattern, np.linalg.eigvals(A + B @ (rng.standard_normal((m, n)) * pattern)))


def attempt(algorithm, problem, start, options):
    """Whether the paper's stopping rule held, whether the poles are placed too, and the distance from the start."""
    try:
        run = algorithm(problem, G0=start.G, tol=options.tol, max_iterations=options.max_iterations)
    except spl.SparseplaceError:  # a fixed mode, which the algorithms assume away
        return False, False, np.nan
    return run.converged, run.success, np.linalg.norm(run.F - start.F)


def draw_start(rng, problem, near):
    """A dense gain that places the poles: that of a normal G0, or the local minimum of the norm below it."""
    G0 = rng.standard_normal(problem.pattern.shape)
    return paper.minimize_dense(problem.A, problem.B, problem.poles, G0=G0, max_iterations=100 if near else 0)


def print_row(zeros, options):
    outcomes = {number: [] for number in ALGORITHMS}
    for seed in range(options.draws):
        rng = np.random.default_rng([seed, zeros.numerator, zeros.denominator])
        problem = draw_problem(rng, zeros)
        start = draw_start(rng, problem, options.small_start)
        for number, algorithm in ALGORITHMS.items():
            outcomes[number].append(attempt(algorithm, problem, start, options))
    for number, results in outcomes.items():
        converged, placed, distances = map(np.array, zip(*results, strict=True))
        mean, median = (
            average(distances[converged]) if converged.any() else np.nan for average in (np.mean, np.median)
        )
        share, distance = PRINTED[zeros][number]
        print(
            f"{zeros!s:6}{number:9}{share:9.1f}%{converged.mean():8.1%}{placed.mean():14.1%}"
            f"{distance:11.2f}{mean:9.2f}{median:9.2f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1, help="random problems for each row")
    parser.add_argument("--tol", type=float, default=1e-5, help="the paper's ε, which is between 1e-6 and 1e-5")
    parser.add_argument("--max-iterations", type=int, default=1000)
    parser.add_argument("--small-start", action="store_true", help="first shrink the start by 100 steps of Algorithm 1")
    options = parser.parse_args()
    if options.draws < 1:
        parser.error("--draws must be at least 1")
    print(f"Draws for each row: {options.draws}\n{'converged':>33}{'distance from the start':>43}")
    print(
        f"{'zeros':6}{'algorithm':9}{'paper':>10}{'here':>8}{'poles placed':>14}{'paper':>11}{'mean':>9}{'median':>9}"
    )
    for zeros in PRINTED:
        print_row(zeros, options)
