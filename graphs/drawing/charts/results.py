"""Charts of a solve: the local minima that it found, and its convergence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ....model import FloatArray
from ..style import BLUE, GREY, VERMILION
from .frame import chart, chart_size, legend_above

_MAX_COUNTS = 20  # minima whose counts of starts still fit side by side
_WIDE_RANGE = 30  # costs that differ by more than this factor get a logarithmic axis
_MAX_MARKED = 40  # iterations, beyond which their markers would merge


def plot_minima(costs: Sequence[float], hits: Sequence[int], weighted: bool, ax: Axes | None, width: Any) -> Axes:
    """Show the cost of each local minimum, best first, with the number of starts that ended there."""
    ranks = np.arange(1, len(costs) + 1)
    with chart(ax, chart_size(width)) as axes:
        handles = axes.plot(1, costs[0], "D", color=VERMILION, ms=4.5, label=f"best: {costs[0]:.5g}")
        if len(costs) > 1:
            handles += axes.plot(ranks[1:], costs[1:], "o", color=BLUE, ms=4, label="other minima")
        counted = len(costs) <= _MAX_COUNTS
        for rank, cost, starts in zip(ranks, costs, hits, strict=True) if counted else ():
            axes.annotate(str(starts), (rank, cost), (0, 5), textcoords="offset points", ha="center", color=GREY)
        if 0 < _WIDE_RANGE * min(costs) < max(costs):
            axes.set_yscale("log")
        axes.margins(y=0.2)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlim=(0.4, len(costs) + 0.6), ylabel=cost_name(weighted))
        axes.set_xlabel("Local minimum (numbers: starts)" if counted else "Local minimum")
        legend_above(axes, list(handles))
    return axes


def plot_convergence(history: FloatArray, weighted: bool, ax: Axes | None, width: Any) -> Axes:
    """Show the cost and the constraint error along the run that found the gain."""
    costs, errors = history.reshape(-1, 2).T
    size = 3 if len(costs) <= _MAX_MARKED else 0
    with chart(ax, chart_size(width)) as axes:
        handles = axes.plot(costs, "o-", color=BLUE, ms=size, lw=1, label="cost")
        right = axes.twinx()
        # An error of exactly zero has no place on a logarithmic axis.
        floored = np.maximum(errors, np.finfo(float).eps)
        handles += right.semilogy(
            floored, "s--", color=VERMILION, mfc="white", ms=size, lw=0.8, label="constraint error"
        )
        right.set_ylabel("Constraint error")
        if len(costs) and 0 < _WIDE_RANGE * costs[-1] < costs.max():
            axes.set_yscale("log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel="Iteration", ylabel=cost_name(weighted))
        legend_above(axes, list(handles))
    return axes


def cost_name(weighted: bool) -> str:
    """Write the norm that is minimised."""
    return r"$\Vert W \circ F \Vert_\mathrm{F}$" if weighted else r"$\Vert F \Vert_\mathrm{F}$"
