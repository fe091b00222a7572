"""Reproduce Table I of Katewa and Pasqualetti's paper: nine local minima, and the iterations that they take.

The paper averages over 1,000 random starts. The defaults here are small; see --help.
"""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

import sparseplace as spl
from sparseplace.numeric import paper

SPARSE = spl.load(Path(__file__).with_name("paper.json"))
DENSE = spl.Problem(SPARSE.A, SPARSE.B, poles=SPARSE.poles)
WEIGHTS = np.where(SPARSE.pattern, 1.0, 30.0)

# For each kind of minimum: the algorithm, and the problem and weights whose optimality conditions it should meet.
KINDS = {
    "dense": (partial(paper.minimize_dense, DENSE), DENSE, None),
    "w = 30": (partial(paper.minimize_penalized, SPARSE, penalty=30), DENSE, WEIGHTS),
    "sparse": (partial(paper.projected_gradient, SPARSE, warm_start=False, restarts=0), SPARSE, None),
}

# The paper's norm and its gain to two decimals, as a start. The last three are minima that it does not list.
MINIMA = [
    ("dense", 0.5580, [[-0.11, -0.11, -0.03, -0.44], [-0.18, -0.21, 0.00, 0.13]]),
    ("dense", 1.1286, [[0.38, -0.33, 0.73, -0.21], [-0.09, -0.45, -0.48, -0.05]]),
    ("dense", 2.7972, [[0.31, 2.02, 1.25, -0.66], [0.07, -0.74, -0.07, -1.05]]),
    ("w = 30", 1.8636, [[0.97, -1.37, 0.00, 0.00], [0.44, 0.00, -0.67, -0.16]]),
    ("w = 30", 2.0146, [[-1.06, -1.70, 0.00, -0.01], [-0.17, -0.01, 0.03, -0.06]]),
    ("w = 30", 5.7795, [[3.38, 2.26, 0.04, -0.01], [-1.47, -0.01, 0.12, -3.84]]),
    ("sparse", 1.8694, [[0.96, -1.37, 0, 0], [0.44, 0, -0.68, -0.16]]),
    ("sparse", 2.0525, [[-1.08, -1.74, 0, 0], [-0.17, 0, 0.03, -0.06]]),
    ("sparse", 6.0866, [[3.45, 2.26, 0, 0], [-1.85, 0, 0.32, -4.07]]),
    ("dense", None, [[1.49, 1.22, -0.01, -1.69], [0.76, -0.39, 0.43, 0.74]]),
    ("sparse", None, [[-3.77, 1.38, 0, 0], [-1.61, 0, -0.55, 1.60]]),
    ("sparse", None, [[4.08, 3.55, 0, 0], [-1.89, 0, -1.37, -1.62]]),
]

# The run, the paper's average number of steps, and whether one start takes seconds.
AVERAGES = [
    ("Algorithm 1, steepest", partial(paper.minimize_dense, DENSE, descent="steepest"), 5402.1, True),
    ("Algorithm 1, Newton", partial(paper.minimize_dense, DENSE), 15.5, False),
    ("Algorithm 2, Newton", partial(paper.minimize_penalized, SPARSE), 19.1, False),
    ("Algorithm 5, random start", partial(paper.projected_gradient, SPARSE, warm_start=False), 8231, True),
    ("Algorithm 5, warm start", partial(paper.projected_gradient, SPARSE), 715, False),
]


def print_minima():
    print(f"{'minimum':8}{'paper':>8}{'here':>8}{'iterations':>12}  optimality check")
    for kind, printed, start in MINIMA:
        algorithm, problem, weights = KINDS[kind]
        run = algorithm(F0=start)
        check = spl.check_optimality(problem, F=run.F, weights=weights)
        print(f"{kind:8}{f'{printed:.4f}' if printed else '-':>8}{run.gain:8.4f}{run.iterations:12}  {check}")


def print_averages(starts, slow_starts):
    print(f"\n{'steps from a normal G0':27}{'paper':>8}{'mean':>9}{'median':>8}{'starts':>8}  where they end")
    for name, algorithm, printed, slow in AVERAGES:
        seeds = range(slow_starts if slow else starts)
        runs = [algorithm(G0=np.random.default_rng(seed).standard_normal((2, 4)), rng=seed) for seed in seeds]
        if not runs:
            print(f"{name:27}{printed:8}  not run: see --help")
            continue
        steps = [run.newton_steps or run.iterations for run in runs]
        ends = Counter(f"{run.gain:.4f}" if run.success else "failed" for run in runs)
        summary = ", ".join(f"{end} ({hits})" for end, hits in ends.most_common())
        print(f"{name:27}{printed:8}{np.mean(steps):9.1f}{np.median(steps):8.0f}{len(runs):8}  {summary}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=3, help="random starts for each average")
    parser.add_argument("--slow-starts", type=int, default=0, help="the same, for the two that take seconds a start")
    options = parser.parse_args()
    print_minima()
    print_averages(options.starts, options.slow_starts)
