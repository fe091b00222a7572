"""The paper's five algorithms, alone and as methods of `solve`."""

import runpy

import numpy as np
import pytest
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES, ROOT, assert_places, planted

import sparseplace as spl
from sparseplace.numeric import paper

DENSE, SPARSE = (PAPER_A, PAPER_B, PAPER_POLES), (PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN)
SPARSE_ALGORITHMS = [paper.range_projection, paper.alternating_projection, paper.projected_gradient]


def test_the_nine_norms_of_table_one_and_three_more():
    table = runpy.run_path(str(ROOT / "examples" / "paper_table1.py"))
    runs = [table["KINDS"][kind][0](F0=start) for kind, _, start in table["MINIMA"]]
    expected = [0.5580, 1.1288, 2.7972, 1.8639, 2.0146, 5.7796, 1.8697, 2.0525, 6.0871, 2.8315, 4.6468, 6.1062]
    assert [run.gain for run in runs] == pytest.approx(expected, abs=1e-4)
    assert all(run.success for run in runs)


def test_both_descents_fall_at_every_step_and_newton_needs_fewer():
    A, B, poles = [[1, 1], [0, 2]], np.eye(2), [-1, -2]
    newton, steepest = (
        paper.minimize_dense(A, B, poles, G0=[[1, 0.3], [0.2, 1]], descent=kind) for kind in ("newton", "steepest")
    )
    assert steepest.gain == pytest.approx(newton.gain)
    assert newton.iterations < steepest.iterations
    assert all((np.diff(run.history[:, 0]) <= 1e-12).all() for run in (newton, steepest))


def test_a_larger_penalty_gives_a_sparser_gain_that_is_marked_as_only_that():
    mild, harsh = (paper.minimize_penalized(*SPARSE, penalty=penalty) for penalty in (5, 100))
    assert 0 < harsh.off_pattern < mild.off_pattern / 10
    assert "only approximately sparse" in str(harsh)


@pytest.mark.parametrize("algorithm", SPARSE_ALGORITHMS)
def test_a_run_from_g0_satisfies_the_sylvester_equation(algorithm):
    run = algorithm(*SPARSE, G0=[[-1.0138, 0.6851, -0.1163, 0.8929], [-1.8230, -2.2041, -0.1600, 0.7293]])
    assert run.success
    assert_places(run.F, *SPARSE)
    assert pytest.approx(run.X @ run.Lambda, abs=1e-5) == (PAPER_A + PAPER_B @ run.F) @ run.X
    assert run.history.shape == (run.iterations + 1, 3)


def test_the_preliminary_feedback_is_used_only_where_poles_meet():
    assert paper.minimize_dense(*DENSE).Fp.any()
    assert not paper.minimize_dense(PAPER_A, PAPER_B, PAPER_POLES - 0.3).Fp.any()


@pytest.mark.parametrize("poles", [[-3, -3, -3, -4], [-3 + 1j, -3 - 1j] * 2])
def test_repeated_poles_get_jordan_blocks(poles):
    run = paper.minimize_dense(PAPER_A, PAPER_B, poles)
    assert_places(run.F, PAPER_A, PAPER_B, poles)
    assert np.linalg.matrix_rank(run.Lambda - poles[0] * np.eye(4)) == 3


def test_a_singular_start_is_perturbed():
    assert_places(paper.minimize_dense(*DENSE, G0=np.ones((2, 4)) * [1, 0, 1, 1]).F, *DENSE)


def test_a_run_that_is_cut_short_is_no_success():
    run = paper.alternating_projection(*SPARSE, max_iterations=1)
    assert not run.success
    assert "DID NOT CONVERGE" in str(run)


@pytest.mark.parametrize("method", ["sylvester", "range_projection", "alternating_projection", "projected_gradient"])
def test_as_methods_of_solve_behind_the_same_gate(method):
    problem = DENSE if method == "sylvester" else SPARSE
    assert_places(spl.solve(*problem, method=method, starts=3).F, *problem)
    with pytest.raises(spl.InfeasibleError):
        spl.solve(np.eye(2), [1, 1], [-1, -2], method=method)


def test_output_feedback():
    A, B, C, _, poles, _ = planted(1, 3, 3, 6, 2)
    assert_places(spl.solve(A, B, poles, C=C, method="alternating_projection", minimize=False).F, A, B, poles, C=C)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (SPARSE, "sylvester"),
        ((PAPER_A, PAPER_B, [-5]), "projected_gradient"),
        ((np.diag([1, -2]), [1, 0], [-1, -2]), "range_projection"),
    ],
)
def test_a_method_that_cannot_serve_a_problem_says_so(problem, method):
    with pytest.raises(spl.InputError, match="newton"):
        spl.solve(*problem, method=method)
