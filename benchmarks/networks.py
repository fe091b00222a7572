"""The smallest gain on networks: its size, whether seeds agree on it, and its time.

    python benchmarks/networks.py [platoons] [lattices] [microgrids] [consensus] [--quick]

The plants are built in network_plants.py, and every gain is checked there. A gain that is missing or wrong is printed
as inf. Times are CPU seconds on one BLAS thread. The exit status is 1 if a target is missed.
"""

import sys

import numpy as np
from common import run_parts, solve_or_none, timed
from network_plants import agents_on_graph, lattice, meets, microgrid, platoon

SAME_GAIN = 1.01  # gains within this ratio count as equal
GRACE = 2.0  # seconds that a long platoon may take beyond its share


def checked_solve(problem, rng=0):
    """The gain's norm, the time, and why the search stopped."""
    solution, seconds = timed(solve_or_none, problem, rng=rng)
    if solution is None:
        return np.inf, seconds, "failed"
    return solution.gain if meets(problem, solution.F) else np.inf, seconds, str(solution.stopped)


def platoons(short=20, long=200):
    """The loop is block triangular, so the least gain is that of one car, repeated. Time grows with the length."""
    one_car = checked_solve(platoon(1, sees_ahead=False))[0]
    holds = True
    for links, sees_ahead in [("own signals", False), ("and the car ahead", True)]:
        times = {}
        for cars in (short, long):
            gain, times[cars], _ = checked_solve(platoon(cars, sees_ahead))
            ratio = gain / (one_car * np.sqrt(cars))
            print(f"{cars} cars, {links}: gain {gain:.5g}, {ratio:.4f} of one car's repeated, {times[cars]:.2f} s")
            holds &= ratio <= SAME_GAIN
        print(f"  {long / short:g} times the cars take {times[long] / times[short]:.1f} times as long", flush=True)
        holds &= times[long] <= long / short * times[short] + GRACE
    return bool(holds)


def lattices(shapes=((1, 8), (2, 3), (3, 3), (3, 4), (4, 4))):
    """Each pattern contains the one before, so its gain must be no larger."""
    holds = True
    for shape in shapes:
        reaches = {"local": 0, "neighbours": 1, "full": sum(shape)}
        gains, times, _ = zip(*(checked_solve(lattice(*shape, hops)) for hops in reaches.values()), strict=True)
        falls = np.isfinite(gains).all() and (np.diff(gains) <= 1e-6 * gains[0]).all()
        cells = [f"{name} {gain:.5g} in {time:.1f} s" for name, gain, time in zip(reaches, gains, times, strict=True)]
        print(
            f"{shape[0]} by {shape[1]} masses: {', '.join(cells)}{'' if falls else '; MORE LINKS COST MORE'}",
            flush=True,
        )
        holds &= falls
    return bool(holds)


def seeds_agree(name, problem, seeds):
    gains, times, stops = zip(*(checked_solve(problem, seed) for seed in range(seeds)), strict=True)
    spread = max(gains) / min(gains)
    print(
        f"{name}: gains {', '.join(f'{gain:.5g}' for gain in gains)}; the largest is {spread:.3f} times the least; "
        f"{stops.count('settled')} settled; {np.mean(times):.1f} s each",
        flush=True,
    )
    return bool(spread <= SAME_GAIN)


def microgrids(sizes=(4, 5, 6), seeds=4):
    """Stiff plants, whose least gain lies in a narrow valley."""
    outcomes = [seeds_agree(f"microgrid of {units}", microgrid(units, seed=0), seeds) for units in sizes]
    return all(outcomes)


def consensus(sizes=(10, 16, 20), seeds=4):
    """Consensus, with the mode of the common value exempt."""
    outcomes = [seeds_agree(f"consensus of {agents}", agents_on_graph(agents, seed=0), seeds) for agents in sizes]
    return all(outcomes)


if __name__ == "__main__":
    quick = {
        platoons: {"short": 4, "long": 40},
        lattices: {"shapes": [(2, 2)]},
        microgrids: {"sizes": [3], "seeds": 2},
        consensus: {"sizes": [6], "seeds": 2},
    }
    sys.exit(run_parts(__doc__, *quick, generated=quick, quick=quick))
