"""The time of one gain for several models, against their number.

    python benchmarks/models.py [fixed] [default] [--quick]

`fixed` makes the same number of starts each time, and `default` searches until the gain has settled. The models are a
grid of six generators whose lines differ by up to 30%. The target: time grows no faster than the number of models.
"""

import sys

import numpy as np
from common import run_parts, solve_or_none, timed
from network_plants import generators, meets

COUNTS = (3, 6, 10, 15, 20, 30)
STARTS = 8
REPEATS = 3  # with other seeds, since the number of steps varies
NOISE = 0.05  # in the fitted exponent: time that is just proportional to the number must not fail by chance


def growth(title, counts, repeats, starts):
    print(f"{title}\nmodels      gain  starts  seconds  time per model, relative to the first row")
    per_model = []
    all_met = True
    for count in counts:
        models = [generators(6, variant) for variant in range(count)]
        runs = [timed(solve_or_none, models, starts=starts, rng=seed) for seed in range(repeats)]
        solutions, times = zip(*runs, strict=True)
        per_model.append(np.median(times) / count)
        if not all(solution and all(meets(model, solution.F) for model in models) for solution in solutions):
            print(f"{count:6}  a gain is missing or wrong")
            all_met = False
            continue
        gain = max(solution.gain for solution in solutions)
        made = np.median([solution.starts for solution in solutions])
        print(
            f"{count:6}{gain:10.5f}{made:8.0f}{np.median(times):9.2f}  {per_model[-1] / per_model[0]:.2f}", flush=True
        )
    exponent = 1 + np.polyfit(np.log(counts), np.log(per_model), 1)[0]
    print(f"Time grows as the number of models to the power {exponent:.2f}.")
    return bool(all_met and exponent <= 1 + NOISE)


def fixed(counts=COUNTS, repeats=REPEATS):
    return growth(f"With {STARTS} starts:", counts, repeats, STARTS)


def default(counts=COUNTS, repeats=REPEATS):
    return growth("With the default search:", counts, repeats, None)


if __name__ == "__main__":
    quick = {part: {"counts": (3, 6), "repeats": 1} for part in (fixed, default)}
    sys.exit(run_parts(__doc__, fixed, default, generated=quick, quick=quick))
