import numpy as np
import pytest
from cases import judge, needs_shared

from sparseplace.model import pole_error, target_error
from sparseplace.model.measure import response_error


def error(found, targets):
    return pole_error(np.array(found, complex), np.array(targets, complex))


def test_simple_poles_count_relatively_and_in_any_order():
    assert error([-100.01, -1], [-1, -100]) == pytest.approx(1e-4)


def test_a_pole_at_zero_is_measured_against_the_largest():
    assert error([1e-6, -10], [0, -10]) == pytest.approx(1e-4)


def test_a_repeated_pole_is_judged_by_its_polynomial():
    assert error([-1 + 1e-4, -1 - 1e-4], [-1, -1]) == pytest.approx(1e-8)
    assert error([-1 + 1e-4, -1 + 1e-4], [-1, -1]) == pytest.approx(2e-4)


def test_one_pole_cannot_serve_two_targets():
    assert error([-1, 5, 7], [-1]) == 0
    assert error([-1, 5, 7], [-1, -1]) > 1


def test_an_overflow_is_an_infinite_error():
    assert error([np.nan, -1], [-1, -2]) == np.inf


@needs_shared
@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_the_independent_scorer(seed):
    rng = np.random.default_rng(seed)
    targets = rng.choice([0, -1, -1.00001, -2, -300], 5)
    matrix = np.diag(targets) + np.eye(5, k=1) + 1e-7 * rng.standard_normal((5, 5))
    assert error(np.linalg.eigvals(matrix), targets) == pytest.approx(judge().pole_miss(matrix, targets), rel=1e-6)


@pytest.mark.parametrize(
    ("found", "targets", "dt"),
    [
        ([1e-4, -3e-4, -1e4], [-1e-4, -1.1e-4, -1e4], 0),
        (0.99 + 0.02 * np.exp(2j * np.pi * np.arange(5) / 5), [0.99] * 5, 0.01),
        (0.99 + 0.02 * np.exp(2j * np.pi * np.arange(5) / 5), [0.99] * 5, 0),
        (np.exp([2e-5j, -2e-5j]), np.exp([1e-5j, -1e-5j]), 1e-5),
    ],
)
def test_the_second_test_sees_what_the_relative_distance_is_blind_to(found, targets, dt):
    found, targets = np.array(found, complex), np.array(targets, complex)
    assert error(found, targets) < 1e-6 < 1e-4 < target_error(found, targets, dt)
    assert target_error(targets[::-1], targets, dt) < 1e-15


@needs_shared
@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("seed", range(10))
def test_the_response_agrees_with_the_independent_scorer(seed, dt):
    rng = np.random.default_rng(seed)
    rates = np.r_[rng.choice([-1e-3, -1, -1.00001, -300], 4), -2 + 5j, -2 - 5j]
    found, targets = (np.exp(dt * s) if dt else s for s in (rates + np.r_[1e-5 * rng.standard_normal(4), 0, 0], rates))
    expected = judge().response_miss(found, targets, bool(dt))
    assert response_error(found, targets, dt) == pytest.approx(expected, rel=1e-6)
