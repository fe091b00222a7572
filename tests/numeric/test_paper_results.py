"""The paper's lemmas and corollaries."""

import numpy as np
import pytest
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES, planted
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import ortho_group

import sparseplace as spl
from sparseplace.numeric import paper
from sparseplace.numeric.paper.reduction import as_state_feedback

I4 = np.eye(4)
APART = [-3, -1.5, -0.5 + 1j, -0.5 - 1j]


def stationary_point_mismatch(F):
    check = spl.check_optimality(PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN, F=F)
    Z, swap = np.vstack([check.X, check.L]), np.roll(np.eye(8), 4, axis=0)
    B1, B2, mask = block_diag(PAPER_B, I4), block_diag(I4, PAPER_B), block_diag(PAPER_PATTERN, PAPER_PATTERN.T)
    left = block_diag(PAPER_A, PAPER_A.T) @ Z - Z * PAPER_POLES
    return np.linalg.norm(left - B1 @ (mask * (B1.T @ swap @ Z @ Z.T @ B2)) @ B2.T @ Z) / np.linalg.norm(left)


def test_stationary_point_corollary_holds_at_a_minimum_and_only_there():
    problem = (PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN)
    assert stationary_point_mismatch(paper.projected_gradient(*problem).F) < 1e-5
    assert stationary_point_mismatch(paper.range_projection(*problem).F) > 1e-3


def test_first_order_conditions_of_both_forms_are_equivalent():
    run = paper.minimize_dense(PAPER_A, PAPER_B, APART, tol=1e-9)
    kronecker_sum = np.kron(I4, PAPER_A) - np.kron(run.Lambda.T, I4)
    right = np.kron(np.linalg.inv(run.X), run.F.T) @ run.F.ravel(order="F")
    L = np.linalg.solve(kronecker_sum.T, right).reshape(4, 4, order="F")
    assert_allclose(run.F, -PAPER_B.T @ L @ run.X.T, rtol=0, atol=1e-7)
    assert_allclose((PAPER_A + PAPER_B @ run.F).T @ L, L @ run.Lambda.T, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("iterations", "normal"), [(10_000, True), (0, False)])
def test_normal_equation(iterations, normal):
    run = paper.minimize_dense(PAPER_A, I4, APART, tol=1e-8, max_iterations=iterations)
    inverse = np.linalg.inv(run.X)
    closed_loop = run.X @ run.Lambda @ inverse
    tangents = [Y @ run.Lambda @ inverse - closed_loop @ Y @ inverse for Y in np.eye(16).reshape(-1, 4, 4)]
    assert (max(abs(np.vdot(run.F, tangent)) for tangent in tangents) < 1e-6) == normal


@pytest.mark.parametrize("seed", range(3))
def test_invariance_under_orthogonal_transformation(seed):
    P, G0 = ortho_group.rvs(4, random_state=seed), np.random.default_rng(seed).standard_normal((2, 4))
    plants = (PAPER_A, PAPER_B), (P @ PAPER_A @ P.T, P @ PAPER_B)
    first, second = (paper.minimize_dense(*plant, APART, G0=G0, tol=1e-8) for plant in plants)
    assert_allclose(second.F, first.F @ P.T, rtol=0, atol=1e-6)
    # An eigenvector is fixed only up to its scale and phase, which leaves a matrix that commutes with Λ.
    scaling = np.linalg.solve(P @ first.X, second.X)
    assert_allclose(scaling @ first.Lambda, first.Lambda @ scaling, atol=1e-5)
    one, other = spl.check_optimality(*plants[0], APART, F=first.F), spl.check_optimality(*plants[1], APART, F=second.F)
    assert_allclose(other.L @ other.X.T, P @ one.L @ one.X.T @ P.T, rtol=0, atol=1e-5)
    assert other.curvature == pytest.approx(one.curvature, rel=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(-5, 5))
def test_closed_form_for_one_real_eigenvalue(seed, n, pole):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    F = paper.assign_one_eigenvalue(A, pole)
    assert abs(np.linalg.eigvals(A + F) - pole).min() < 1e-9
    # The smallest gain that makes a unit vector x the eigenvector has the norm of (A - pole I) x.
    x = rng.standard_normal((n, 500))
    rivals = np.linalg.norm(A @ x - pole * x, axis=0) / np.linalg.norm(x, axis=0)
    assert np.linalg.norm(F) <= rivals.min() + 1e-12
    assert np.linalg.norm(F) == pytest.approx(1 / np.linalg.norm(np.linalg.inv(A - pole * np.eye(n)), 2))


@pytest.mark.parametrize("seed", range(4))
def test_wielandt_deflation_is_never_smaller(seed):
    rng = np.random.default_rng(seed)
    T, old, new = rng.standard_normal((3, 3)), np.array([1.0, 2, 3]), np.array([-1.0, -2, -3])
    A = T @ np.diag(old) @ np.linalg.inv(T)
    smallest = min(paper.minimize_dense(A, np.eye(3), new, rng=start, max_iterations=300).gain for start in range(4))
    for _ in range(20):
        deflated = A
        for before, after in zip(rng.permutation(old), rng.permutation(new), strict=True):
            v = np.linalg.svd(deflated - before * np.eye(3))[2][-1]
            z = v + rng.uniform(0, 0.3) * rng.standard_normal(3)
            deflated = deflated - (before - after) * np.outer(v, z / (z @ v))
        assert np.poly(deflated) == pytest.approx(np.poly(new), rel=1e-6)
        assert smallest <= np.linalg.norm(deflated - A)


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_output_feedback_is_a_sparse_pattern(seed, p):
    A, B, C, pattern, poles, F = planted(seed, 5, 2, p + 1, p=p)
    reduced = as_state_feedback(spl.Problem(A, B, pattern, poles, C=C))
    assert np.array_equal(reduced.pattern, np.c_[pattern, np.zeros((2, 5 - p))])
    closed_loop = reduced.A + reduced.B @ np.c_[F, np.zeros((2, 5 - p))]
    assert_allclose(reduced.T @ closed_loop, (A + B @ F @ C) @ reduced.T, rtol=0, atol=1e-7)
