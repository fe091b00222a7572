"""One gain for several models; and workers, limits and saving for a design that uses every option."""

import itertools
import re

import control
import numpy as np
import pytest
from exact_loops import exact_poles, is_inside, phase_margin

import sparseplace as spl
from sparseplace import Problem, Region, Structure
from sparseplace.numeric.common.clock import Clock

pytestmark = [
    pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

MASSES = [([[0, 1], [0, 0]], [[0], [force]]) for force in (1, 0.5)]
EVERY_OPTION = {
    "A": [Problem(*mass) for mass in MASSES],
    "pattern": Structure(K=[["kp", "kd"]], bounds=(0, 20)),
    "region": Region(1, disc=(-5, 6)),
    "min_phase_margin": 65,
    "digits": 3,
    "weights": [[1, 2]],
}


def assert_serves_every_mass(solution):
    for mass in MASSES:
        assert is_inside(exact_poles(solution.F, *mass), EVERY_OPTION["region"])
        assert phase_margin(solution.F, *mass) >= 65


def test_each_model_sets_one_of_the_gains():
    # The heavy mass needs kd / 2 = 2 for a decay of 1, and then the light one needs kp = kd - 1.
    solution = spl.solve([Problem(*mass) for mass in MASSES], region=Region(1))
    assert solution.K[0] == pytest.approx([3, 4], rel=1e-3)
    assert [model.decay for model in solution.models] == pytest.approx([1, 1], rel=1e-3)


def test_a_list_of_one_is_that_model():
    alone = spl.solve(*MASSES[0], region=Region(1), starts=2)
    assert np.array_equal(spl.solve([Problem(*MASSES[0])], region=Region(1), starts=2).F, alone.F)


@pytest.mark.parametrize(("own", "common", "gain"), [(5, 1, 6), (1, 5, 7), (0.5, 0.25, 2.25)])
def test_a_model_keeps_its_own_region(own, common, gain):
    models = [Problem([[1]], [[1]], region=Region(own)), Problem([[2]], [[1]])]
    assert spl.solve(models, region=Region(common), starts=2).K.item() == pytest.approx(gain, rel=1e-4)


def test_each_model_gets_its_own_poles():
    # The poles are 1 + f1 + f2 and f1 - f2.
    models = [Problem([[1]], [[1, 1]], poles=[-2]), Problem([[0]], [[1, -1]], poles=[-1])]
    assert spl.solve(models).F.ravel() == pytest.approx([-2, -1])


def test_one_model_has_poles_and_the_other_a_region():
    models = [Problem([[1]], [[1, 1]], poles=[-2]), Problem([[0]], [[1, -1]], region=Region(1))]
    assert spl.solve(models).F.ravel() == pytest.approx([-2, -1], rel=1e-4)


def test_transfer_functions_of_different_orders():
    # The second loop has s² + 4 s + k - 1, and needs k = 4 for a decay of 1; the first needs k = 2.
    models = [control.tf([1], [1, -1]), control.tf([1], [1, 4, -1])]
    solution = spl.solve(models, region=Region(1))
    assert solution.K.item() == pytest.approx(4, rel=1e-4)
    assert [len(model.poles) for model in solution.models] == [1, 2]
    assert solution.decay == pytest.approx(1, rel=1e-4)


def test_systems_with_their_own_periods():
    models = [control.ss([[1]], [[dt]], [[1]], [[0]], dt) for dt in (0.1, 0.5)]
    assert spl.solve(models, region=Region(1)).K.item() == pytest.approx((1 - np.exp(-0.1)) / 0.1, rel=1e-4)


def test_one_pi_for_two_lags():
    lags = [control.tf([gain], [1, 1]) for gain in (1, 2)]
    solution = spl.solve(spl.augment(lags, integrate=[0]), region=Region(1))
    kp, ki = solution.K[0]
    assert all(np.roots([1, 1 + gain * kp, gain * ki]).real.max() <= -1 for gain in (1, 2))
    assert (kp, ki) == pytest.approx((1, 1), rel=1e-3)


def test_a_refusal_names_its_model():
    models = [Problem(np.diag([-2, 1]), [0, 1]), Problem(np.diag([0.5, 1]), [0, 1])]
    with pytest.raises(spl.InfeasibleError, match=r"Model 2: .*fixed mode 0\.5") as refusal:
        spl.solve(models, region=Region(1))
    assert refusal.value.proved


def test_a_failure_names_the_model_that_holds_it_back():
    models = [Problem([[pole]], [[1]]) for pole in (0, 9, 1)]
    with pytest.raises(spl.ConvergenceError, match="Model 2 holds it back"):
        spl.solve(models, pattern=Structure(K=[["k"]], bounds=(0, 5)), region=Region(1), starts=2)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Problem([[1]], [[1, 1]]), "Model 2: it must have 1 input"),
        (Problem(np.eye(2), [1, 1]), "Model 2: it must have 1 measurement"),
        (Problem([[1]], [[1]], dt=0.1), "Model 2: it must be in continuous time"),
        ([[1]], "Model 2: each model must be a Problem or a system"),
    ],
)
def test_models_that_cannot_share_a_gain_are_refused(other, message):
    with pytest.raises(spl.InputError, match=re.escape(message)):
        spl.solve([Problem([[1]], [[1]]), other], region=Region(1))


def test_every_option_together_is_saved_and_is_the_same_in_workers(tmp_path):
    solution = spl.solve(**EVERY_OPTION, starts=8)
    assert_serves_every_mass(solution)
    assert np.array_equal(spl.solve(**EVERY_OPTION, starts=8, n_jobs=2).F, solution.F)
    spl.save(solution, tmp_path / "design.json")
    loaded = spl.load(tmp_path / "design.json")
    assert (loaded.parameters, loaded.rounded_to, len(loaded.models)) == (solution.parameters, 3, 2)
    assert str(loaded) == str(solution)


def test_the_time_limit_keeps_a_gain_that_serves():
    solution = spl.solve(**EVERY_OPTION, starts=10**9, time_limit=1.5)
    assert solution.stopped == "time_limit"
    assert_serves_every_mass(solution)


def test_ctrl_c_keeps_a_gain_that_serves(monkeypatch):
    stopped, calls = Clock.stopped.fget, itertools.count()

    def interrupted(clock):
        if next(calls) == 200:
            raise KeyboardInterrupt
        return stopped(clock)

    monkeypatch.setattr(Clock, "stopped", property(interrupted))
    solution = spl.solve(**EVERY_OPTION, starts=10**9)
    assert solution.stopped == "interrupted"
    assert_serves_every_mass(solution)
