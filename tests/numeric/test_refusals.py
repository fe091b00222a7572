"""What a solve does when it has no gain to return."""

import dataclasses
import pickle

import numpy as np
import pytest
from cases import PAPER_A, PAPER_B, PAPER_POLES, assert_places, planted

import sparseplace as spl
from sparseplace.numeric import placement as newton
from sparseplace.numeric.checks import pole_check as verify


def test_no_solver_runs_on_poles_that_are_proved_out_of_reach(monkeypatch):
    monkeypatch.setattr(newton, "prepare", None)
    with pytest.raises(spl.InfeasibleError, match="fixed mode 1") as caught:
        spl.solve(np.eye(2), [1, 1], [-1, -2], force=True)
    assert caught.value.proved
    assert pickle.loads(pickle.dumps(caught.value)).report.rank == 1


def test_a_thin_pattern_is_refused_without_proof_and_force_searches_anyway():
    A, B, _, pattern, poles, F = planted(0, 5, 3, 4)
    with pytest.raises(spl.InfeasibleError, match="force=True") as caught:
        spl.solve(A, B, poles, pattern)
    assert not caught.value.proved
    assert pytest.approx(F) == spl.solve(A, B, poles, pattern, force=True).F


def test_a_fruitless_search_proves_nothing():
    A = np.random.default_rng(0).standard_normal((18, 18))
    with pytest.raises(spl.ConvergenceError, match="does not prove") as caught:
        spl.solve(A + A.T, np.eye(18), [-1 + 1j, -1 - 1j], np.eye(18), starts=4)
    assert caught.value.best.pole_error > 0.1


def test_under_fast_sampling_a_fixed_mode_near_the_targets_does_not_serve_them():
    with pytest.raises(spl.ConvergenceError, match=r"fixed modes 0\.9999\."):
        spl.solve(np.diag([1.0001, 0.9999]), [1e-4, 0], [0.99985, 0.9998], dt=1e-4)


def test_poles_too_sensitive_for_double_precision():
    n = 14
    with pytest.raises(spl.AccuracyError, match="assignable") as caught:
        spl.solve(np.diag(np.arange(1.0, n + 1)), np.ones(n), -np.arange(1.0, n + 1))
    assert caught.value.best.pole_error > 1e-6


@pytest.mark.filterwarnings("ignore:The gain holds the poles")
def test_higher_precision_rescues_a_gain_that_the_search_missed(monkeypatch):
    run = newton.PlacementMethod.run

    def sloppy(self, batch, clock):
        return [dataclasses.replace(found, F=1.001 * found.F, error=1e-3) for found in run(self, batch, clock)]

    monkeypatch.setattr(newton.PlacementMethod, "run", sloppy)
    assert_places(spl.solve(PAPER_A, PAPER_B, PAPER_POLES, starts=2).F, PAPER_A, PAPER_B, PAPER_POLES)


def test_a_gain_that_passes_only_by_rounding_is_caught():
    # 1e17 - 1e17 swallows the 1 that the exact closed loop keeps.
    problem = spl.Problem([[1e17, 0], [0, -2]], [[1, 1], [0, 0]], poles=[0, -2])
    F = np.array([[-1e17, 0], [1, 0]])
    assert verify.computed_error(problem, F) == 0
    assert verify.gain_error(problem, F) > 1


@pytest.mark.parametrize(
    "option",
    [
        {"method": "best"},
        {"minimize": "no"},
        {"starts": 0},
        {"tol": 0},
        {"tol": 2},
        {"time_limit": -1},
        {"n_jobs": 0},
        {"rng": "seed"},
        {"F0": np.ones((4, 2))},
        {"weights": -np.ones((2, 4))},
        {"poles": None},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(spl.InputError, match=f"^{next(iter(option))} must"):
        spl.solve(PAPER_A, PAPER_B, **{"poles": PAPER_POLES} | option)
