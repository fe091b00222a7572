import numpy as np
import pytest
from cases import judge, needs_shared

from sparseplace.model import pole_error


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
