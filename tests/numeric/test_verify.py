"""The final check."""

import numpy as np
import pytest
from scipy.linalg import eigvals

import sparseplace as spl
from sparseplace.numeric.checks import pole_check as verify
from sparseplace.numeric.checks.spectrum import exact_poles


def test_exact_poles_with_d_and_e_are_those_of_the_pencil():
    rng = np.random.default_rng(0)
    A, E, B, C, D, F = (rng.standard_normal(shape) for shape in [(4, 4), (4, 4), (4, 2), (3, 4), (3, 2), (2, 3)])
    pencil = np.block([[A, B], [F @ C, F @ D - np.eye(2)]]), np.pad(E, (0, 2))
    expected = sorted(eigvals(*pencil), key=abs)[:4]
    found = exact_poles(spl.Problem(A, B, C=C, D=D, E=E).plant, F)
    assert np.poly(found) == pytest.approx(np.poly(expected))


def test_a_loop_without_a_solution_has_an_infinite_error():
    problem = spl.Problem([[1]], [1], poles=[-1], C=[[1]], D=[[2]])
    assert verify.gain_error(problem, np.array([[0.5]])) == np.inf
    assert np.isnan(exact_poles(problem.plant, np.array([[0.5]]))).all()


def test_a_gain_that_fails_only_by_rounding_is_kept():
    # The exact closed loop keeps the -1 that 1e17 - 1e17 swallows.
    problem, F = spl.Problem([[1e17]], [[1, 1]], poles=[-1]), np.array([[-1e17], [-1]])
    assert verify.computed_error(problem, F) == 1
    assert verify.gain_error(problem, F) == 0


def test_a_region_alone_has_no_pole_error():
    problem = spl.Problem([[1]], [1], region=spl.Region(min_decay=1))
    assert verify.gain_error(problem, np.zeros((1, 1))) == verify.computed_error(problem, np.zeros((1, 1))) == 0


def test_a_saved_gain_is_sound_doubtful_or_edited():
    problem = spl.Problem(np.diag([1e-4, -3.1e-4, -1e4]), np.eye(3), np.eye(3), [-1e-4, -1.1e-4, -1e4])
    assert verify.saved_gain_doubt(problem, np.diag([-2e-4, 2e-4, 0]), 1e-6) is None
    assert "Solve the problem again" in verify.saved_gain_doubt(problem, np.zeros((3, 3)), 1e-6)
    with pytest.raises(spl.InputError, match="must place its poles"):
        verify.saved_gain_doubt(problem, np.eye(3), 1e-6)
    with pytest.raises(spl.InputError, match="zero wherever"):
        verify.saved_gain_doubt(problem, np.ones((3, 3)), 1e-6)
