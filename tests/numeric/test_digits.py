"""Gains with few digits, judged as they are typed."""

import itertools
import re

import numpy as np
import pytest
from exact_loops import exact_poles, is_inside, phase_margin

import sparseplace as spl
from sparseplace import Region

pytestmark = [
    pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

A = np.array([[0, 1, 0], [0, 0, 1], [1.3, 2.1, -0.7]])
B = np.array([[1, 0], [0, 0], [0, 1.1]])
REGION = Region(0.7, 0.6)
POLES = [-1.1, -2.3, -3.7]


def has_digits(values, digits):
    return all(float(f"{value:.{digits}g}") == value for value in np.ravel(values))


@pytest.mark.parametrize(("digits", "price"), [(1, 2), (2, 1.15), (4, 1.01), (17, 1.0001)])
def test_a_region_holds_as_typed_at_a_small_price(digits, price):
    least = spl.solve(A, B, region=REGION, starts=2).gain
    solution = spl.solve(A, B, region=REGION, digits=digits, starts=2)
    assert has_digits(solution.F, digits)
    assert is_inside(exact_poles(solution.F, A, B), REGION)
    assert solution.gain <= price * least
    assert solution.gain == pytest.approx(np.linalg.norm(solution.F), rel=1e-12)


def test_two_entries_agree_with_trying_every_pair():
    plant = (np.array([[0, 1], [1.37, -0.21]]), np.array([[0], [1]]))
    gains = -np.array(list(itertools.product(np.arange(10, 50) / 10, repeat=2)))[:, None]
    decays = -np.linalg.eigvals(plant[0] + plant[1] @ gains).real.max(axis=1)
    best = np.linalg.norm(gains[decays >= 0.93], axis=(1, 2)).min()
    assert spl.solve(*plant, region=Region(0.93), digits=2).gain == pytest.approx(best, rel=0.03)


def test_exact_poles_are_told_a_tol_that_does():
    with pytest.raises(spl.AccuracyError, match="none with 3 digits") as failure:
        spl.solve(A, B, POLES, digits=3, starts=4)
    tol = float(re.search(r"tol=(\S+) \(--tol", str(failure.value))[1])
    solution = spl.solve(A, B, POLES, digits=3, starts=4, tol=tol)
    assert has_digits(solution.F, 3)
    assert np.sort(exact_poles(solution.F, A, B).real) == pytest.approx(np.sort(POLES), rel=tol)
    assert has_digits(spl.solve(A, B, POLES, digits=9, starts=4).F, 9)


def test_the_advised_tol_does_beside_a_region():
    problem = spl.Problem([[0, 2], [2, -1]], [[2, 0], [-1, 2]], poles=[-1], region=Region(0, 0.7, ignore_below=0.01))
    with pytest.raises(spl.AccuracyError) as failure:
        spl.solve(problem, digits=2, starts=1)
    tol = float(re.search(r"tol=(\S+) \(--tol", str(failure.value))[1])
    assert has_digits(spl.solve(problem, digits=2, starts=1, tol=tol).F, 2)


def test_a_gain_that_has_few_digits_is_returned_exactly():
    assert spl.solve([[0, 1], [0, 0]], [0, 1], [-1, -2], digits=1).K.tolist() == [[2, 3]]


def test_a_structure_rounds_its_parameters_and_keeps_its_fixed_numbers():
    structure = spl.Structure(K=[["a", 0.123456, "a/3"], ["*", "b", "b + a"]])
    solution = spl.solve(A, B, pattern=structure, region=REGION, digits=3, starts=2)
    values = solution.parameters
    assert has_digits(list(values.values()), 3)
    assert solution.K[0, 1] == 0.123456
    assert solution.K[:, 2] == pytest.approx([values["a"] / 3, values["a"] + values["b"]], rel=1e-12)
    assert is_inside(exact_poles(solution.F, A, B), REGION)


@pytest.mark.parametrize(("bounds", "value"), [((0.123456, 7), 0.13), ((0.12, 7), 0.12)])
def test_a_parameter_is_rounded_away_from_its_bound(bounds, value):
    structure = spl.Structure(K=[["k"]], bounds=bounds)
    assert spl.solve([[0]], [[1]], pattern=structure, region=Region(0.01), digits=2).parameters == {"k": value}


def test_a_margin_holds_as_typed():
    solution = spl.solve(A, B, region=Region(0.5), min_phase_margin=50, digits=2, starts=2)
    assert has_digits(solution.F, 2)
    assert phase_margin(solution.F, A, B) >= 50


def test_every_model_holds_as_typed():
    models = [spl.Problem(A, scale * B) for scale in (0.8, 1.3)]
    solution = spl.solve(models, region=REGION, digits=3, starts=2)
    assert has_digits(solution.F, 3)
    assert all(is_inside(exact_poles(solution.F, A, scale * B), REGION) for scale in (0.8, 1.3))


def test_an_observer_is_rounded():
    L = spl.place_observer(A.T, B.T, region=REGION, digits=2, starts=2)
    assert has_digits(L, 2)
    assert is_inside(exact_poles(-L.T, A, B), REGION)


@pytest.mark.parametrize("digits", [0, -1, 2.5, 18, "4", True])
def test_bad_digits_are_refused(digits):
    with pytest.raises(spl.InputError, match="digits must be"):
        spl.solve(A, B, region=REGION, digits=digits)
