"""Exact poles on block triangular loops, against python-control on each block."""

import itertools

import control
import numpy as np
import pytest
from cases import planted
from scipy.linalg import block_diag

import sparseplace as spl
from sparseplace.numeric.placement.blocks.search import BlockSearch
from sparseplace.numeric.placement.blocks.split import shares_of

pytestmark = pytest.mark.filterwarnings("ignore::sparseplace.SparseplaceWarning")

CAR = np.array([[0, 1, 0], [0, 0, -1], [0, 0, -2.5]])
ENGINE = np.array([[0], [0], [2.5]])
POLES = [-2, -1 + 1j, -1 - 1j]
ONE_CAR = control.place(CAR, ENGINE, POLES)


def string(count):
    A = np.kron(np.eye(count), CAR) + np.kron(np.eye(count, k=-1), np.outer([0, 1, 0], [0, 0, 1]))
    return A, np.kron(np.eye(count), ENGINE)


def links(count, offsets):
    return np.kron(sum(np.eye(count, k=k) for k in offsets), np.ones((1, 3)))


def structure(count, row, ahead=0):
    cells = np.zeros((count, 3 * count), object)
    for car in range(count):
        cells[car, 3 * car : 3 * car + 3] = row
        if car:
            cells[car, 3 * car - 1] = ahead
    return spl.Structure(K=cells)


@pytest.mark.parametrize(
    ("count", "pattern"),
    [
        (3, links(3, [0, -1])),
        (20, links(20, [0])),
        (20, links(20, [0, -1])),
        (30, links(30, [1, 0, -1])),
        (20, structure(20, ["kp", "kd", "ka"])),
        (20, structure(20, ["kp", "*", "ka"])),
    ],
    ids=["short", "own", "ahead", "both ways", "shared", "partly shared"],
)
def test_equal_cars_get_the_gain_of_one_car(count, pattern):
    solution = spl.solve(*string(count), POLES * count, pattern, force=True)
    assert pytest.approx(np.kron(np.eye(count), ONE_CAR), abs=1e-7) == solution.K


def test_equal_cars_are_solved_once_a_start(monkeypatch):
    solve, solved = BlockSearch._solve, []
    monkeypatch.setattr(BlockSearch, "_solve", lambda *arguments: solved.append(1) or solve(*arguments))
    assert spl.solve(*string(40), POLES * 40, links(40, [0, -1])).starts == len(solved)


@pytest.mark.parametrize("ahead", [0.25, "kd"])
def test_a_fixed_or_tied_link_between_the_blocks_is_kept(ahead):
    K = spl.solve(*string(12), POLES * 12, structure(12, ["kp", "kd", "ka"], ahead)).K
    assert K[5, 14:18] == pytest.approx([0.25 if ahead == 0.25 else ONE_CAR[0, 1], *ONE_CAR[0]])


def test_a_tied_link_between_the_blocks_counts_in_the_cost():
    # Each of 12 integrators needs a + b = -3; a also stands in 11 links, so 23 a² + 12 b² is least.
    cells = np.zeros((24, 12), object)
    for index in range(12):
        cells[2 * index : 2 * index + 2, index] = ["a", "b"]
        if index:
            cells[2 * index, index - 1] = "a"
    solution = spl.solve(np.zeros((12, 12)), np.kron(np.eye(12), [[1, 1]]), [-3] * 12, spl.Structure(F=cells))
    assert solution.F[:2, 0] == pytest.approx([-3 * 12 / 35, -3 * 23 / 35])


def test_some_poles_of_every_car():
    gain = spl.solve(*string(20), POLES[1:] * 20, links(20, [0])).gain
    assert gain == pytest.approx(20**0.5 * spl.solve(CAR, ENGINE, POLES[1:]).gain)


def test_copies_of_a_subsystem_with_several_inputs_get_its_least_gain():
    A, B, _, pattern, poles, _ = planted(0, 4, 2, 6)
    copies = np.eye(16)
    solution = spl.solve(np.kron(copies, A), np.kron(copies, B), np.tile(poles, 16), np.kron(copies, pattern))
    assert solution.gain == pytest.approx(4 * spl.solve(A, B, poles, pattern).gain, rel=1e-6)


def test_a_long_string_gives_each_block_the_nearest_targets():
    modes = np.arange(1.0, 71)
    targets = np.random.default_rng(0).permutation(modes - 0.25)
    solution = spl.solve(np.diag(modes) + np.eye(70, k=-1), np.eye(70), targets, np.eye(70))
    assert np.diag(solution.F) == pytest.approx(np.full(70, -0.25))


def test_a_first_gain_brings_its_own_shares():
    # A long string with one costly car, which is best left with the slow poles.
    shares = [[-2, -2, -2]] * 19 + [[-1, -1, -1]]
    weights = np.ones((20, 60))
    weights[-1] = 100
    K0 = block_diag(*(control.acker(CAR, ENGINE, poles) for poles in shares))
    targets = np.sort(np.ravel(shares))[::-1]
    solution = spl.solve(*string(20), targets, links(20, [0]), weights=weights, F0=-1.001 * K0, starts=1)
    assert pytest.approx(K0, abs=1e-6) == solution.K


@pytest.mark.parametrize("seed", range(4))
def test_more_links_cost_no_more_and_a_valid_first_gain_is_not_lost(seed):
    A, B, _, pattern, poles, _ = planted(seed, 6, 3, 9)
    sparse = spl.solve(A, B, poles, pattern, force=True)
    assert spl.solve(A, B, poles).gain <= sparse.gain
    assert spl.solve(A, B, poles, F0=sparse.F, starts=1).gain <= sparse.gain


def test_targets_can_be_shared_whenever_the_blocks_have_room_for_the_pairs():
    for sizes in itertools.product(range(1, 4), repeat=3):
        for pairs in range(sum(sizes) // 2 + 1):
            targets = np.array([-1 + 1j, -1 - 1j] * pairs + [-2] * (sum(sizes) - 2 * pairs), complex)
            sharings = list(shares_of(targets, list(sizes), None))
            assert bool(sharings) == (pairs <= sum(size // 2 for size in sizes))
            assert all(tuple(map(len, shares)) == sizes for shares in sharings)
