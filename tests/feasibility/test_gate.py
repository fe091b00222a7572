import numpy as np
import pytest
from cases import SMALL_A, SMALL_B, SMALL_PATTERNS, judge, needs_shared, planted
from hypothesis import given, settings
from small_plants import TEXTBOOK_A, TEXTBOOK_B, TEXTBOOK_C, rotated, seeds, small_problem

import sparseplace as spl
from sparseplace.feasibility import check_gate

STUCK = np.array([[-1 / 3, 0, 0], [1, 0, 1], [1, 2, 3]]), np.array([[0.0], [0], [1]]), None
STUCK_TWICE = np.array([[-1 / 3, 1, 0], [0, -1 / 3, 0], [1, 2, 3]]), STUCK[1], None
FIXED_SUM = np.array([[0.0, 1], [2, -6]]), np.array([[0.0], [1]]), [[1, 0]]
# Every closed loop has the polynomial of (s + 1)² + f, times s + 4.
FIXED_BOTH = np.array([[-1.0, 1, 0], [0, -1, 1], [0, 0, -4]]), np.array([[0.0], [1], [0]]), [[1, 0, 0]]
TIED = np.array([[0.0, 1], [-2, -3]]), np.array([[0.0], [1]]), None, np.array([[5.0, 1]])
CURVED = (*planted(0, 4, 2, 3)[:2], [[1, 1, 0, 0], [0, 0, 1, 0]])

DECISIONS = [
    ((SMALL_A, SMALL_B, SMALL_PATTERNS[0]), [-1, -2, -3], "runs"),
    (STUCK, [-1 / 3, -2, -3], "runs"),
    (STUCK, [-0.3333333, -2, -3], "runs"),
    (STUCK, [-1 / 3] * 3, "runs"),
    (STUCK, [-0.3333, -2, -3], "proved"),
    (STUCK, [-1, -2, -3], "proved"),
    (STUCK, [-2, -3], "runs"),
    (STUCK, [-1 / 3], "runs"),
    (STUCK_TWICE, [-0.3333333, -0.3333333, -3], "runs"),
    (STUCK_TWICE, [-0.3333, -0.3333, -3], "proved"),
    (STUCK_TWICE, [-0.3333] * 3, "runs"),
    (STUCK_TWICE, [-0.333] * 3, "proved"),
    (FIXED_SUM, [-2, -4], "runs"),
    (FIXED_SUM, [-3 + 1j, -3 - 1j], "runs"),
    (FIXED_SUM, [-2.000001, -4], "runs"),
    (FIXED_SUM, [-2.0001, -4], "proved"),
    (FIXED_SUM, [-7], "runs"),
    (FIXED_BOTH, [-4, -0.5, -1.5], "runs"),
    (FIXED_BOTH, [-4, -1, -2], "proved"),
    (FIXED_BOTH, [-1 + 1j, -1 - 1j], "runs"),
    (FIXED_BOTH, [-1, -2], "proved"),
    (FIXED_BOTH, [-4, -9], "runs"),
    (TIED, [-2 + 3**0.5 * 1j, -2 - 3**0.5 * 1j], "runs"),
    (TIED, [-3, -4], "proved"),
    (CURVED, [-1, -2, -3, -4], "refuses"),
    (CURVED, [-1, -2, -3], "runs"),
]


def gate_of(plant, poles, **options):
    A, B, pattern, *C = plant
    return check_gate(spl.Problem(A, B, pattern, poles, C=C[0] if C else None), **options)


def decision(gate):
    assert not (gate.runs and gate.proved)
    return "runs" if gate.runs else "proved" if gate.proved else "refuses"


def in_other_units(plant, poles, seed):
    A, B, pattern, *C = plant
    rng = np.random.default_rng(seed)
    states, inputs, time = (10 ** rng.uniform(-8, 8, size) for size in (*B.shape, ()))
    scaled = time * states[:, None] * A / states, states[:, None] * B * inputs, pattern, *(c / states for c in C)
    return scaled, time * np.array(poles)


@pytest.mark.parametrize(("plant", "poles", "expected"), DECISIONS)
def test_decisions_in_any_units(plant, poles, expected):
    assert decision(gate_of(plant, poles)) == expected
    assert {decision(gate_of(*in_other_units(plant, poles, seed))) for seed in range(8)} == {expected}


