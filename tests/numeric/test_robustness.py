"""Trading the gain against the conditioning of the poles."""

import numpy as np
import pytest
import scipy.signal
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, PAPER_POLES, assert_places

import sparseplace as spl


def condition(A, B, F):
    return np.linalg.cond(np.linalg.eig(A + B @ F)[1], "fro")


def test_the_conditioning_falls_as_the_gain_grows():
    solutions = [spl.solve(PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN, robustness=r) for r in (0, 0.5, 1)]
    gains, conditions = np.array([(one.gain, condition(PAPER_A, PAPER_B, one.F)) for one in solutions]).T
    assert gains[0] < gains[1] < gains[2]
    assert conditions[0] > conditions[1] > conditions[2]
    assert np.argmin(gains * conditions) == 1
    for solution, own in zip(solutions, conditions, strict=True):
        assert_places(solution.F, PAPER_A, PAPER_B, PAPER_POLES, PAPER_PATTERN)
        assert (solution.conditioning, solution.cost) == pytest.approx((own, solution.gain))


def test_without_a_pattern_it_is_no_worse_than_scipy():
    peer = -scipy.signal.place_poles(PAPER_A, PAPER_B, PAPER_POLES).gain_matrix
    assert spl.solve(PAPER_A, PAPER_B, PAPER_POLES, robustness=1).conditioning <= condition(PAPER_A, PAPER_B, peer)


def test_a_plant_that_has_its_poles_already_can_be_made_normal():
    A = [[-1, 5], [0, -2]]
    assert spl.solve(A, np.eye(2), [-1, -2], robustness=1).conditioning == pytest.approx(2, rel=1e-3)
    assert not spl.solve(A, np.eye(2), [-1, -2], robustness=0.5).F.any()


@pytest.mark.filterwarnings("ignore:The design is fragile", "ignore:The closed loop is not stable")
@pytest.mark.parametrize("request_", [{"region": spl.Region(1.5)}, {"poles": [-3]}])
def test_regions_and_partial_assignment(request_):
    plain, robust = (spl.solve(PAPER_A, PAPER_B, robustness=r, starts=8, **request_) for r in (0, 0.5))
    assert robust.gain * robust.conditioning < plain.gain * plain.conditioning
    assert robust.decay >= 1.5 if "region" in request_ else robust.poles[0] == pytest.approx(-3)
    assert spl.Solution.from_dict(robust.to_dict()).robustness == 0.5


def test_free_poles_under_full_robustness_warn():
    with pytest.warns(spl.SparseplaceWarning, match="max_frequency"):
        spl.solve([[0, 1], [2, 0]], [0, 1], region=spl.Region(1), robustness=1, starts=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"robustness": 2}, "robustness must"),
        ({"robustness": True}, "robustness must"),
        ({"robustness": 0.5, "minimize": False}, "minimize must"),
        ({"robustness": 0.5, "method": "sylvester"}, "method must"),
        ({"robustness": 0.5, "poles": [-1, -1, -2, -3]}, "poles must be distinct"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(spl.InputError, match=message):
        spl.solve(PAPER_A, PAPER_B, **{"poles": PAPER_POLES} | options)
