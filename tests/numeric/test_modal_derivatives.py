"""The derivatives of the region's barrier and of the conditioning, against finite differences."""

import numpy as np
import pytest

import sparseplace as spl
from sparseplace.numeric.region.barrier import Barrier
from sparseplace.numeric.region.conditioning import Conditioning, log_condition
from sparseplace.numeric.region.modes import ModalLoop


def random_loop(feedthrough, dt=0):
    rng = np.random.default_rng(3)
    A = rng.standard_normal((5, 5)) * np.outer([1, 10, 1, 0.1, 1], [1, 0.1, 1, 10, 1]) - 5 * np.eye(5)
    A = np.eye(5) + 0.05 * A if dt else A
    D = 0.3 * rng.standard_normal((3, 2)) if feedthrough else None
    problem = spl.Problem(A, rng.standard_normal((5, 2)), [[1, 1, 0], [1, 0, 1]], C=rng.standard_normal((3, 5)), D=D)
    return problem, ModalLoop(problem, rng.uniform(1, 2, (2, 3))), (0.002 if dt else 0.05) * rng.standard_normal((1, 4))


def differences(function, x, step):
    moves = step * np.eye(x.shape[1])
    gradient = [(function(x + a) - function(x - a)) / (2 * step) for a in moves]
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(i * j * function(x + i * a + j * b) for i, j in corners) for b in moves] for a in moves]
    return np.array(gradient), np.array(hessian) / (2 * step) ** 2


@pytest.mark.parametrize("feedthrough", [False, True])
def test_conditioning(feedthrough):
    problem, loop, x = random_loop(feedthrough)

    def by_numpy(x):
        return np.log(np.linalg.cond(np.linalg.eig(problem.plant.closed_loop(loop.gains(x)[0]))[1], "fro"))

    own = Conditioning(loop, loop.modes(x, *loop.spectra(x)))
    gradient, hessian = differences(by_numpy, x, 1e-5)
    assert log_condition(loop, loop.spectra(x)[1])[0] == pytest.approx(by_numpy(x))
    assert own.gradient[0] == pytest.approx(gradient, rel=1e-5)
    assert own.hessian(np.eye(4)[None])[0] == pytest.approx(hessian, abs=1e-4 * abs(hessian).max())


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("feedthrough", [False, True])
def test_barrier(feedthrough, dt):
    problem, loop, x = random_loop(feedthrough, dt)
    region = spl.Region(0.1, 0.3, 40, ignore_below=0.5)
    barrier = Barrier(region, dt, np.linalg.eigvals(problem.A) + 0j, np.empty(0, complex))
    widening, reach, yes = np.zeros((1, len(barrier.sides))), np.array([3.0]), np.array([True])

    def value(x):
        return barrier.value(barrier.place(loop.spectra(x)[0], yes), widening, reach)[0]

    modes = loop.modes(x, *loop.spectra(x))
    by, slopes = barrier.slopes(barrier.place(modes.poles, yes), widening, reach, widening == 0), loop.slopes(modes)
    divided = (by.p[..., None] - by.p[:, None]) / (modes.poles[..., None] - modes.poles[:, None] + np.eye(5))
    divided[0, range(5), range(5)] = by.pp[0]
    bending = loop.bending(modes, by.p, divided, np.arange(5)[None], np.eye(4)[None])
    gradient, hessian = differences(value, x, 1e-5 if dt else 1e-4)
    assert 2 * (by.p @ slopes[0]).real[0] == pytest.approx(gradient, rel=1e-4)
    own = 2 * (bending + slopes.mT @ by.p_conj @ slopes.conj()).real[0]
    assert own == pytest.approx(hessian, abs=1e-4 * abs(hessian).max())