def test_a_refusal_prints_a_value_that_passes():
    message = gate_of(STUCK, [-0.33, -2, -3]).message
    assert "fixed mode -0.3333333333," in message
    assert gate_of(STUCK, [-0.3333333333, -2, -3]).runs
    assert "must sum to -6. These poles sum to -3." in gate_of(FIXED_SUM, [-1, -2]).message
    assert "c2 - 5 c1 = -13" in gate_of(TIED, [-3, -4]).message


def test_the_tolerance_decides_what_is_a_contradiction():
    assert gate_of(STUCK, [-0.333, -2, -3], tol=1e-2).runs
    assert gate_of(STUCK, [-0.3333333, -2, -3], tol=1e-9).proved


def test_a_repeated_fixed_mode_must_be_repeated_among_the_poles():
    plant = np.diag([1.0, -2, -2]), [1, 0, 0], None
    assert gate_of(plant, [-2, -2, -5]).runs
    assert gate_of(plant, [-2, -4, -5]).proved
    assert gate_of(plant, [-2, -5]).runs
    assert "leave room for only 1 other pole" in gate_of(plant, [-4, -5]).message


def test_an_empty_pattern_reaches_the_open_loop_only():
    plant = [[0, 1], [-2, -3]], [0, 1], [0, 0]
    assert gate_of(plant, [-1, -2]).runs
    assert gate_of(plant, [-1, -3]).proved


@pytest.mark.parametrize("seed", range(5))
def test_a_fixed_mode_that_rounding_has_blurred_still_lets_the_solver_run(seed):
    A, B, C = rotated(TEXTBOOK_A, TEXTBOOK_B, TEXTBOOK_C, seed)
    gate = gate_of((A, B, np.eye(2), C), [0.1, -2, -5])
    assert (gate.runs, len(gate.fixed_modes)) == (True, 0)
    assert decision(gate_of((A, B, np.eye(2), C), [-1, -2, -5])) == "refuses"


@settings(max_examples=300)
@given(seeds)
def test_computed_poles_of_a_gain_are_never_proved_out_of_reach(seed):
    problem, rng = small_problem(seed), np.random.default_rng(seed)
    F = rng.standard_normal(problem.pattern.shape) * problem.pattern * 10.0 ** rng.integers(-3, 4)
    poles = np.linalg.eigvals(problem.plant.closed_loop(F))
    plant = problem.A, problem.B, problem.pattern, problem.plant.C
    assert not gate_of(plant, poles).proved
    assert not gate_of(plant, poles[abs(poles) <= np.median(abs(poles))]).proved
    assert not gate_of(*in_other_units(plant, poles, seed)).proved


@settings(max_examples=100)
@given(seeds)
def test_a_defective_fixed_mode_of_a_stiff_plant_may_come_split_by_rounding(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    n = size + 2
    A, B = np.eye(n, k=1) - np.eye(n), np.eye(n, 1, -1)
    A[:2] = rng.integers(1, 4, (2, n)) * 10 ** rng.integers(5)
    mix = np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1)
    A, B = mix @ A @ np.linalg.inv(mix).round(), mix @ B
    gate = gate_of((A, B, None), np.linalg.eigvals(A + B @ rng.standard_normal((1, n))))
    assert gate.runs
    assert gate.fixed_modes.tolist() == [-1] * size


@pytest.mark.parametrize("scale", [1e-300, 1e-100, 1e100, 1e300])
@pytest.mark.filterwarnings("error")
def test_extreme_numbers(scale):
    A, B, pattern = FIXED_BOTH
    assert gate_of((A * scale, B, pattern), np.array([-4, -0.5, -1.5]) * scale).runs
    assert gate_of((A * scale, B, pattern), np.array([-4, -1, -2]) * scale).proved
    assert gate_of((A * scale, B, pattern), [-4, -1, -2]).message
    assert spl.analyze(A * scale, B, pattern).fixed_modes.tolist() == [-4 * scale]


@pytest.mark.parametrize(("plant", "poles", "expected"), DECISIONS[::3])
def test_the_report_shows_the_gate_and_nothing_else_depends_on_the_poles(plant, poles, expected):
    report = spl.analyze(*plant[:3], C=plant[3] if plant[3:] else None, poles=poles)
    assert (decision(report.gate), report.gate.message) == (expected, gate_of(plant, poles).message)
    assert report.reasons == spl.analyze(*plant[:3], C=report.problem.C).reasons


@needs_shared
def test_published_problems_all_run():
    for case in judge().real_cases():
        assert check_gate(spl.Problem(case.A, case.B, case.pattern, case.poles, C=case.C)).runs, case.name
