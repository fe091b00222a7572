"""The default method's constraint, against finite differences and the poles themselves."""

import numpy as np
import pytest
from cases import planted

import sparseplace as spl
from sparseplace.numeric.common.float_plant import FloatPlant
from sparseplace.numeric.common.gain_space import GainSpace
from sparseplace.numeric.placement import constraint as forms
from sparseplace.numeric.placement.balanced_loop import BalancedLoop
from sparseplace.numeric.placement.clusters import clusters_to_place
from sparseplace.numeric.placement.nodes import place_nodes

STEP = 1e-6


def build(form, poles=None, outputs=None, D=None):
    A, B, C, pattern, own, F = planted(0, 5, 3, 6, outputs)
    weights = np.random.default_rng(1).uniform(0.5, 2, F.shape)
    problem = spl.Problem(A, B, pattern, own if poles is None else poles, C=C, D=D)
    loop = BalancedLoop.of(FloatPlant.of(problem.plant), GainSpace.of(problem, weights))
    none = np.empty(0, complex)
    open_loop = np.linalg.eigvals(A)
    nodes = place_nodes(clusters_to_place(problem.poles, none, 0, 1e-6), none, open_loop, open_loop)
    return form(loop, nodes), (F * weights)[pattern][None], own


@pytest.mark.parametrize("outputs", [None, 2])
@pytest.mark.parametrize("poles", [None, [-1, -1, -1, -2 + 1j, -2 - 1j], [-1 + 1j, -1 - 1j], [-1, -1, -2]])
@pytest.mark.parametrize(
    ("form", "dense_up_to"), [(forms.TransferConstraint, 99), (forms.TransferConstraint, 0), (forms.ModalConstraint, 0)]
)
def test_derivatives_agree_with_finite_differences(monkeypatch, form, dense_up_to, poles, outputs):
    monkeypatch.setattr(forms, "_DENSE_CURVATURE_ENTRIES", dense_up_to)
    assert_derivatives(*build(form, poles, outputs)[:2])


@pytest.mark.parametrize("outputs", [2, 4])
@pytest.mark.parametrize("poles", [None, [-1 + 1j, -1 - 1j]])
@pytest.mark.parametrize("dense_up_to", [0, 99])
def test_derivatives_with_feedthrough(monkeypatch, dense_up_to, poles, outputs):
    monkeypatch.setattr(forms, "_DENSE_CURVATURE_ENTRIES", dense_up_to)
    D = np.random.default_rng(3).standard_normal((outputs, 3))
    assert_derivatives(*build(forms.TransferConstraint, poles, outputs, D)[:2])


def assert_derivatives(constraint, x):
    rng, point = np.random.default_rng(2), constraint.linearize(x)
    direction, multipliers = rng.standard_normal(x.shape), rng.standard_normal(point.residuals.shape)
    ahead, behind = (constraint.linearize(x + sign * STEP * direction) for sign in (1, -1))
    slope = (ahead.residuals - behind.residuals) / (2 * STEP)
    bend = multipliers @ (ahead.jacobians - behind.jacobians)[0] / (2 * STEP)
    assert direction @ point.jacobians[0].T == pytest.approx(slope, abs=1e-6 * abs(slope).max())
    assert point.curvature(np.array([0]), multipliers)(direction) == pytest.approx(bend, abs=1e-6 * abs(bend).max())


@pytest.mark.parametrize("form", [forms.TransferConstraint, forms.ModalConstraint])
def test_the_residuals_are_the_relative_pole_errors_to_first_order(form):
    own = build(form)[2]
    constraint, x, _ = build(form, own * (1 + 1e-5))
    residuals = constraint.linearize(x).residuals
    assert np.linalg.norm(residuals) == pytest.approx(1e-5 * np.sqrt((own.imag >= 0).sum()), rel=1e-2)
