"""Requests as people type them. Each gain is checked against an exact characteristic polynomial."""

import numpy as np
import pytest
import sympy
from scipy.linalg import expm
from scipy.signal import place_poles

import sparseplace as spl
from sparseplace.numeric.placement import modes_in_the_way

pytestmark = pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning")


def assert_holds(F, A, B, poles, dt=0):
    """Divide the exact polynomial by the targets'. The remainder must be small wherever a response would show it."""
    A, B, F = (sympy.Matrix(np.atleast_2d(M).tolist()).applyfunc(sympy.Rational) for M in (A, B, F))
    achieved = (A + B * F).to_DM().charpoly()
    s, poles = sympy.Symbol("s"), np.asarray(poles, complex)
    wanted = sympy.Poly(1, s, domain="QQ")
    for real, imaginary in (map(sympy.Rational, (pole.real, pole.imag)) for pole in poles[poles.imag >= 0]):
        wanted *= sympy.Poly((s - real) ** 2 + imaginary**2 if imaginary else s - real, s)
    others, remainder = sympy.Poly(achieved, s, domain="QQ").div(wanted)
    rates = np.log(poles) if dt else poles
    for frequency in {0, *abs(rates), *abs(rates.imag)}:
        point = complex(np.exp(1j * frequency) if dt else 1j * frequency)
        point = sympy.Rational(point.real) + sympy.I * sympy.Rational(point.imag)
        miss, size = (abs(complex(part.as_expr().subs(s, point).expand())) for part in (remainder, others * wanted))
        assert miss <= 1e-3 * size


def sampled(A, B, dt):
    n, m = B.shape
    top = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * dt)[:n]
    return top[:, :n], top[:, n:]


def string(count):
    """Identical vehicles, each with its gap, its speed relative to the one ahead and its acceleration."""
    own, ahead = np.array([[0, 1, 0], [0, 0, -1], [0, 0, -2.5]]), np.outer([0, 1, 0], [0, 0, 1])
    return np.kron(np.eye(count), own) + np.kron(np.eye(count, k=-1), ahead), np.kron(np.eye(count), [[0], [0], [2.5]])


def request(kind, rng):
    """Return A, B, the poles and dt."""
    n, m, dt = int(rng.integers(3, 6)), int(rng.integers(1, 3)), 10 ** rng.uniform(-2.5, -1.5)
    A, B, rate = rng.standard_normal((n, n)), rng.standard_normal((n, m)), rng.uniform(0.5, 2)
    if kind == "slow beside fast":
        A = np.diag([*rng.uniform(-1e-3, 1e-3, n - 1), -1e3])
        return A, B, [*-1e-3 * rate * np.arange(1, n), -2e3], 0
    if kind == "lags":
        return *sampled(np.eye(n, k=-1) - np.eye(n), np.eye(n, 1), dt), [np.exp(-dt * rate / 4)], dt
    rates = {
        "one slow pole": [-0.01 * rate],
        "a damped pair": rate * np.array([-0.5 + 1j, -0.5 - 1j]),
        "a double pole": [-rate] * 2,
        "counted": -np.arange(1.0, n + 1),
        "repeated": [-rate] * n,
    }[kind.removeprefix("sampled ")]
    return (*sampled(A, B, dt), np.exp(dt * np.array(rates)), dt) if "sampled" in kind else (A, B, rates, 0)


KINDS = ["one slow pole", "a damped pair", "a double pole", "counted", "repeated"]


@pytest.mark.parametrize("kind", [*KINDS, *(f"sampled {kind}" for kind in KINDS), "slow beside fast", "lags"])
def test_every_gain_holds_its_poles_exactly(kind):
    for seed in range(3):
        A, B, poles, dt = request(kind, np.random.default_rng([seed, len(kind)]))
        assert_holds(spl.solve(A, B, poles, dt=dt, starts=8).F, A, B, poles, dt)


