"""A list of models in place of one plant: which calls refuse it, and which model an error blames."""

import control
import numpy as np
import pytest

import sparseplace as spl

ONE_INPUT = spl.Problem([[0, 1], [2, 0]], [0, 1])
TWO_INPUTS = spl.Problem([[0, 1], [2, 0]], np.eye(2))


@pytest.mark.parametrize(
    "call",
    [
        spl.analyze,
        spl.suggest_pattern,
        spl.certify,
        lambda models: spl.analyze(models, [[1, 0]]),
        lambda models: spl.screen(models, [[[1, 0]]]),
        lambda models: spl.check_optimality(models, [-1], F=[[1, 0]]),
    ],
)
def test_a_call_for_one_plant_refuses_a_list(call):
    with pytest.raises(spl.InputError, match=r"one plant.*got a list of (2 )?models"):
        call([ONE_INPUT, ONE_INPUT])


@pytest.mark.parametrize(
    ("models", "pattern"),
    [
        ([ONE_INPUT, TWO_INPUTS.replace(pattern=np.eye(2))], None),
        ([ONE_INPUT.replace(pattern=[[1, 0]]), TWO_INPUTS], None),
        ([ONE_INPUT, control.ss(TWO_INPUTS.A, np.eye(2), np.eye(2), 0)], [[1, 1]]),
    ],
)
def test_other_inputs_are_blamed_before_the_pattern(models, pattern):
    with pytest.raises(spl.InputError, match="Model 2: it must have 1 input, as the others do; got 2"):
        spl.solve(models, pattern=pattern, region=spl.Region(1))


def test_a_mapping_of_models_is_told_to_be_a_list():
    with pytest.raises(spl.InputError, match=r"Pass list\(models.values"):
        spl.solve({"light": ONE_INPUT, "heavy": ONE_INPUT}, region=spl.Region(1))


def test_augment_names_the_model_at_fault():
    named = spl.Problem(ONE_INPUT.A, ONE_INPUT.B, state_names=["angle", "rate"])
    with pytest.raises(spl.InputError, match=r"Model 2: .*angle"):
        spl.augment([named, ONE_INPUT], integrate=["angle"])
