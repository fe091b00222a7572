"""What the default method returns."""

import control
import numpy as np
import pytest
from cases import (
    EXACT_MINIMA,
    PAPER_A,
    PAPER_B,
    PAPER_PATTERN,
    PAPER_POLES,
    assert_places,
    judge,
    needs_shared,
    planted,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.signal import place_poles

import sparseplace as spl

PAPER = (PAPER_A, PAPER_B, PAPER_POLES)


@pytest.mark.parametrize(("pattern", "minimum"), [(PAPER_PATTERN, 1.8697), (None, 0.5580)])
def test_the_papers_global_minimum_for_twenty_seeds(pattern, minimum):
    for seed in range(20):
        solution = spl.solve(*PAPER, pattern, rng=seed)
        assert solution.gain == pytest.approx(minimum, abs=5e-5)
        assert_places(solution.F, *PAPER, pattern)


def test_minima_are_distinct_sorted_and_each_places_the_poles():
    solution = spl.solve(*PAPER, PAPER_PATTERN, starts=1000)
    gains = [round(minimum.gain, 4) for minimum in solution.minima]
    assert gains[:5] == [1.8697, 2.0525, 4.6468, 6.0871, 6.1062]
    assert gains == sorted(set(gains))
    for minimum in solution.minima:
        assert_places(minimum.F, *PAPER, PAPER_PATTERN)


@pytest.mark.parametrize(("A", "B", "C", "poles", "minimum"), EXACT_MINIMA)
def test_algebraically_computed_minima(A, B, C, poles, minimum):
    solution = spl.solve(A, B, poles, C=C)
    assert solution.gain == pytest.approx(minimum, rel=1e-6)
    assert_places(solution.F, A, B, poles, C=C)


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), n=st.integers(2, 6), spare=st.integers(0, 4), output=st.booleans())
def test_never_larger_than_a_planted_gain(seed, n, spare, output):
    A, B, C, pattern, poles, F = planted(seed, n, 3, n + spare, 3 if output else None)
    solution = spl.solve(A, B, poles, pattern, C=C, force=True)
    assert_places(solution.F, A, B, poles, pattern, C)
    assert solution.gain <= np.linalg.norm(F) * (1 + 1e-6)


@pytest.mark.parametrize(("n", "m", "entries"), [(12, 5, 40), (32, 2, 48), (32, 16, 128)])
def test_without_minimising_the_first_gain_is_returned(n, m, entries):
    A, B, _, pattern, _, F = planted(0, n, m, entries)
    poles = np.linalg.eigvals(A + 0.2 * B @ F)
    solution = spl.solve(A, B, poles, pattern, minimize=False)
    assert solution.stopped == "first_gain"
    assert_places(solution.F, A, B, poles, pattern)


@pytest.mark.parametrize("poles", [[0] * 6, [-1] * 6, [-1 + 1j, -1 - 1j] * 3, [-1, -1, -1, -2, -2, -3]])
@pytest.mark.filterwarnings("ignore:The design is fragile")
def test_repeated_poles_of_any_multiplicity(poles):
    A, B, _, pattern, _, _ = planted(1, 6, 2, 9)
    assert_places(spl.solve(A, B, poles, pattern, starts=8).F, A, B, poles, pattern)


def test_a_single_input_gives_the_unique_gain_of_python_control():
    A, B, *_ = planted(2, 5, 1, 5)
    poles = [-1, -2, -3, -1 + 1j, -1 - 1j]
    assert spl.place(A, B, poles) == pytest.approx(control.place(A, B, poles), rel=1e-7)


