"""Problems derived from others, regions with a disc, and data frames in the gain's shape."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparseplace as spl

m, k, c = sympy.symbols("m k c", positive=True)
SPRING = spl.Problem(
    [[0, 1], [-k, -c]],
    [0, 1],
    spl.Structure(K=[["kp", 1]], bounds=(0, 5)),
    [-1],
    C=[[1, 0], [0, sympy.sqrt(2) * k]],
    D=[[0], [c]],
    E=[[1, 0], [0, m]],
    region=spl.Region(0.1),
    state_names=["position", "speed"],
    output_names=["near", "far"],
)


def test_replace_keeps_every_other_part():
    problem = spl.augment(SPRING, integrate=[0])
    changed = problem.replace(poles=[-2])
    assert changed.poles.tolist() == [-2]
    assert changed.replace(poles=[-1]) == problem
    assert problem.replace(pattern=[[1, 0, 1]]).structure is None
    assert problem.replace(pattern=None).pattern.all()
    assert problem.replace(region=None).augmentation == problem.augmentation


@pytest.mark.parametrize(
    ("changes", "message"), [({"A": [[1]]}, "got A"), ({"poles": [1j]}, "conjugate"), ({"pattern": [[1]]}, "1x2")]
)
def test_replace_checks_what_it_is_given(changes, message):
    with pytest.raises(spl.InputError, match=message):
        SPRING.replace(**changes)


def test_subs_keeps_names_structure_and_request():
    problem = SPRING.subs({"m": 2, k: Fraction(1, 3), "c": 0.1})
    assert problem.plant.is_numeric
    assert problem.plant.a.entry(1, 0) == Fraction(-1, 3)
    assert problem.plant.c.constants[1, 1] == sympy.sqrt(2) / 3
    assert (problem.D.tolist(), problem.E.tolist()) == ([[0], [0.1]], [[1, 0], [0, 2]])
    assert problem.replace(plant=SPRING.plant) == SPRING
    assert (problem.state_names, problem.output_names) == (SPRING.state_names, SPRING.output_names)


def test_subs_may_go_in_steps_and_take_expressions():
    assert SPRING.subs({"k": 2 * m}).subs({"m": 2, "c": 1}) == SPRING.subs({"m": 2, "k": 4, "c": 1})
    assert SPRING.subs({"k": c, "c": k}).plant.a.entry(1, 0) == -c
    trivial = SPRING.subs({"m": 1, "c": 0})
    assert (trivial.D, trivial.E) == (None, None)


def test_subs_and_augment_commute():
    values = {"m": 2, "k": 3, "c": 0.1}
    assert spl.augment(SPRING, integrate=[1]).subs(values) == spl.augment(SPRING.subs(values), integrate=[1])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"mass": 1}, r"\(c, k, m\); got 'mass'"),
        ({"m": -1}, "must not be negative"),
        ({"m": "2"}, "finite real number"),
        ({"m": np.inf}, "finite real number"),
        ({"k": 10**400}, "double precision"),
        ({"k": sympy.I}, "must be real"),
        ({"m": 0}, "E must be nonsingular"),
        ({"m": 1, m: 2}, "once"),
        ([("m", 1)], "must map"),
    ],
)
def test_subs_refusals(values, message):
    with pytest.raises(spl.InputError, match=message):
        SPRING.subs(values)


@pytest.mark.parametrize("values", [{"k": 0, "m": 0}, {"m": 0}])
def test_subs_refuses_to_divide_by_zero(values):
    with pytest.raises(spl.InputError, match=r"A \(row 1, column 1\) must be real and finite"):
        spl.Problem([[k / m]], [1]).subs(values)


@pytest.mark.parametrize(
    ("limits", "dt", "overlaps"),
    [
        ({"disc": (2, 1)}, 0, False),
        ({"disc": (-1, 0.5), "min_decay": 2}, 0, False),
        ({"disc": (-9, 1), "max_frequency": 5}, 0, False),
        ({"disc": (-2, 0.5), "min_decay": 2}, 0, True),
        ({"disc": (-4, 1)}, 0.1, False),
        ({"disc": (0.9, 0.05), "min_decay": 5}, 0.1, False),
        ({"disc": (-0.5, 0.1), "min_damping": 0.7}, 0.1, False),
        ({"disc": (-0.5, 0.1), "min_damping": 0.1}, 0.1, True),
        ({"disc": (0, 0.5)}, True, True),
    ],
)
def test_a_disc_must_overlap_the_rest_of_its_region(limits, dt, overlaps):
    region = spl.Region(**limits)
    if overlaps:
        assert spl.Problem([[1]], [1], region=region, dt=dt).region == region
    else:
        with pytest.raises(spl.InputError, match="disc must overlap"):
            spl.Problem([[1]], [1], region=region, dt=dt)


NAMED = spl.Problem(
    [[0, 1, 0], [2, -1, 1], [1, 0, 3]],
    [[0, 1], [1, 0], [1, 2]],
    poles=[-1, -2, -3],
    state_names=["x", "v", "w"],
    input_names=["push", "pull"],
)
PATTERN = np.array([[1, 1, 0], [0, 1, 1]])
SIZES = np.array([[1.0, 9, 2], [30, 4, 5]])


def shuffled(values):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(values, index=NAMED.input_names, columns=NAMED.state_names)
    return frame.loc[["pull", "push"], ["w", "x", "v"]]


@pytest.mark.parametrize(
    ("call", "values"),
    [
        (lambda given: NAMED.replace(pattern=given).pattern, PATTERN),
        (lambda given: spl.solve(NAMED, weights=given, starts=2).F, SIZES),
        (lambda given: spl.solve(NAMED, pattern=PATTERN, F0=given, starts=1).F, SIZES * PATTERN),
        (lambda given: spl.suggest_pattern(NAMED, keep=given), PATTERN),
        (lambda given: spl.suggest_pattern(NAMED, allowed=given), PATTERN),
        (lambda given: spl.suggest_pattern(NAMED, cost=given), SIZES),
        (lambda given: NAMED.replace(pattern=spl.Structure(given)).structure.fixed, SIZES),
    ],
    ids=["pattern", "weights", "F0", "keep", "allowed", "cost", "structure"],
)
def test_a_data_frame_is_aligned_by_its_labels(call, values):
    assert np.array_equal(call(shuffled(values)), call(values))
    assert np.array_equal(call(shuffled(values).T), call(values))
    with pytest.raises(spl.InputError, match="must be labelled with the plant's names"):
        call(shuffled(values).rename(columns={"w": "z"}))


def test_a_shuffled_structure_keeps_its_ties_and_bounds():
    structure = spl.Structure(K=shuffled([["a", "k", 0], [0, "k", "b"]]), bounds={"a": (0, 1)})
    assert NAMED.replace(pattern=structure).structure == spl.Structure(
        K=[["a", "k", 0], [0, "k", "b"]], bounds={"a": (0, 1)}
    )


def test_tracked_outputs_are_aligned_too():
    tracked = shuffled(SIZES).loc[["push"]]
    assert spl.augment(NAMED, integrate=tracked) == spl.augment(NAMED, integrate=SIZES[:1])
