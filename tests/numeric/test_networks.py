"""Platoons, chains of masses and consensus: equal parts, more links, first gains and what a search says of itself."""

import re

import numpy as np
import pytest
import scipy.linalg
from exact_loops import exact_poles, is_inside

import sparseplace as spl
from sparseplace import Region

pytestmark = [
    pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

CARS = 6
REGION = Region(0.5, 0.5)


def platoon(lags, looks_ahead=False, dt=None, descriptor=False, feedthrough=False):
    """Cars with the states gap, speed and acceleration. Each gap grows with the speed of the car ahead."""
    count = len(lags)
    A = scipy.linalg.block_diag(*([[0, -1, 0], [0, 0, 1], [0, 0, -1 / lag]] for lag in lags))
    A[np.arange(3, 3 * count, 3), np.arange(1, 3 * count - 3, 3)] = 1
    B = scipy.linalg.block_diag(*([[0], [0], [1 / lag]] for lag in lags))
    pattern = np.kron(np.eye(count) + looks_ahead * np.eye(count, k=-1), np.ones((1, 3)))
    if dt:
        A, B = np.eye(len(A)) + dt * A, dt * B
    E = np.kron(np.eye(count), [[1, 0.2, 0], [0, 2, 0], [0, 0, 1]]) if descriptor else None
    D = np.kron(np.eye(count), [[0], [0], [0.1]]) if feedthrough else None
    return spl.Problem(A, B, pattern, C=np.eye(len(A)) if feedthrough else None, D=D, E=E, dt=dt)


def masses(count):
    """A chain of unit masses and springs between two walls, with the states position and speed of each."""
    stiffness = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    A = np.kron(np.eye(count), [[0, 1], [0, 0]]) - np.kron(stiffness, [[0, 0], [1, 0]])
    return A, np.kron(np.eye(count), [[0], [1]])


def repeated(gain, count=CARS):
    return pytest.approx(np.kron(np.eye(count), gain), abs=2e-3 * abs(gain).max())


@pytest.mark.parametrize(
    "kind", [{}, {"looks_ahead": True}, {"dt": 0.1}, {"descriptor": True, "looks_ahead": True}, {"feedthrough": True}]
)
def test_equal_cars_get_the_gain_of_one(kind):
    one = spl.solve(platoon([0.5], **kind), region=REGION)
    problem = platoon([0.5] * CARS, **kind)
    solution = spl.solve(problem, region=REGION)
    assert repeated(one.F) == solution.F
    poles = exact_poles(solution.F, problem.plant.A, problem.plant.B, D=problem.D)  # these are divided by E
    assert is_inside(poles, REGION, problem.dt)
    assert solution.decay == pytest.approx(0.5, rel=1e-3)


def test_equal_cars_with_weights_a_margin_and_digits():
    options = {"region": Region(0.5), "min_phase_margin": 50, "digits": 3}
    one = spl.solve(platoon([0.5]), weights=[[1, 2, 3]], **options)
    solution = spl.solve(platoon([0.5] * CARS), weights=np.tile([1, 2, 3], (CARS, CARS)), **options)
    assert repeated(one.F) == solution.F
    assert solution.phase_margin >= 50


def test_cars_that_differ_in_their_weights_are_solved_apart():
    weights = [[1, 1, 1], [1, 1, 30]]
    gains = [spl.solve(platoon([0.5]), region=Region(1), weights=[own]).F for own in weights]
    solution = spl.solve(platoon([0.5] * 2), region=Region(1), weights=np.tile(np.ravel(weights), (2, 1)))
    assert scipy.linalg.block_diag(*gains) == pytest.approx(solution.F, abs=1e-3)


def test_unequal_cars_get_their_own_gains():
    lags = [0.3, 0.5, 0.7]
    gains = [spl.solve(platoon([lag]), region=REGION).F for lag in lags]
    solution = spl.solve(platoon(lags, looks_ahead=True), region=REGION)
    assert scipy.linalg.block_diag(*gains) == pytest.approx(solution.F, abs=1e-3)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_equal_cars_share_exact_poles(looks_ahead):
    # One car has s³ + 2 (1 - f3) s² - 2 f2 s + 2 f1, which must be s³ + 6 s² + 11 s + 6.
    solution = spl.solve(platoon([0.5] * CARS, looks_ahead), [-1, -2, -3] * CARS, starts=4)
    assert repeated(np.array([[3, -5.5, -2]])) == solution.F


def test_equal_cars_with_targets_beside_a_region_cost_no_more_than_one_repeated():
    one = spl.solve(platoon([0.5]), [-1], region=Region(0.5))
    solution = spl.solve(platoon([0.5] * CARS), [-1] * CARS, region=Region(0.5), starts=2)
    assert solution.gain <= 1.001 * np.sqrt(CARS) * one.gain


@pytest.mark.parametrize(
    ("call", "max_gain", "region"), [(spl.maximize_decay, 2, None), (spl.maximize_damping, 0.5, Region(0.4))]
)
def test_equal_cars_share_a_largest_gain_evenly(call, max_gain, region):
    one = call(platoon([0.5]), max_gain=max_gain, region=region)
    solution = call(platoon([0.5] * CARS, True), max_gain=max_gain * np.sqrt(CARS), region=region)
    assert getattr(solution, one.goal) == pytest.approx(getattr(one, one.goal), rel=1e-3)
    assert repeated(one.F) == solution.F


def test_more_links_never_cost_more():
    A, B = masses(3)
    bands = [np.kron(abs(np.subtract.outer(range(3), range(3))) <= width, [[1, 1]]) for width in (0, 1, 2)]
    local, neighbours, full = (spl.solve(A, B, pattern=band, region=Region(0.5, 0.6)).gain for band in bands)
    assert full <= neighbours * 1.001
    assert neighbours <= local * 1.001


@pytest.mark.parametrize("options", [{}, {"min_phase_margin": 30}, {"minimize": False}, {"digits": 6}])
def test_a_valid_first_gain_is_never_answered_with_a_larger_one(options):
    # Equal dampers of 1 give every mode a decay of exactly 0.5, on the edge of the region.
    A, B = masses(3)
    F0 = np.kron(np.eye(3), [[0, -1]])
    solution = spl.solve(A, B, pattern=F0 != 0, region=Region(0.5), F0=F0, starts=1, **options)
    assert solution.gain <= np.linalg.norm(F0)


@pytest.mark.parametrize("wish", [{"region": REGION}, {"poles": [-1, -2, -3], "min_phase_margin": 30}])
def test_a_search_is_settled_only_where_starts_agreed(wish):
    settled = spl.solve(platoon([0.5]), **wish)
    assert settled.stopped == "settled"
    assert 2 <= settled.agreeing_starts <= settled.starts
    assert spl.solve(platoon([0.5]), **wish, starts=1).stopped == "starts"


def test_a_failure_reports_the_best_point_known():
    # The polynomial s² + k s + k has a decay of 2 at best.
    A, B, C = [[0, 1], [0, 0]], [0, 1], [[1, 1]]
    with pytest.raises(spl.ConvergenceError) as failure:
        spl.solve(A, B, C=C, region=Region(3))
    stated = float(re.search(r"closest has decay (\S+) of", str(failure.value))[1])
    assert stated == pytest.approx(-exact_poles(failure.value.best.F, A, B, C).real.max(), rel=0.05)
    assert stated == pytest.approx(2, rel=0.05)


def test_a_consensus_is_told_to_exempt_its_fixed_mode():
    # Three agents on a path, with one gain for each edge. Equal gains w give the poles 0, -w and -3 w.
    incidence = np.array([[1, 0], [-1, 1], [0, -1]])
    problem = spl.Problem(np.zeros((3, 3)), incidence, np.eye(2), C=incidence.T)
    with pytest.raises(spl.InfeasibleError, match="ignore_fixed=True"):
        spl.solve(problem, region=Region(2))
    solution = spl.solve(problem, region=Region(2, ignore_fixed=True))
    assert -2 * np.eye(2) == pytest.approx(solution.F, abs=1e-3)
    assert solution.decay == pytest.approx(2, rel=1e-4)
    fastest = spl.maximize_decay(problem, region=Region(ignore_fixed=True), max_gain=np.sqrt(2))
    assert fastest.decay == pytest.approx(1, rel=1e-3)


def test_an_unstable_fixed_mode_is_never_exempt():
    with pytest.raises(spl.InfeasibleError) as refusal:
        spl.solve(np.diag([1e-3, 1]), [0, 1], region=Region(1, ignore_fixed=True))
    assert refusal.value.proved
    assert "ignore_fixed=True" not in str(refusal.value)


@pytest.mark.parametrize(("dt", "disc", "edge"), [(None, (-3, 1), -2), (0.1, (0.25, 0.5), 0.75)])
def test_a_disc_takes_a_pole_to_its_nearest_edge(dt, disc, edge):
    assert spl.solve([[2]], [[1]], region=Region(disc=disc), dt=dt).F.item() == pytest.approx(edge - 2, rel=1e-4)