@pytest.mark.filterwarnings("ignore:The design is fragile")
@pytest.mark.parametrize(
    "poles", [[-1, -2, -3 + 1j, -3 - 1j], [-2, -2, -2, -3], [1, -2, -3, -4]], ids=["distinct", "repeated", "left alone"]
)
def test_a_single_input_with_e_and_mixed_sensors_gives_ackermanns_gain(poles):
    rng = np.random.default_rng(0)
    A, b = np.triu(rng.standard_normal((4, 4)), 1) + np.diag([1, 2, 0.5, -0.3]), rng.standard_normal((4, 1))
    C, E = np.eye(4) + 0.2 * rng.standard_normal((2, 4, 4))
    solution = spl.solve(E @ A, E @ b, poles, C=C, E=E)
    expected = control.acker(A, b, poles)
    assert np.linalg.norm(solution.K @ C - expected) <= 1e-6 * np.linalg.norm(expected)


def test_a_dense_gain_is_smaller_than_that_of_scipy():
    A, B, *_ = planted(3, 6, 3, 18)
    poles = -1.0 - np.arange(6)
    assert spl.solve(A, B, poles).gain < np.linalg.norm(place_poles(A, B, poles).gain_matrix)


def test_two_equal_inputs_share_the_work():
    A, b = [[0, 1], [2, 0]], np.array([[0], [1]])
    assert pytest.approx(np.array([[-2, -1.5]] * 2)) == spl.solve(A, np.hstack([b, b]), [-1, -2]).F


def test_targets_on_open_loop_poles():
    A = np.diag([-1.0, -2, 3])
    assert pytest.approx(np.array([[0, 0, -6]]), abs=1e-8) == spl.solve(A, [1, 1, 1], [-1, -2, -3]).F
    assert spl.solve(A, [1, 1, 1], [3, -1, -2]).gain == 0


@pytest.mark.parametrize("others", [[-1, -2], [-5, -5]])
def test_a_fixed_mode_among_the_targets(others):
    A, B = [[0, 1, 1], [2, 0, 0], [0, 0, -5]], [0, 1, 0]
    c1, c2 = np.poly(others)[1:]
    assert pytest.approx(np.array([[-c2 - 2, -c1, 0]]), abs=1e-7) == spl.solve(A, B, [-5, *others]).F