def test_a_slow_repeated_pole_does_not_split_into_instability():
    A, poles = np.diag([1e-4, -3e-4, -1000]), [-1e-4, -1e-4, -1000]
    assert_holds(spl.solve(A, np.eye(3), poles).F, A, np.eye(3), poles)


@pytest.mark.parametrize("first_start", [None, np.ones((2, 2))])
def test_one_pole_of_a_long_chain_of_lags_costs_the_closed_form(first_start):
    n = 70
    A, B, C = np.eye(n, k=-1) - np.eye(n), np.eye(n)[:, [0, 30]], np.eye(n)[[40, -1]]
    least = 1 / np.linalg.norm(C @ np.linalg.solve(-0.05 * np.eye(n) - A, B), 2)
    solution = spl.solve(A, B, [-0.05], C=C, F0=first_start, starts=None if first_start is None else 1)
    assert solution.gain == pytest.approx(least, rel=1e-6)


def test_a_target_on_an_open_loop_pole_keeps_it_while_another_moves():
    solution = spl.solve(np.diag([-1.0, 2, -7]), np.eye(3), [-1, -6])
    assert pytest.approx(np.diag([0, 0, 1]), abs=1e-7) == solution.F


@pytest.mark.parametrize("band", [[0], [0, -1], range(-8, 8)])
def test_a_string_of_identical_vehicles_costs_no_more_than_each_alone(band):
    (A, B), poles = string(8), [-2, -2.5, -3]
    pattern = np.kron(sum(np.eye(8, k=k) for k in band), np.ones((1, 3)))
    solution = spl.solve(A, B, poles * 8, pattern, starts=2)
    assert solution.gain <= 1.001 * 8**0.5 * np.linalg.norm(place_poles(*string(1), poles).gain_matrix)
    assert_holds(solution.F, A, B, poles * 8)


@pytest.mark.filterwarnings("ignore:Convergence was not reached")
def test_a_sensitive_dense_problem_is_solved_from_robust_eigenvectors():
    area = np.array([[-0.05, 6, 0, 0], [0, -3.3, 3.3, 0], [-5.2, 0, -12.5, -12.5], [0.6, 0, 0, 0]])
    ties = np.kron(np.eye(5, k=1) + np.eye(5, k=-1), np.outer([1, 0, 0, 0], [0.3, 0, 0, 0]))
    A, B, poles = np.kron(np.eye(5), area) + ties, np.kron(np.eye(5), [[0], [0], [12.5], [0]]), -1 - np.arange(20) / 4
    solution = spl.solve(A, B, poles, starts=2)
    assert solution.gain <= np.linalg.norm(place_poles(A, B, poles, maxiter=1).gain_matrix)
    assert_holds(solution.F, A, B, poles)


def test_a_mode_that_is_fixed_up_to_rounding_is_named():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    A, B = turn @ np.diag([1.0, -1, -2]) @ turn.T, turn @ [0, 1, 1]
    with pytest.raises(spl.InfeasibleError, match=r"Only rounding .* the mode 1,") as caught:
        spl.solve(A, B, [-3, -4, -5])
    assert not caught.value.proved
    assert spl.solve(A, B, [1, -4, -5]).poles == pytest.approx([1, -4, -5])


@pytest.mark.parametrize(("poles", "named"), [([-3, -4, -5], [1]), ([1, -4, -5], []), ([-4, -5], [])])
def test_of_a_repeated_mode_only_the_copy_that_stays_is_in_the_way(poles, named):
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
    problem = spl.Problem(turn @ np.diag([1.0, 1, -2]) @ turn.T, turn @ [1, 2, 1], poles=poles)
    assert modes_in_the_way(problem, 1e-6) == pytest.approx(named)


def test_poles_that_no_gain_places_are_not_called_assignable():
    # Every closed loop is symmetric, though real poles near -1000 nearly make its polynomial vanish at the targets.
    A = np.eye(5, k=1) + np.eye(5, k=-1)
    with pytest.raises((spl.ConvergenceError, spl.InfeasibleError)):
        spl.solve(A, np.eye(5), [-1000 + 1j, -1000 - 1j], np.eye(5), starts=16)
