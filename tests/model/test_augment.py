"""Integrators, controller states and sampling, against loops closed by python-control."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparseplace as spl
from sparseplace.model import controller_of, decode_problem, encode_problem, pole_error

control = pytest.importorskip("control")

TWO_LAGS = spl.Problem([[-1, 0.5], [0.2, -2]], np.eye(2), np.eye(2), C=np.eye(2), output_names=["level", "flow"])
CARS = np.kron(np.eye(2), [[0, 1], [0, -1]]), np.kron(np.eye(2), [[0], [1]])


@pytest.mark.parametrize("seed", range(16))
def test_a_gain_on_the_larger_plant_is_its_controller_around_the_users_plant(seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.normal(size=(3, 3)), rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    D = rng.normal(size=(3, 3)) / 4 if seed & 1 else np.zeros((3, 3))
    E = np.eye(3) + rng.normal(size=(3, 3)) / 4 if seed & 2 else np.eye(3)
    sample = 0.1 if seed & 4 else None
    integrate = [[1, -2, 0]] if seed & 8 else [2, 0]
    pattern = np.array([[1, 1, 0], [0, 0, 1], [1, 1, 0]])
    problem = spl.Problem(A, B, pattern, C=C, D=D, E=E)
    larger = spl.augment(problem, integrate=integrate, order=[2, 1], sample=sample)
    F = rng.normal(size=larger.pattern.shape) * larger.pattern
    controller = controller_of(larger, F).to_control()
    plant = control.ss(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D)
    loop = control.feedback(plant.sample(sample) if sample else plant, controller, sign=1)
    assert pole_error(np.linalg.eigvals(larger.plant.closed_loop(F)), loop.poles()) < 1e-8
    assert np.array_equal(abs(controller(0.3 + 1j)) > 1e-12, pattern)
    assert decode_problem(json.loads(json.dumps(encode_problem(larger)))) == larger
    assert pickle.loads(pickle.dumps(larger)) == larger


@pytest.mark.parametrize("sample", [None, 0.05])
def test_tracked_outputs_settle_at_their_references(sample):
    larger = spl.augment(TWO_LAGS, integrate=["level", "flow"], sample=sample)
    controller = controller_of(larger, -np.hstack([np.eye(2), np.eye(2)])).to_control(references=True)
    plant = control.ss(TWO_LAGS.A, TWO_LAGS.B, np.eye(2), 0, inputs=["u1", "u2"], outputs=["level", "flow"])
    parts = [plant.sample(sample) if sample else plant, controller]
    loop = control.interconnect(parts, inputs=["ref_level", "ref_flow"], outputs=["level", "flow"])
    assert np.allclose(loop.dcgain(), np.eye(2))


def test_the_gains_of_a_motors_pid():
    motor = spl.Problem([[0, 1], [0, -52.1073]], [0, 87.7886], state_names=["position", "speed"])
    larger = spl.augment(motor, integrate="position")
    assert larger.state_names == ("position", "speed", "int_position")
    assert larger.C is None
    assert np.allclose(spl.place(larger, [-4, -4, -40]), [[3.8274, -0.04679, 7.2902]], rtol=1e-4)


def test_a_plain_gain_is_a_controller_without_states():
    controller = controller_of(TWO_LAGS, np.diag([1.0, 2.0]))
    assert (controller.A.shape, controller.B.shape, controller.C.shape) == ((0, 0), (0, 2), (2, 0))
    assert np.array_equal(controller.to_control().dcgain(), np.diag([1, 2]))


def test_a_system_is_measured_at_its_own_outputs_and_a_list_gives_a_list():
    system = control.ss(*CARS, [[1, 0, 0, 0], [0, 0, 1, 0]], 0)
    assert spl.augment(system, integrate=[1]).A[4].tolist() == [0, 0, 1, 0, 0]
    assert spl.augment(system, np.ones((2, 4)), integrate=[1]).A[4].tolist() == [0, 1, 0, 0, 0]
    assert spl.augment([system, TWO_LAGS], order=1) == [spl.augment(system, order=1), spl.augment(TWO_LAGS, order=1)]


def test_an_order_may_follow_the_integrators():
    in_steps = spl.augment(spl.augment(spl.augment(TWO_LAGS, sample=0.1), integrate=[0]), order=1)
    assert in_steps == spl.augment(TWO_LAGS, integrate=[0], order=1, sample=0.1)


def test_the_request_is_kept_and_poles_are_sampled():
    region = spl.Region(min_decay=1)
    larger = spl.augment(TWO_LAGS.replace(poles=[-1 + 2j, -1 - 2j], region=region), order=1, sample=0.1)
    assert larger.region == region
    assert np.allclose(larger.poles, np.exp([-0.1 + 0.2j, -0.1 - 0.2j]))


def test_exact_and_symbolic_entries_stay_so():
    k = sympy.Symbol("k")
    problem = spl.Problem([[0, 1], [-k, 0]], [0, 1], C=[[Fraction(1, 3), k], ["*", sympy.sqrt(2)]], dt=0.1)
    plant = spl.augment(problem, integrate=[0, 1]).plant
    assert (plant.a.entry(2, 0), plant.a.entry(2, 1)) == (Fraction(1, 30), k / 10)
    assert plant.a.entry(3, 0) == plant.c.entry(1, 0) / 10
    assert plant.a.constants[3, 1] == sympy.sqrt(2) / 10


def test_new_names_avoid_the_users():
    problem = spl.Problem(np.eye(2), [1, 2], state_names=["z1", "int_z1"])
    assert spl.augment(problem, integrate=[0], order=1).state_names == ("z1", "int_z1", "int_z1_", "z1_")


def test_loops_that_share_kp_share_ki():
    shared = spl.Structure(K=[["kp", "kd", 0, 0], ["-kp", 0, "kp", 2]], bounds={"kp": (0, 5)})
    structure = spl.augment(spl.Problem(*CARS, shared), integrate=[0, 2]).structure
    assert structure.cells() == [["kp", "kd", 0, 0, "ki", 0], ["-kp", 0, "kp", "2", "-ki", "ki"]]
    assert structure.bounds == {"kp": (0, 5)}


def test_fixed_free_and_summed_entries_get_free_integral_gains():
    given = spl.Structure(F=[[3, "a", 0, 0], ["*", "b", "a + b", 0]])
    structure = spl.augment(spl.Problem(*CARS, given), integrate=[0, 2]).structure
    assert [row[4:] for row in structure.cells()] == [["f15", 0], ["f25", "a_i"]]


def test_stations_that_share_parameters_share_one_controller():
    shared = spl.Structure(K=[["kp", 0, 0, 0], [0, 0, "kp", 0]])
    larger = spl.augment(spl.Problem(*CARS, shared), integrate=[0, 2], order=2)
    assert len(larger.structure.parameters) == 2 + 4 + 4 + 2
    F = larger.structure.gain_at(np.random.default_rng(0).normal(size=12))
    response = controller_of(larger, F).to_control()(1j)
    assert np.isclose(response[0, 0], response[1, 2])
    assert np.count_nonzero(abs(response) > 1e-12) == 2


def test_inputs_that_act_as_a_pair_still_do():
    larger = spl.augment(spl.Problem(*CARS, spl.Structure(F=[["a", 0, "b", 0], ["-a", 0, "-b", 0]])), order=1)
    response = controller_of(larger, larger.structure.gain_at(np.arange(1.0, 7))).to_control()(1j)
    assert np.allclose(response[0], -response[1])


def test_free_entries_of_a_structure_grow_as_a_pattern_does():
    pattern = np.array([[1, 1, 0, 1], [1, 1, 0, 1]])
    options = {"integrate": [0, 3], "order": 2}
    plain = spl.augment(spl.Problem(*CARS, pattern), **options)
    structured = spl.augment(spl.Problem(*CARS, spl.Structure(np.where(pattern, "*", "0"))), **options)
    assert np.array_equal(structured.pattern, plain.pattern)
    assert len(structured.structure.parameters) == plain.pattern.sum()


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (TWO_LAGS, {"integrate": ["speed"]}, r"name measurements \(level, flow\); got 'speed'"),
        (TWO_LAGS, {"integrate": [2]}, "index from 0 to 1"),
        (TWO_LAGS, {"integrate": True}, "index from 0 to 1"),
        (TWO_LAGS, {"integrate": [0, "level"]}, "level 2 times"),
        (TWO_LAGS, {"integrate": [[1, 0, 0]]}, "2 columns"),
        (TWO_LAGS, {"integrate": [[1, 0], [2, 0]]}, "independent rows"),
        (TWO_LAGS, {"integrate": [[1, 1]]}, "some input sees"),
        (TWO_LAGS, {"order": -1}, "at least 0; got -1"),
        (TWO_LAGS, {"order": 1.5}, "whole number"),
        (TWO_LAGS, {"order": [1]}, r"2 stations \(u1; u2\)"),
        (TWO_LAGS, {"sample": 0}, "positive"),
        (TWO_LAGS.replace(poles=[-1 + 40j, -1 - 40j]), {"sample": 0.1}, "Nyquist"),
        (TWO_LAGS.replace(region=spl.Region(disc=(-2, 1))), {"sample": 0.1}, "disc"),
        (spl.Problem([["*"]], [1]), {"sample": 0.1}, "subs"),
        (spl.Problem([[1]], [1]), {"sample": 1e4}, "finite"),
        (spl.Problem([[1]], [1], dt=0.1), {"sample": 0.1}, "sampled already"),
        (spl.augment(TWO_LAGS, order=1), {"order": 1}, "augmented"),
        (spl.augment(TWO_LAGS, order=1), {"integrate": [0]}, "augmented"),
        (spl.augment(TWO_LAGS, order=1), {"sample": 0.1}, "augmented"),
        (np.eye(2), {"order": 1}, "must be a Problem"),
    ],
)
def test_refusals(problem, options, message):
    with pytest.raises(spl.InputError, match=message):
        spl.augment(problem, **options)


@pytest.mark.parametrize(
    "change", [{"states": 3}, {"orders": [-1, 3]}, {"tracked": [[0, 1]]}, {"tracked": [[1]]}, {"inputs": "2"}]
)
def test_a_saved_augmentation_must_describe_its_plant(change):
    data = encode_problem(spl.augment(TWO_LAGS, integrate=[0], order=1))
    data["augmentation"] |= change
    with pytest.raises(spl.InputError):
        decode_problem(data)
