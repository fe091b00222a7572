"""Any gain, judged against a plant and a request."""

import copy
import json
import pickle

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES

import sparseplace as spl

pytestmark = pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning")
PENDULUM = ([[0, 1], [2, 0]], [0, 1])  # K = [4, 3] gives the poles -1 and -2


def test_a_gain_from_lqr_is_stable_with_its_known_margin():
    K, _, poles = control.lqr(PAPER_A, PAPER_B[:, :1], np.eye(4), 1)
    check = spl.assess(PAPER_A, PAPER_B[:, :1], K=K)
    assert check.meets and str(check).startswith("Stable")
    assert check.poles == pytest.approx(np.sort_complex(poles))
    assert check.decay == pytest.approx(-poles.real.max())
    assert check.phase_margin >= np.degrees(2 * np.arctan(1 / 3)) - 1e-6  # as |S| <= 1
    assert not spl.assess(PAPER_A, PAPER_B[:, :1], F=K).meets


def test_without_a_request_the_boundary_is_not_stable():
    check = spl.assess(*PENDULUM, K=[3, 0])
    assert (check.meets, check.decay, check.phase_margin) == (False, 0, 0)
    assert "2 poles are not stable" in str(check)


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"poles": [-1, -2.1]}, "the target -2.1 has the pole -2"),
        ({"region": spl.Region(min_decay=1.00001)}, "decay of 1 for the 1.00001"),
        ({"region": spl.Region(max_frequency=1.5)}, "frequency of 2 for the 1.5"),
        ({"region": spl.Region(disc=(-2, 0.5))}, "is 1 from the centre"),
        ({"region": spl.Region(ignore_below=1.2)}, "one more mode below 1.2"),
        ({"min_phase_margin": 37}, "36.87 degrees at the input u1"),
        ({"pattern": [1, 0]}, "row 1, column 2 is not zero"),
        ({"pattern": spl.Structure(K=[["k", "k"]])}, "is not k"),
        ({"pattern": spl.Structure(K=[["kp", "kd"]], bounds={"kd": (0, 2)})}, "kd = 3 is outside its bounds"),
    ],
)
def test_each_miss_has_its_reason(asked, reason):
    check = spl.assess(*PENDULUM, K=[4, 3], **asked)
    assert not check.meets
    assert [reason in sentence for sentence in check.reasons] == [True]
    assert reason in " ".join(str(check).split())
    assert json.loads(json.dumps(check.to_dict(), allow_nan=False))["reasons"] == list(check.reasons)


def test_a_gain_off_the_pattern_cannot_hide_a_mode_as_fixed():
    asked = {"pattern": [[0, 0], [0, 1]], "region": spl.Region(1, ignore_fixed=True)}
    assert spl.assess(np.diag([0, 1]), np.eye(2), F=[[0, 0], [0, -3]], **asked).decay == pytest.approx(2)
    stray = spl.assess(np.diag([0, 1]), np.eye(2), F=[[0.5, 0], [0, -3]], **asked)
    assert (stray.decay, stray.phase_margin, len(stray.reasons)) == pytest.approx((-0.5, 0, 2))


def test_tol_decides_on_exact_poles():
    assert not spl.assess(*PENDULUM, [-1, -2], K=[4.001, 3]).meets
    assert spl.assess(*PENDULUM, [-1, -2], K=[4.001, 3], tol=0.01).meets


@pytest.mark.parametrize("K", [[0.01, 0.2], [0.001, 0.03, 0.3], [0.0001, 0.004, 0.06, 0.4]])
def test_a_gain_typed_onto_the_edge_meets_the_region(K):
    chain = (np.eye(len(K), k=1), np.eye(len(K))[-1])
    assert spl.assess(*chain, K=K, region=spl.Region(0.1, 1)).meets
    assert not spl.assess(*chain, K=K, region=spl.Region(0.10001)).meets


def test_feedthrough_descriptor_and_a_systems_own_outputs():
    A, B, C, D = -np.diag([1.0, 2, 3]), np.ones((3, 1)), np.array([[1, 2, 0], [0, 1, 1.0]]), np.array([[0.5], [0.1]])
    E, K = np.array([[1, 0.5, 0], [0, 2, 0], [0, 0, 1]]), np.array([[0.7, -0.3]])
    system = control.ss(A, B, C, D)
    closed = control.feedback(system, K)
    assert spl.assess(system, K=K).poles == pytest.approx(np.sort_complex(closed.poles()))
    assert spl.assess(A, B, K=K, C=C, D=D, E=E).poles == pytest.approx(np.sort(scipy.linalg.eigvals(closed.A, E)))


def test_two_hundred_equal_cars_read_their_true_decay():
    A, B = np.kron(np.eye(200), [[0, 1], [0, 0]]), np.kron(np.eye(200), [[0], [1]])
    K = np.kron(np.eye(200) - np.eye(200, k=-1), [[0.5, 0.7]])
    check = spl.assess(A, B, K=K, pattern=K != 0, region=spl.Region(0.35))
    assert check.meets and check.decay == pytest.approx(0.35, rel=1e-12)
    assert check.condition_numbers.max() < 2
    assert "u200:  0.5 from x397,  0.7 from x398,  -0.5 from x399,  -0.7 from x400" in str(check)


def test_several_models_are_judged_each_on_its_own():
    models = [spl.Problem([[0, 1], [spring, 0]], [0, 1]) for spring in (1, 2, 3.5)]
    models[0] = models[0].replace(region=spl.Region(1.4))
    check = spl.assess(models, K=[4, 3], region=spl.Region(0.5))
    assert [model.meets for model in check.models] == [True, True, False]
    assert check.models[0].problem.region == spl.Region(1.4)
    assert check.decay == pytest.approx(-np.roots([1, 3, 0.5]).max())
    assert check.phase_margin == check.loop_margins[0].phase_margin == check.models[2].phase_margin
    assert check.reasons[0].startswith("On model 3")
    assert {"model 1", "model 3"} <= {text.get_text() for text in check.plot().get_legend().get_texts()}
    assert len(check.to_dict()["models"]) == 3
    plt.close("all")


def test_a_solution_brings_its_request_for_a_retyped_gain():
    solution = spl.solve(PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN, starts=8)
    assert spl.assess(solution).meets and solution.models[0].meets
    assert spl.assess(solution).loop_margins == solution.loop_margins
    assert not spl.assess(solution, F=solution.F.round(3)).meets
    assert not spl.assess(solution, min_phase_margin=80).meets


def test_an_assessment_can_be_copied_and_shown():
    check = spl.assess(spl.Problem(*PENDULUM, input_names=["<i>u"]), K=[4, 3])
    assert str(pickle.loads(pickle.dumps(check))) == str(copy.deepcopy(check)) == str(check)
    assert "&lt;i&gt;u" in check._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "got neither"),
        ({"F": [1, 2], "K": [1, 2]}, "got both"),
        ({"K": [1, 2, 3]}, "K must be 1"),
        ({"K": [np.nan, 1]}, "K"),
        ({"K": [1, 2], "min_phase_margin": 91}, "0 to 90"),
        ({"K": [1, 2], "tol": 1}, "tol must be below 1"),
        ({"F": [[2]], "C": [[1, 0]], "D": [[0.5]]}, "I - F D is singular"),
        ({"F": [[2]], "C": [["*", 0]]}, "must hold numbers"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(spl.InputError, match=message):
        spl.assess(*PENDULUM, **arguments)
