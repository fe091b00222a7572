"""Every derivative against finite differences, and against the paper's formulas with their Kronecker products."""

import numpy as np
import pytest
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES, planted
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, null_space, solve_sylvester

import sparseplace as spl
from sparseplace.numeric import paper
from sparseplace.numeric.paper.gradient_projection import _lagrangian
from sparseplace.numeric.paper.real_form import real_form
from sparseplace.numeric.paper.reduction import as_state_feedback
from sparseplace.numeric.paper.spectral import PoleConstraints
from sparseplace.numeric.paper.sylvester import Parametrization

POLE_SETS = [[-3, -1.5, -0.5 + 1j, -0.5 - 1j], [-3, -3, -3, -1.5], [-1 + 1j, -1 - 1j] * 2]


def vec(matrix):
    return matrix.ravel(order="F")


def differences(function, x, step=1e-6):
    """Central differences, a column for each entry of x."""
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))], axis=-1)


def assert_close(found, expected, tolerance):
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def transposer(m, n):
    return np.eye(m * n)[np.arange(m * n).reshape(n, m).T.ravel()]


@pytest.mark.parametrize("poles", [*POLE_SETS, PAPER_POLES])
@pytest.mark.parametrize("weights", [None, np.where(PAPER_PATTERN, 1.0, 30.0)])
def test_gradient_and_hessian_agree_with_finite_differences(poles, weights):
    def at(g):
        return paper.cost_derivatives(PAPER_A, PAPER_B, poles, G=g.reshape(2, 4, order="F"), weights=weights)

    g = np.random.default_rng(1).standard_normal(8)
    _, gradient, hessian = at(g)
    assert_close(gradient, differences(lambda x: at(x)[0], g), 1e-6)
    assert_close(hessian, differences(lambda x: at(x)[1], g), 1e-6)


@pytest.mark.parametrize("poles", POLE_SETS)
def test_derivatives_are_those_printed_in_the_two_lemmas(poles):
    rng = np.random.default_rng(2)
    A, B, G, W = PAPER_A, PAPER_B, rng.standard_normal((2, 4)), rng.uniform(1, 5, (2, 4))
    Lambda, I2, I4 = real_form(np.array(poles, complex))[0], np.eye(2), np.eye(4)
    inverse = np.linalg.inv(solve_sylvester(A, -Lambda, -B @ G))
    F, W_bar = G @ inverse, np.diag(vec(W * W))
    front = np.kron(I4, B.T) @ np.linalg.inv(np.kron(I4, A) - np.kron(Lambda.T, I4)).T
    Z = np.kron(inverse, I2) + front @ np.kron(inverse, F.T)
    Z1 = front @ np.kron(inverse @ (W * W * F).T, I4) @ transposer(2, 4)

    cost, gradient, hessian = paper.cost_derivatives(A, B, poles, G=G, weights=W)
    assert cost == pytest.approx(np.sum((W * F) ** 2) / 2)
    assert_close(gradient, Z @ W_bar @ vec(F), 1e-9)
    assert_close(hessian, Z @ W_bar @ Z.T + Z1 @ Z.T + Z @ Z1.T, 1e-9)


def test_projected_gradient_is_the_projection_on_the_tangent_plane():
    space = Parametrization(as_state_feedback(spl.Problem(PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES)))
    point = space.point(paper.alternating_projection(PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN).G)
    Zt = differences(lambda g: space.point(g.reshape(2, 4)).F.ravel(), point.G.ravel(), 1e-7)
    assert_close(space.jacobian(point).T, Zt, 1e-6)
    assert_close(space.push_forward(point, np.ones((2, 4))).ravel(), Zt.sum(axis=1), 1e-6)
    QZt = Zt[~PAPER_PATTERN.ravel()]
    expected = (np.eye(8) - np.linalg.pinv(QZt) @ QZt) @ Zt.T @ point.F.ravel()
    assert_close(_lagrangian(space, point, 1.0).gradient(point).ravel(), expected, 1e-4)