@pytest.mark.parametrize("period", [1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("B", [[[0], [1.82], [0], [4.55]], [[0, 0], [1.82, 0], [0, 0], [4.55, 1]]])
def test_fast_sampling_gives_the_continuous_poles_that_were_meant(period, B):
    pendulum = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]
    plant, meant = control.c2d(control.ss(pendulum, B, np.eye(4), 0), period), np.array([-4.0, -3, -2, -1])
    for K in (spl.place(plant, np.exp(period * meant)), spl.place(plant.A, plant.B, np.exp(period * meant))):
        assert np.sort(np.log(np.linalg.eigvals(plant.A - plant.B @ K))) / period == pytest.approx(meant, rel=1e-4)


def test_under_fast_sampling_an_unstable_plant_does_not_pass_for_its_targets():
    solution = spl.solve(np.diag([1.0004, 0.9994]), np.eye(2), [0.99991, 0.99989], dt=1e-4)
    assert solution.poles == pytest.approx([0.99991, 0.99989], abs=1e-10)


def test_under_fast_sampling_a_fixed_mode_may_be_typed_to_ten_digits():
    solution = spl.solve(np.diag([1.0001, np.exp(-2e-5 / 3)]), [1e-4, 0], [0.99998, 0.9999933334], dt=1e-4)
    assert solution.F[0] == pytest.approx([-1.2, 0], abs=1e-6)


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_slow_repeated_pole_beside_a_fast_one_is_held_at_its_own_size(inputs):
    rng = np.random.default_rng(0)
    A = np.diag([0.01, -0.02, 0.5, -900]) + 0.01 * rng.standard_normal((4, 4))
    solution = spl.solve(A, rng.standard_normal((4, inputs)), [-1, -1, -1, -1e4])
    assert np.poly(solution.poles[:3]) == pytest.approx([1, 3, 3, 1], rel=1e-2)


def test_beside_a_fast_pole_an_unstable_plant_does_not_pass_for_a_slow_repeated_one():
    solution = spl.solve(np.diag([0.01, -0.03, -1000]), np.eye(3), [-0.01, -0.01, -1000])
    assert solution.poles == pytest.approx([-0.01, -0.01, -1000], rel=1e-3)


def test_targets_for_the_wrong_time_base_get_a_warning():
    with pytest.warns(spl.SparseplaceWarning, match="-2 is outside the unit circle"):
        spl.solve([[1, 0.1], [0, 1]], [0, 1], [-1, -2], dt=0.1)


def test_the_same_gain_in_other_units():
    A, B, C, pattern, poles, _ = planted(4, 5, 3, 8, 3)
    expected, units = spl.solve(A, B, poles, pattern, C=C).F, np.logspace(-6, 6, 5)
    rescaled = spl.solve(A * units[:, None] / units, B * units[:, None], poles, pattern, C=C / units)
    assert pytest.approx(expected, abs=1e-6) == rescaled.F
    for rate in (1e-7, 1e7):
        assert pytest.approx(expected, abs=1e-6) == spl.solve(rate * A, rate * B, rate * poles, pattern, C=C).F


def test_weights_against_a_scan_along_the_constraint():
    # The poles -1 and -2 ask for f11 = -3 and f12 f21 = -2.
    weights = np.array([[1, 2], [5, 1]])
    solution = spl.solve(np.zeros((2, 2)), np.eye(2), [-1, -2], [[1, 1], [1, 0]], weights=weights)
    scan = minimize_scalar(lambda f: np.linalg.norm([3, 2 * f, 5 * 2 / f]), bounds=(0.1, 10))
    assert solution.cost == pytest.approx(scan.fun, rel=1e-8)
    assert solution.gain == pytest.approx(np.linalg.norm(solution.F))


def test_partial_assignment_reports_the_other_poles_and_warns_if_they_are_unstable():
    A = np.array([[1.0, 2], [0, 6]])
    with pytest.warns(spl.SparseplaceWarning, match="not stable"):
        solution = spl.solve(A, np.eye(2), [-1])
    assert solution.gain == pytest.approx(np.linalg.svd(A + np.eye(2))[1][-1])
    assert solution.other_poles == pytest.approx([np.trace(A + solution.F) + 1])


def test_stability_of_the_other_poles_follows_the_time_base():
    assert spl.solve(np.diag([1.2, 0.5]), [1, 0], [0.1], dt=0.1).warnings == ()


def test_condition_numbers_and_the_warning_of_a_fragile_design():
    solution = spl.solve([[0, 1], [0, 0]], [0, 1], [-1, -2])
    assert solution.condition_numbers == pytest.approx([10**0.5] * 2)
    assert solution.warnings == ()
    with pytest.warns(spl.SparseplaceWarning, match="fragile"):
        spl.solve(np.eye(6, k=1), np.eye(6)[5], -1 - 0.05 * np.arange(6))


def test_an_observer_gain_is_the_dual():
    L = spl.place_observer(PAPER_A.T, PAPER_B.T, PAPER_POLES, PAPER_PATTERN.T)
    assert np.linalg.norm(L) == pytest.approx(1.8697, abs=5e-5)
    assert_places(-L, PAPER_A.T, np.eye(4), PAPER_POLES, PAPER_PATTERN.T, PAPER_B.T)


@needs_shared
@pytest.mark.parametrize("name", ["compleib_JE3-state", "compleib_HE6-output", "poleplace_benner6-state"])
def test_stiff_published_plants_with_fixed_modes(name):
    case = next(case for case in judge().real_cases() if case.name == name)
    gain, outcome, _ = judge().attempt(case)
    assert outcome == "ok"
    assert gain <= 1.01 * case.facts["best_known"]


@needs_shared
@pytest.mark.filterwarnings("ignore:The design is fragile")
def test_inputs_on_which_other_tools_failed():
    assert judge().reports()
