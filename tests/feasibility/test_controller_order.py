"""The least order of a controller, integrators that cannot work, and what a report says of them."""

import json

import numpy as np
import pytest
from small_plants import small_problem

import sparseplace as spl
from sparseplace.feasibility import analyze_problem
from sparseplace.feasibility.controller_order import integrator_obstacle

TWO_MASSES = spl.Problem([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]], [0, 0, 1, 0], C=[[0, 1, 0, 0]])
SPRING_SPEED = spl.Problem([[0, 1], [-2, -3]], [0, 1], C=[[0, 1]])
TWO_LAGS = spl.Problem([[-1, 0.5], [0.2, -2]], np.eye(2), np.eye(2), C=np.eye(2))


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("n", [1, 2, 4, 7])
def test_one_input_and_one_output_need_one_state_fewer_than_the_plant(n):
    assert spl.analyze(np.eye(n, k=1), np.eye(n)[-1], C=np.eye(n)[:1]).least_order == n - 1


@pytest.mark.parametrize("seed", range(30))
def test_the_order_found_is_the_least_that_frees_every_movable_mode(seed):
    problem = small_problem(seed)
    report = spl.analyze(problem)
    if 1 in report.fixed_mode_sides:
        assert report.least_order is None
        return
    shortfalls = []
    for order in range(report.least_order + 1):
        larger = analyze_problem(spl.augment(problem, order=order))
        shortfalls.append(len(larger.problem.A) - len(report.fixed_modes) - larger.rank)
    assert shortfalls[-1] == 0
    assert all(shortfalls[:-1])


def test_the_report_gives_the_order_and_the_call():
    report = spl.analyze(TWO_MASSES)
    assert "spl.augment(report.problem, order=3)" in words(report)
    assert "needs other inputs" not in words(report)
    assert spl.analyze(spl.augment(report.problem, order=3)).verdict == "arbitrary"
    assert spl.Report.from_dict(report.to_dict()).least_order == 3


def test_no_order_helps_against_an_unstable_fixed_mode_or_is_sought_for_a_large_plant():
    report = spl.analyze(np.diag([1, 2, 3]), [0, 1, 1], C=[[1, 1, 1]])
    older = {key: value for key, value in report.to_dict().items() if key not in ("least_order", "fixed_mode_sides")}
    assert report.least_order is spl.Report.from_dict(older).least_order is None
    assert spl.analyze(np.diag([-1, 2, 3]), [0, 1, 1], C=[[1, 1, 1]]).least_order == 1
    assert spl.screen(-np.diag(np.arange(1.0, 62)), np.ones(61), [[[1]]], C=np.ones((1, 61)))[0].least_order is None


def test_a_decentralised_pi_does_not_open_with_no():
    A = np.diag([-1, -2, -3, -4]) + np.eye(4, k=2)
    problem = spl.Problem(A, [[1, 0], [0, 1], [0, 1], [1, 0]], np.eye(2), C=np.eye(4)[:2])
    report = spl.analyze(spl.augment(problem, integrate=[0, 1]))
    assert words(report).startswith("Partly: this pattern can choose at most 4 of the 6 poles freely; it can stabilise")
    assert spl.analyze(spl.augment(report.problem, order=report.least_order)).verdict != "restricted"


@pytest.mark.parametrize(
    ("problem", "options", "expected"),
    [
        (SPRING_SPEED, {"integrate": [0]}, "has a zero at the origin."),
        (SPRING_SPEED, {"integrate": [0], "order": 2}, "has a zero at the origin."),
        (SPRING_SPEED, {"integrate": [0], "sample": 0.001}, "has a zero at the origin (s = 0, so z = 1)"),
        (spl.Problem([[-1]], [1], C=[[1]], D=[[-1]]), {"integrate": [0]}, "has a zero at the origin."),
        (spl.Problem([[0, 1], ["*", "*"]], [0, "*"]), {"integrate": [1]}, "has a zero at the origin."),
        (spl.Problem([[0, 1], [0, 0]], [0, 1]), {"integrate": [0, 1]}, "more tracked outputs than inputs (2 and 1)"),
        (TWO_LAGS.replace(pattern=[[1, 1], [0, 0]]), {"integrate": [0, 1]}, "more tracked outputs than inputs that"),
    ],
)
def test_integrators_that_cannot_work(problem, options, expected):
    larger = spl.augment(problem, **options)
    assert expected in integrator_obstacle(larger)
    text = words(spl.analyze(larger))
    assert text.startswith("No: ")
    assert expected in text
    assert "ignore_below" not in text


@pytest.mark.parametrize("sample", [None, 1e-4, 0.5])
def test_integrators_that_can_work(sample):
    in_odd_units = spl.Problem([[0, 1e9], [0, -1]], [0, 1e-12], C=[[1e-9, 0]])
    for problem in (TWO_LAGS, TWO_MASSES, in_odd_units):
        assert integrator_obstacle(spl.augment(problem, integrate=range(len(problem.C)), sample=sample)) is None
    assert integrator_obstacle(TWO_LAGS) is None


def test_a_report_on_a_structure_with_controller_states_is_saved_whole():
    shared = TWO_LAGS.replace(pattern=spl.Structure(K=[["kp", 0], [0, "kp"]], bounds=(0, 9)))
    report = spl.analyze(spl.augment(shared, integrate=[0, 1], order=1), region=spl.Region(0.1, ignore_fixed=True))
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    copy = spl.Report.from_dict(data)
    assert (copy.problem, copy.to_dict(), str(copy)) == (report.problem, data, str(report))
