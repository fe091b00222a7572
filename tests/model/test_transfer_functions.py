"""Transfer functions in place of A and B."""

import numpy as np
import pytest
from scipy import signal

import sparseplace as spl
from sparseplace.model import controller_of, decode_problem, encode_problem, pole_error

control = pytest.importorskip("control")
s = control.tf("s")


def response(problem, point):
    feedthrough = 0 if problem.D is None else problem.D
    return problem.C @ np.linalg.solve(point * np.eye(len(problem.A)) - problem.A, problem.B) + feedthrough


@pytest.mark.parametrize(
    "system",
    [
        control.tf([2, 6], [2, 2, 0]),
        signal.TransferFunction([1, 3], [1, 1, 0]),
        signal.ZerosPolesGain([-3], [0, -1], 1),
        signal.ZerosPolesGain([-3, -0.1], [0, -1, -0.1], 1),
        control.tf([1, 5, 6], [1, 3, 2, 0]),
    ],
)
def test_each_form_is_output_feedback_on_two_states(system):
    problem = spl.Problem(system)
    assert (len(problem.A), problem.dt) == (2, 0)
    assert np.allclose(response(problem, 1j), (1j + 3) / (1j * (1j + 1)))
    assert np.allclose(spl.place(system, [-1 + 2**0.5 * 1j, -1 - 2**0.5 * 1j]), [[1]])


def test_period_feedthrough_and_names_are_kept():
    problem = spl.analyze(control.tf([2, 1], [1, -0.5], 0.1, inputs="heat", outputs="temperature")).problem
    assert (problem.dt, problem.D.tolist()) == (0.1, [[2]])
    assert (problem.input_names, problem.output_names) == (("heat",), ("temperature",))
    assert spl.Problem(signal.dlti([[1, 0], [0, 1]], [1, 0, -0.25])).dt is True
    assert spl.Problem(1 / s, [[1]], [-1], output_names=["angle"]).output_names == ("angle",)


def test_shared_poles_of_a_transfer_matrix_count_once():
    numerators = [[[2.6], [1.5]], [[1.4], [2.8]]]
    denominators = [[[62, 1], np.polymul([23, 1], [62, 1])], [np.polymul([30, 1], [90, 1]), [90, 1]]]
    tank = control.tf(numerators, denominators)
    problem = spl.Problem(tank, np.eye(2))
    assert pole_error(np.linalg.eigvals(problem.A), -1 / np.array([62, 23, 30, 90 + 0j])) < 1e-12
    assert np.allclose(response(problem, 0.01j), tank(0.01j))
    assert decode_problem(encode_problem(problem)) == problem


@pytest.mark.parametrize("seed", range(20))
def test_a_converted_state_space_system_gets_its_own_order_back(seed):
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers(1, [7, 4, 4])
    system = control.ss(*(rng.normal(size=shape) for shape in [(n, n), (n, m), (p, n), (p, m)]), seed % 2)
    problem = spl.Problem(control.tf(system))
    assert len(problem.A) == n
    assert np.allclose(response(problem, 0.3 + 1j), system(0.3 + 1j, squeeze=False), rtol=1e-7)


@pytest.mark.parametrize("system", [(s + 1.00001) / (s + 1) / (s + 2), 1 / (s + 1e-4) / (s + 1) / (s + 1e5) / s**2])
def test_no_true_pole_is_dropped(system):
    assert len(spl.Problem(system).A) == len(system.poles())


def test_a_pi_controller_for_a_transfer_function():
    plant = 1 / (s + 1)
    larger = spl.augment(plant, integrate=[0])
    controller = controller_of(larger, spl.solve(larger, [-2, -3]).F).to_control()
    assert np.allclose(sorted(control.feedback(control.ss(plant), controller, sign=1).poles().real), [-3, -2])


def test_an_unstable_cancellation_is_warned_of():
    with pytest.warns(spl.SparseplaceWarning, match="unstable pole 1,"):
        assert len(spl.Problem((s - 1) / (s - 1) / (s + 2)).A) == 1


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (s**2 / (s + 1), {}, "proper; got a numerator of degree 2"),
        (signal.ZerosPolesGain([1, 2], [3], 1), {}, "proper"),
        (signal.ZerosPolesGain([], [1j], 1), {}, "real, finite"),
        (control.tf(3, 1), {}, "constant gain"),
        (1 / s, {"C": [[1]]}, "C must be left out"),
        (1 / s**2, {"pattern": [[1, 1]]}, "inputs by outputs"),
    ],
)
def test_refusals(system, options, message):
    with pytest.raises(spl.InputError, match=message):
        spl.analyze(system, **options)
