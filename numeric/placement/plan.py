"""How many starts a problem is worth. The times here are estimates from sizes, never readings of a clock."""

import math

from ...model import ComplexArray, pole_clusters
from ..method import Plan
from .loop import Loop
from .nodes import Nodes

_LONGEST_STEP = 1e6
_MANY_EQUATIONS, _MANY_SPARE = 30, 90


def linearization_times(loop: Loop, nodes: Nodes, targets: ComplexArray) -> tuple[float, float]:
    """Return rough microseconds for one linearization of one start, by the transfer matrix and by eigenvectors."""
    (n, m), p = loop.B.shape, len(loop.C)
    by_transfer = len(nodes.points) * (2 + m * m * (0.05 + (m + p) / 400))
    by_modes = 10 + n * n * (0.35 + n / 400)
    # Eigenvectors need simple poles, which nothing promises of those without a target.
    suited = by_modes < by_transfer and loop.D is None and (len(targets) == n or n > 60)
    if suited and by_transfer < _LONGEST_STEP:  # beyond it, a less accurate slope is better than a search that crawls
        suited = len(pole_clusters(targets)) == len(targets)
    return by_transfer, by_modes if suited else math.inf


def plan_for(loop: Loop, nodes: Nodes, linearization_time: float, minimize: bool) -> Plan:
    """Share out about a second among the starts that are always made, and some more when they disagree or fail."""
    rows, k = len(nodes.extract), len(loop.rows)
    in_a_second = 1e6 / (70 * (10 + linearization_time + rows * (k + rows) * (0.03 + rows / 3000)))

    def starts(seconds: float, least: int, most: int) -> int:
        return int(min(max(2 ** math.floor(math.log2(seconds * in_a_second)), least), most))

    batch = max(starts(0.3, 1, 32), starts(0.1, 1, 64)) if minimize else starts(0.1, 1, 4)
    least = max(starts(1.5, 2, 64), starts(0.2, 2, 256))  # on a tiny plant, a rare minimum is worth more starts
    give_up = starts(20, 8, 2048)
    if loop.B.shape[1] == 1:  # the constraint is affine and the minimum unique, so starts differ only in their rounding
        return Plan(min(batch, 8), min(least, 8), 16, min(give_up, 64))
    # Under full state feedback the solutions hang together and good minima are common, unless weights mimic a pattern.
    if k == loop.B.size and loop.weights.min() == loop.weights.max():
        first = min(least, 24)
        return Plan(batch, first, starts(3, 3, 256), give_up, first=first, agreeing=max(first // 4, 2))
    if rows >= _MANY_EQUATIONS:  # the few starts that are affordable seldom agree
        return Plan(batch, least, starts(6, 3, 512), give_up)
    if len(loop.A) < _MANY_EQUATIONS and k - rows > _MANY_SPARE:  # there are hundreds of minima, within a few percent
        return Plan(batch, starts(4, least, 128), starts(8, 3, 512), give_up, recurrences=0)
    if k >= 2 * len(loop.A):  # the best of so many minima seldom recurs, and waiting for that finds no better one
        return Plan(batch, least, starts(3, 3, 512), give_up, recurrences=0)
    return Plan(batch, least, starts(3, 3, 512), give_up)
