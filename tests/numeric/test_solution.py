"""A solution as text, as pictures and as a python-control system."""

import dataclasses

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.signal
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES, assert_places

import sparseplace as spl

A, B, C = [[1, 0.1], [0, 1]], [[0.005], [0.1]], [[1, 0], [1, 1]]


@pytest.fixture(scope="module")
def solution():
    yield spl.solve(spl.Problem(PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES, input_names=["<b>pump", "valve"]))
    plt.close("all")


def test_the_report_shows_the_gain_the_minima_and_the_optimality_check(solution):
    assert all(part in str(solution) for part in ("Gain 1.8697", "<b>pump", "2.0525", "local minimum"))
    assert "&lt;b&gt;pump" in solution._repr_html_()


def test_the_checked_gain_cannot_be_changed(solution):
    with pytest.raises(ValueError, match="read-only"):
        solution.F[0, 0] = 0


def test_the_pole_plot_shows_three_spectra(solution):
    ax = solution.plot()
    drawn = [np.sort_complex((line.get_xydata() @ [1, 1j]).round(5)) for line in ax.lines if len(line.get_xdata()) == 4]
    expected = [np.sort_complex(poles.round(5)) for poles in (np.linalg.eigvals(PAPER_A), PAPER_POLES, PAPER_POLES)]
    assert np.allclose(drawn, expected)


def test_names_do_not_collide_in_a_users_axes():
    names = [f"angle {number}" for number in range(6)]
    solution = spl.solve(spl.Problem(np.eye(6), np.eye(6), np.eye(6), [-1] * 6, state_names=names), starts=4)
    figure, ax = plt.subplots(figsize=(3.3, 3), layout="constrained")
    solution.plot_gain(ax)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


def test_the_graph_carries_the_gain(solution):
    assert {"$0.963$", "$-1.37$"} <= {text.get_text() for text in solution.plot_graph().texts}


@pytest.mark.parametrize("view", ["plot", "plot_gain", "plot_minima", "plot_convergence", "plot_graph"])
def test_each_picture_goes_into_the_axes_given(solution, view):
    ax = plt.subplots()[1]
    assert getattr(solution, view)(ax) is ax
    assert ax.has_data()


def test_a_python_control_system_goes_in_and_comes_back_with_its_names():
    plant = control.ss(A, B, C, 0, dt=0.1, states=["angle", "rate"], inputs=["torque"], outputs=["encoder", "mix"])
    solution = spl.solve(plant, [0.5, 0.6], C=plant.C)
    closed = solution.closed_loop()
    assert (closed.dt, closed.state_labels, closed.input_labels) == (0.1, ["angle", "rate"], ["torque"])
    assert closed.output_labels == ["encoder", "mix"]
    assert pytest.approx(control.feedback(plant, solution.K).A) == closed.A


@pytest.mark.parametrize(("period", "dt"), [({}, 0), ({"dt": 0.1}, 0.1)])
def test_a_scipy_system_keeps_its_time_base(period, dt):
    solution = spl.solve(scipy.signal.StateSpace(A, B, C, np.zeros((2, 1)), **period), [0.5, 0.6])
    assert solution.problem.dt == dt
    assert_places(solution.F, A, B, [0.5, 0.6])


def test_an_unknown_feedthrough_and_transfer_functions_are_refused():
    with pytest.raises(spl.InputError, match="D must be given"):
        spl.solve(control.ss(A, B, C, [[1], [0]]), [-1, -2], C=2 * np.array(C))
    with pytest.raises(spl.InputError, match="must be proper"):
        spl.analyze(control.tf([1, 1], 1))


def test_a_changed_copy_is_a_whole_solution(solution):
    copy = dataclasses.replace(solution, warnings=("Check the pump.",))
    assert "Check the pump." in str(copy) and copy.to_dict() == solution.to_dict() | {"warnings": ["Check the pump."]}
