"""Charts of a solve: its poles, the local minima that it found, and its convergence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ...model import ComplexArray, FloatArray, Problem, pole_clusters, targets_of
from .canvas import axes_size
from .charts import chart, legend_above
from .style import BLUE, COLUMN, GREY, INK, VERMILION, as_width

_MAX_COUNTS = 20  # minima whose counts of starts still fit side by side


def _size(width: Any) -> complex:
    points = as_width(width) or COLUMN
    return complex(points, min(0.72 * points, 250))


def plot_poles(problem: Problem, achieved: ComplexArray, ax: Axes | None, width: Any) -> Axes:
    """Show the open-loop, target and closed-loop poles, with the boundary of the stable region."""
    targets = targets_of(problem)
    kinds: list[tuple[str, Any, dict[str, Any]]] = [
        ("open loop", np.linalg.eigvals(problem.A), {"marker": "+", "color": GREY, "ms": 6}),
        ("target", targets, {"marker": "o", "color": VERMILION, "mfc": "none", "ms": 8}),
        ("closed loop", achieved, {"marker": "x", "color": BLUE, "ms": 4.5}),
    ]
    with chart(ax, _size(width)) as axes:
        handles: list[Any] = [
            axes.plot(poles.real, poles.imag, ls="none", mew=1, label=name, zorder=3, **look)[0]
            for name, poles, look in kinds
        ]
        axes.axhline(0, color="#dddddd", lw=0.5, zorder=1)
        boundary: Any = {"color": INK, "lw": 0.7, "ls": "--", "label": "stability boundary"}
        if problem.dt:
            axes.add_patch(Circle((0, 0), 1, fill=False, **boundary))
            axes.set_aspect("equal", adjustable="datalim")
        else:
            axes.axvline(0, **boundary)
        handles.append(type(handles[0])([], [], **boundary))
        for cluster in pole_clusters(targets):
            if len(cluster) > 1:
                pole = targets[cluster[0]]
                axes.annotate(f"×{len(cluster)}", (pole.real, pole.imag), (4, 4), textcoords="offset points")
        axes.margins(0.1)
        axes.set(xlabel="Real part", ylabel="Imaginary part")
        legend_above(axes, handles, 2 if axes_size(axes).real < 280 else 4)
    return axes


def plot_minima(costs: Sequence[float], hits: Sequence[int], weighted: bool, ax: Axes | None, width: Any) -> Axes:
    """Show the cost of each local minimum, best first, with the number of starts that ended there."""
    ranks = np.arange(1, len(costs) + 1)
    with chart(ax, _size(width)) as axes:
        handles = axes.plot(1, costs[0], "D", color=VERMILION, ms=4.5, label=f"best: {costs[0]:.5g}")
        if len(costs) > 1:
            handles += axes.plot(ranks[1:], costs[1:], "o", color=BLUE, ms=4, label="other minima")
        counted = len(costs) <= _MAX_COUNTS
        for rank, cost, starts in zip(ranks, costs, hits, strict=True) if counted else ():
            axes.annotate(str(starts), (rank, cost), (0, 5), textcoords="offset points", ha="center", color=GREY)
        if 0 < 30 * min(costs) < max(costs):
            axes.set_yscale("log")
        axes.margins(y=0.2)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlim=(0.4, len(costs) + 0.6), ylabel=_cost_name(weighted))
        axes.set_xlabel("Local minimum" + " (numbers: starts)" * counted)
        legend_above(axes, list(handles))
    return axes


def plot_convergence(history: FloatArray, weighted: bool, ax: Axes | None, width: Any) -> Axes:
    """Show the cost and the constraint error along the run that found the gain."""
    costs, errors = history.reshape(-1, 2).T
    size = 3 if len(costs) <= 40 else 0
    with chart(ax, _size(width)) as axes:
        handles = axes.plot(costs, "o-", color=BLUE, ms=size, lw=1, label="cost")
        right = axes.twinx()
        # An error of exactly zero has no place on a logarithmic axis.
        floored = np.maximum(errors, np.finfo(float).eps)
        handles += right.semilogy(
            floored, "s--", color=VERMILION, mfc="white", ms=size, lw=0.8, label="constraint error"
        )
        right.set_ylabel("Constraint error")
        if len(costs) and 0 < 30 * costs[-1] < costs.max():
            axes.set_yscale("log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel="Iteration", ylabel=_cost_name(weighted))
        legend_above(axes, list(handles))
    return axes


def _cost_name(weighted: bool) -> str:
    return r"$\Vert W \circ F \Vert_\mathrm{F}$" if weighted else r"$\Vert F \Vert_\mathrm{F}$"
