"""The record of how a plant was enlarged by the states of its controller."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Augmentation:
    """Which signals of an enlarged plant are the user's own. They come first, and the controller's follow.

    Attributes
    ----------
    states, inputs, outputs : int
        The sizes of the user's own plant; `outputs` counts the states under state feedback.
    tracked : tuple of tuple of float
        A row over the user's measurements for each integrator.
    orders : tuple of int
        The number of states of each station's controller.
    """

    states: int
    inputs: int
    outputs: int
    tracked: tuple[tuple[float, ...], ...] = ()
    orders: tuple[int, ...] = ()