def check_pole_derivatives(closed_loop, B, C, pattern, targets, rng):
    def at(entries):
        change = np.zeros(pattern.shape)
        change[pattern] = entries
        return PoleConstraints(closed_loop + B @ change @ C, B, C, pattern, np.array(targets, complex))

    origin, multipliers = np.zeros(pattern.sum()), rng.standard_normal(len(targets))
    jacobian = at(origin).linearized()[1]
    assert_close(jacobian, differences(lambda x: at(x).linearized()[0], origin), 1e-5)
    expected = differences(lambda x: multipliers @ at(x).linearized()[1], origin)
    assert_close(at(origin).hessian(multipliers), expected, 1e-5)
    X, L = at(origin).eigenvectors(multipliers)
    assert_close((B.T @ L @ X.T @ C.T)[pattern], multipliers @ jacobian, 1e-9)


@given(st.integers(0, 10**6), st.integers(2, 6), st.booleans())
def test_derivatives_of_simple_poles(seed, n, partial):
    A, B, C, pattern, poles, F = planted(seed, n, 2, 4, p=3)
    targets = poles[poles.real == poles.real.max()] if partial else poles
    check_pole_derivatives(A + B @ F @ C, B, C, pattern, targets, np.random.default_rng(seed))


@pytest.mark.parametrize("chained", [True, False])
@pytest.mark.parametrize("repeated", [[-1, -1], [-1, -1, -1, -2, -2], [-1 + 2j, -1 - 2j] * 2, [-1, -1.00005, -2]])
def test_derivatives_of_repeated_poles_beside_a_defective_free_one(repeated, chained):
    rng = np.random.default_rng(3)
    Lambda = real_form(np.array(repeated, complex))[0]
    Lambda = block_diag(Lambda if chained else Lambda - np.triu(Lambda, 2), [[3, 1], [0, 3]])
    T, B, C = rng.standard_normal((3, len(Lambda), len(Lambda)))
    pattern = np.array([[1, 0, 1], [0, 0, 0], [1, 1, 1]], bool)
    check_pole_derivatives(T @ Lambda @ np.linalg.inv(T), B[:, :3], C[:3], pattern, repeated, rng)


def test_the_theorem_in_its_own_variables():
    """J_b and D as printed are right, P D P is singular, and without the rescalings of X it is our curvature."""
    A, B, pattern, I4 = PAPER_A, PAPER_B, PAPER_PATTERN, np.eye(4)
    run = paper.projected_gradient(A, B, PAPER_POLES, pattern, tol=1e-8, pole_tol=1e-9)
    X, F, Lambda, Q = run.X, run.F, run.Lambda, np.eye(8)[vec(~pattern)]

    def constraints(z):
        X, F = z[:16].reshape(4, 4, order="F"), z[16:].reshape(2, 4, order="F")
        return np.r_[vec((A + B @ F) @ X - X @ Lambda), Q @ z[16:]]

    z = np.r_[vec(X), vec(F)]
    J = np.block([[np.kron(I4, A + B @ F) - np.kron(Lambda.T, I4), np.kron(X.T, B)], [np.zeros((3, 16)), Q]])
    assert_close(J, differences(constraints, z), 1e-8)
    assert np.linalg.matrix_rank(J) == 19

    multipliers = np.linalg.lstsq(J.T, -np.r_[np.zeros(16), vec(F)])[0]
    L_bar = 4 * transposer(4, 2) @ np.kron(B.T @ multipliers[:16].reshape(4, 4, order="F") / 2, I4)
    D = np.block([[np.zeros((16, 16)), L_bar.T], [L_bar, 2 * np.eye(8)]])

    def slope(z):
        return np.r_[np.zeros(16), z[16:]] + multipliers @ differences(constraints, z, 1e-2)

    assert_close(D / 2, differences(slope, z, 1e-2), 1e-8)

    P = np.eye(24) - np.linalg.pinv(J) @ J
    assert np.count_nonzero(abs(np.linalg.eigvalsh(P @ D @ P)) > 1e-5) == 1
    tangents = null_space(J)
    direction = tangents @ np.linalg.svd(tangents[16:])[2][0]
    curvature = direction @ D @ direction / (2 * direction[16:] @ direction[16:])
    check = spl.check_optimality(A, B, PAPER_POLES, pattern, F=F)
    assert check.curvature == pytest.approx((curvature, curvature), rel=1e-4)
