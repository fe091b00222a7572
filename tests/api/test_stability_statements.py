"""What reports and solutions say of stability holds for the exact poles, whatever the computed ones are."""

import re

import numpy as np
import pytest
import sympy
from scipy.linalg import block_diag

import sparseplace as spl

pytestmark = pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning")


def mixed(A, seed):
    """Return a similar matrix of integers in which no eigenvalue can be read off."""
    n = len(A)
    rng = np.random.default_rng(seed)
    lower = np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1)
    upper = np.eye(n) + np.triu(rng.integers(-1, 2, (n, n)), 1)
    change = lower @ upper
    return change @ A @ np.linalg.inv(change).round(), change


def kinds_in(report):
    """Return the modes in the table of margins, with what is said of them."""
    return dict(re.findall(r"^\s*(\S+?):?\s+[\d.e-]+(?:, nearly fixed)? \(([a-z ]+)\)$", str(report), re.MULTILINE))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("dt", [0, 1])
def test_a_repeated_mode_on_the_boundary_is_neither_stable_nor_unstable(order, dt, seed):
    A, _ = mixed(block_diag(np.eye(order, k=1) + dt * np.eye(order), [[-2]]), seed)
    kinds = kinds_in(spl.analyze(A, np.eye(order + 1), dt=dt))
    assert kinds == {str(dt): "on the stability boundary", "-2": "unstable" if dt else "stable"}


@pytest.mark.parametrize("seed", range(4))
def test_an_undamped_pair_is_printed_without_a_real_part(seed):
    A, _ = mixed(block_diag([[0, 1], [-2, 0]], [[1]]), seed)
    assert kinds_in(spl.analyze(A, np.eye(3))) == {"0±1.41421j": "on the stability boundary", "1": "unstable"}


def test_a_barely_stable_double_mode_is_called_stable():
    tiny = sympy.Rational(1, 10**10)
    report = spl.analyze([[1 - tiny, 1], [-1, -1 - tiny]], np.eye(2))
    assert kinds_in(report) == {"-1e-10": "stable"}


def test_what_cannot_be_settled_exactly_is_left_in_doubt():
    root = sympy.sqrt(2)
    report = spl.analyze([[root, 1], [-2, -root]], np.eye(2))
    assert set(kinds_in(report).values()) == {"on or very near the stability boundary"}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("dt", "pair"), [(0, [[0, 1], [-2, 0]]), (1, [[0, 1], [-1, 1]])])
def test_a_free_pair_on_the_boundary_is_never_called_stable(dt, pair, seed):
    A, change = mixed(block_diag(pair, [[2]]), seed)
    solution = spl.solve(A, change[:, 2], [-0.5], dt=dt, starts=1)
    assert solution.decay == 0
    assert "not stable: 2 poles" in solution.warnings[0]
    assert not spl.assess(A, change[:, 2], F=solution.F, dt=dt).meets


def test_a_barely_stable_free_pole_is_not_called_unstable():
    tiny = sympy.Rational(1, 10**10)
    solution = spl.solve([[3 - tiny, 1, 0], [-9, -3 - tiny, 0], [0, 0, 1]], [0, 0, 1], [-1])
    assert solution.decay == pytest.approx(1e-10)
    assert not any("not stable" in warning for warning in solution.warnings)


@pytest.mark.parametrize("starts", [2, None])
def test_a_margin_alone_warns_of_a_loop_on_the_boundary(starts):
    plant = spl.Problem([[0, 1, 0], [0, 0, 1], [1, 2, 0]], [[1, 0], [0, 0], [0, 1]])
    (warning,) = spl.solve(plant, [-1], min_phase_margin=60, starts=starts).warnings
    assert "on the stability boundary" in warning
    assert "Region(min_decay=" in warning
    advised = spl.solve(plant, [-1], min_phase_margin=60, region=spl.Region(min_decay=0.1), starts=2)
    assert advised.decay >= 0.1
    assert not any("boundary" in warning for warning in advised.warnings)


def test_a_margin_on_a_chain_of_integrators_warns_of_the_vanishing_gain():
    solution = spl.solve([[0, 1], [0, 0]], [0, 1], region=spl.Region(), min_phase_margin=45, starts=2)
    assert any("on the stability boundary" in warning and "min_decay" in warning for warning in solution.warnings)


def test_ignore_fixed_is_not_advised_if_every_mode_is_fixed():
    warnings = " ".join(spl.maximize_decay([[0]], [[0]], max_gain=1).warnings)
    assert "This pattern moves no mode" in warnings
    assert "ignore_fixed" not in warnings


def test_a_rounded_gain_is_not_presented_as_what_the_starts_found():
    text = str(spl.solve([[0, 1], [2, 0]], [0, 1], region=spl.Region(0.77), digits=2, starts=2))
    assert "Found:" not in text
    assert "Rounded:" in text


def test_a_false_success_of_an_earlier_release_opens_with_a_warning():
    saved = spl.solve(np.diag([-0.1, 1]), [0, 1], region=spl.Region(0.05)).to_dict()
    saved["problem"]["A"][0][0] = 0.5  # a fixed mode, which those releases did not check
    with pytest.raises(spl.InputError, match="must keep its poles in the region"):
        spl.Solution.from_dict(saved)
    del saved["other_models"]
    with pytest.warns(spl.SparseplaceWarning, match="weaker check of earlier releases"):
        opened = spl.Solution.from_dict(saved)
    assert "0.5" in spl.assess(opened).reasons[0]
    saved["F"][0][1] = saved["minima"][0]["F"][0][1] = -0.5
    with pytest.raises(spl.InputError, match="must keep its poles in the region"):
        spl.Solution.from_dict(saved)


def test_a_gain_of_an_earlier_release_that_only_rounding_stabilises_opens_with_a_warning():
    E = np.array([[10000, 9999, 0], [10001, 10000, 0], [0, 0, 1]])
    A, B = E @ [[2, 3, 0], [1, 3, -1], [2, -2, -1]], E @ [[1], [0], [-2]]
    saved = spl.solve(A, B, E=E, region=spl.Region(0.01), starts=1).to_dict()
    del saved["other_models"]
    saved["F"] = saved["minima"][0]["F"] = [[-8.635761530140297, 2.1209123190250074, -2.3028801504206258]]
    with pytest.warns(spl.SparseplaceWarning, match="weaker check of earlier releases"):
        assert not spl.assess(spl.Solution.from_dict(saved)).meets
