"""No gain that misses its region is a success: known traps, and random ones checked on the exact polynomial."""

from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import scipy.linalg
from exact_loops import exact_poles, is_inside, without

import sparseplace as spl
from sparseplace import Region

pytestmark = [
    pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

CALLS = (spl.solve, spl.maximize_decay, spl.maximize_damping, spl.tradeoff)
ILL_CONDITIONED = np.array([[10000, 9999, 0], [10001, 10000, 0], [0, 0, 1]])
NILPOTENT = spl.Problem([[2, 2, -2], [5, 1, -3], [1, 5, -3]], [1, 0, 0], [[0, 1, 0]])
TRAPS = ("repeated", "fast", "near the edge", "descriptor", "feedthrough", "short dt", "long dt", "targets")


def solutions_of(call, *arguments, **options):
    result = call(*arguments, **options)
    return list(result) if call is spl.tradeoff else [result]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("A", "dt", "decay"),
    [([[0.5, 1e6, 0], [-1e6, 0.5, 0], [0, 0, 1]], None, 0.4), ([[-1, 0], [0, 1]], 1e-4, 0.03)],
)
def test_a_fast_fixed_mode_outside_the_region_is_refused(call, A, dt, decay):
    with pytest.raises(spl.InfeasibleError, match="fixed mode") as refusal:
        call(A, np.eye(len(A))[-1], dt=dt, region=Region(decay))
    assert refusal.value.proved


@pytest.mark.parametrize("call", [spl.solve, spl.tradeoff])
def test_a_target_excuses_one_copy_of_a_fixed_mode(call):
    plant = (np.diag([0, 0, 1]), [0, 0, 1])
    with pytest.raises(spl.InfeasibleError, match="fixed mode 0") as refusal:
        call(*plant, [0], region=Region(1))
    assert refusal.value.proved
    (solution,) = solutions_of(call, *plant, [0, 0], region=Region(1))
    assert solution.F[0] == pytest.approx([0, 0, -2], abs=1e-4)


@pytest.mark.parametrize("call", CALLS)
def test_the_region_holds_with_an_ill_conditioned_e(call):
    A = ILL_CONDITIONED @ [[2, 3, 0], [1, 3, -1], [2, -2, -1]]
    B = ILL_CONDITIONED @ [[1], [0], [-2]]
    options = {spl.solve: {"starts": 4}, spl.tradeoff: {}}.get(call, {"max_gain": 30, "starts": 4})
    for solution in solutions_of(call, A, B, E=ILL_CONDITIONED, region=Region(0.01), **options):
        decay = -exact_poles(solution.F, A, B, E=ILL_CONDITIONED).real.max()
        assert decay >= 0.01
        assert solution.decay == pytest.approx(decay, rel=1e-6)


@pytest.mark.parametrize("decay", [200, 2000])
def test_both_solvers_reach_a_pole_that_needs_a_nearly_singular_loop(decay):
    # The pole is -1 / (1 - F).
    plant = {"A": [[-1]], "B": [[-1]], "C": [[1]], "D": [[1]]}
    placed = spl.solve(**plant, poles=[-decay])
    inside = spl.solve(**plant, region=Region(decay))
    assert 1 - placed.F.item() == pytest.approx(1 / decay, rel=1e-6)
    assert 1 - inside.F.item() == pytest.approx(1 / decay, rel=1e-3)
    assert exact_poles(inside.F, **plant).real <= -decay


@pytest.mark.parametrize("call", [spl.solve, spl.tradeoff])
def test_a_nilpotent_plant_has_only_exempt_modes(call):
    (solution,) = solutions_of(call, NILPOTENT, region=Region(1, ignore_below=1e-6))
    assert not solution.F.any()
    assert "Every mode is exempt" in solution.warnings[0]


@pytest.mark.parametrize("call", [spl.maximize_decay, spl.maximize_damping])
def test_exempt_modes_leave_nothing_to_maximise(call):
    with pytest.raises(spl.InputError, match="exempts them all"):
        call(NILPOTENT, region=Region(ignore_below=1e-6))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("A", "dt", "region"),
    [(np.zeros((2, 2)), 1000, Region(1)), (np.diag([0, 0.5]), 1, Region(0.1, ignore_below=1e6))],
)
def test_a_fixed_mode_at_z_zero_is_fast_enough(call, A, dt, region):
    (solution,) = solutions_of(call, A, [0, 1], dt=dt, region=region)
    assert not solution.F.any()


def test_an_observer_uses_the_e_of_a_system():
    system = SimpleNamespace(A=[[0, 1], [0, 0]], B=[[0], [1]], C=[[1, 0]], D=[[0]], E=[[2, 1], [0, 3]])
    L = spl.place_observer(system, [-1, -2])
    assert np.sort(scipy.linalg.eigvals(system.A - L @ system.C, system.E)) == pytest.approx([-2, -1])
    assert spl.place_observer(system.A, system.C, [-1, -2], E=system.E) == pytest.approx(L)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("wish", [{"region": Region(1)}, {"poles": [-1, -2], "minimize": False}])
def test_the_multiprocessing_backend_gives_the_same_gain(wish):
    plant = ([[0, 1], [2, 0]], np.eye(2))
    with joblib.parallel_config(backend="multiprocessing"):
        parallel = spl.solve(*plant, **wish, starts=40, n_jobs=2)
    assert np.array_equal(parallel.F, spl.solve(*plant, **wish, starts=40).F)


def trap(kind, seed):
    """A plant and a request. Its fixed modes are hidden by a change of basis that is exact in floating point."""
    rng = np.random.default_rng([seed, TRAPS.index(kind)])
    decay = rng.choice([0.25, 0.5, 1])
    real = -decay * rng.choice([2, 1.25, 1, 1 - 2.0**-12, -1])
    fixed = {
        "repeated": real * np.eye(3) + np.diag(rng.integers(0, 2, 2), 1),
        "fast": real * np.eye(2) + 2.0 ** rng.integers(10, 24) * np.array([[0, 1], [-1, 0]]),
        "near the edge": [[-decay * (1 + rng.choice([-1, 1]) * 2.0 ** -rng.integers(8, 17))]],
        "targets": real * np.eye(2),
    }.get(kind, np.zeros((0, 0)))
    moved, inputs = rng.integers(2, 4), rng.integers(1, 3)
    A = scipy.linalg.block_diag(rng.integers(-3, 4, (moved, moved)), fixed).astype(float)
    n = len(A)
    A[:moved, moved:] = rng.integers(-1, 2, (moved, n - moved))
    B = np.vstack([rng.integers(-2, 3, (moved, inputs)), np.zeros((n - moved, inputs))])
    basis = np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1)
    plant = {"A": basis @ A @ np.linalg.inv(basis).round(), "B": basis @ B}
    dt = poles = None
    if kind == "descriptor":
        size = 10 ** rng.integers(2, 6)
        E = scipy.linalg.block_diag([[size, size - 1], [size + 1, size]], np.eye(n - 2))
        plant = {"A": E @ plant["A"], "B": E @ plant["B"], "E": E}
    if kind == "feedthrough":
        plant |= {"C": np.eye(n), "D": rng.integers(-2, 3, (n, inputs)) * rng.choice([0.25, 1, 100])}
    if kind == "short dt":
        dt = 10.0 ** -rng.integers(4, 10)
        plant = {"A": np.eye(n) + dt * plant["A"], "B": dt * plant["B"]}
    if kind == "long dt":
        dt = 10.0 ** rng.integers(1, 4)
        decay *= rng.choice([1, 8]) / dt
    if kind == "targets":
        poles = [[real], [real, real], [-0.125], [-0.125, real]][rng.integers(4)]
    return plant, dt, poles, Region(decay, rng.choice([0, 0, 0.5]))


def is_solved_truly(kind, seed, call):
    """Tell whether a gain was found, after checking that gain on its exact polynomial."""
    plant, dt, poles, region = trap(kind, seed)
    options = {"poles": poles} if call is spl.solve else {"max_gain": 100}
    try:
        solution = call(**plant, dt=dt, region=region, starts=2, **options)
    except (spl.InfeasibleError, spl.ConvergenceError):
        return False
    found = exact_poles(solution.F, **plant)
    targets = solution.problem.poles is not None and poles
    for target in targets or []:
        assert np.count_nonzero(abs(found - target) < 2e-3) >= targets.count(target)
    assert is_inside(without(found, targets or []), solution.problem.region, dt), (kind, seed, found)
    assert solution.problem.region.min_decay >= region.min_decay
    assert solution.problem.region.min_damping >= region.min_damping
    return True


@pytest.mark.parametrize("kind", TRAPS)
def test_every_success_holds_on_the_exact_polynomial(kind):
    calls = [*[spl.solve] * 5, spl.maximize_decay, spl.maximize_damping]
    assert sum(is_solved_truly(kind, seed, call) for seed, call in enumerate(calls)) >= 2


def test_a_gain_that_leaves_i_minus_f_d_nearly_singular_says_so():
    # The pole is 1 / (1 - F), so the gain falls towards 1 as the pole runs off to the left.
    plant = {"A": [[1]], "B": [[1]], "C": [[1]], "D": [[1]]}
    with pytest.warns(spl.SparseplaceWarning) as caught:
        spl.solve(**plant, region=spl.Region(10))
    assert any("nearly singular" in str(warning.message) for warning in caught)
    with pytest.warns(spl.SparseplaceWarning) as caught:
        assert spl.solve(**plant, region=spl.Region(10, max_frequency=100)).gain == pytest.approx(1.01)
    assert not any("nearly singular" in str(warning.message) for warning in caught)
