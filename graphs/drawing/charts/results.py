"""Charts of a solve: its poles, the local minima that it found, and its convergence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Patch, Polygon
from matplotlib.ticker import MaxNLocator

from ....model import ComplexArray, FloatArray, Problem, Region, excesses, pole_clusters, targets_of
from ..canvas import axes_size
from ..style import BLUE, COLUMN, GREY, INK, VERMILION, as_width
from .frame import chart, legend_above

_SHADE = "#d9efe3"
_FAST = 6  # times the size of the poles that matter
_MAX_COUNTS = 20  # minima whose counts of starts still fit side by side


def _size(width: Any) -> complex:
    points = as_width(width) or COLUMN
    return complex(points, min(0.72 * points, 250))


def plot_poles(problem: Problem, achieved: ComplexArray, ax: Axes | None, width: Any) -> Axes:
    """Show the open-loop, target and closed-loop poles, with the stability boundary and the region."""
    targets = targets_of(problem)
    kinds: list[tuple[str, Any, dict[str, Any]]] = [
        ("open loop", np.linalg.eigvals(problem.plant.A), {"marker": "+", "color": GREY, "ms": 6}),
        ("target", targets, {"marker": "o", "color": VERMILION, "mfc": "none", "ms": 8}),
        ("closed loop", achieved, {"marker": "x", "color": BLUE, "ms": 4.5}),
    ]
    with chart(ax, _size(width)) as axes:
        handles: list[Any] = [
            axes.plot(poles.real, poles.imag, ls="none", mew=1, label=name, zorder=3, **look)[0]
            for name, poles, look in kinds
            if len(poles)
        ]
        axes.axhline(0, color="#dddddd", lw=0.5, zorder=1)
        boundary: Any = {"color": INK, "lw": 0.7, "ls": "--", "label": "stability boundary"}
        if problem.dt:
            axes.add_patch(Circle((0, 0), 1, fill=False, **boundary))
            axes.set_aspect("equal", adjustable="datalim")
        else:
            axes.axvline(0, **boundary)
        handles.append(type(handles[0])([], [], **boundary))
        for cluster in pole_clusters(targets) if len(targets) else ():
            if len(cluster) > 1:
                pole = targets[cluster[0]]
                axes.annotate(f"×{len(cluster)}", (pole.real, pole.imag), (4, 4), textcoords="offset points")
        axes.margins(0.1)
        if problem.region is not None:
            hidden = [] if problem.dt or len(targets) else _focus(axes, problem.region, kinds[0][1], achieved)
            handles += [_shade(axes, problem, problem.region), *hidden]
        axes.set(xlabel="Real part", ylabel="Imaginary part")
        legend_above(axes, handles, 2 if axes_size(axes).real < 280 else 5)
    return axes


def _focus(axes: Axes, region: Region, open_loop: ComplexArray, achieved: ComplexArray) -> list[Any]:
    """Close in on the poles that had to move or touch the region's edge, if fast ones would squeeze them together."""
    poles = np.r_[open_loop, achieved]
    pressed = poles[excesses(region, poles, 0) > -1e-3 * abs(poles)]
    size = max(abs(pressed).max(initial=0), region.min_decay)
    if not 0 < _FAST * size < abs(poles).max():
        return []
    left, top = -max(3 * abs(pressed.real).max(initial=0), 3 * region.min_decay, 0.1 * size), 1.4 * size
    axes.set(xlim=(left, pressed.real.max(initial=0) - 0.08 * left), ylim=(-top, top))
    hidden = np.count_nonzero((achieved.real < left) | (abs(achieved.imag) > top))
    return [Patch(visible=False, label=f"{hidden} out of view")] if hidden else []


def _shade(axes: Axes, problem: Problem, region: Region) -> Polygon:
    """Shade the region. Its outline is traced in the s plane, by the least and the largest decay at each frequency."""
    extent = 3 * max(*np.abs(axes.get_xlim()), *np.abs(axes.get_ylim()))
    radius = min(region.max_frequency, 20 / problem.dt if problem.dt else 2 * extent)
    sine = np.sqrt(1 - region.min_damping**2)
    top = min(
        radius * sine, np.sqrt(max(radius**2 - region.min_decay**2, 0)), np.pi / problem.dt if problem.dt else np.inf
    )
    heights = top * np.linspace(-1, 1, 2001)
    nearest = np.maximum(region.min_decay, abs(heights) * region.min_damping / max(sine, 1e-9))
    outline = np.r_[-nearest + 1j * heights, (-np.sqrt(np.maximum(radius**2 - heights**2, 0)) + 1j * heights)[::-1]]
    outline = np.exp(outline * problem.dt) if problem.dt else outline
    shade = Polygon(np.column_stack([outline.real, outline.imag]), color=_SHADE, lw=0.8, zorder=0, label="region")
    axes.add_artist(shade)  # unlike add_patch, this leaves the limits alone
    return shade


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
        axes.set(xlim=(0.4, len(costs) + 0.6), ylabel=cost_name(weighted))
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
        axes.set(xlabel="Iteration", ylabel=cost_name(weighted))
        legend_above(axes, list(handles))
    return axes


def cost_name(weighted: bool) -> str:
    """Write the norm that is minimised."""
    return r"$\Vert W \circ F \Vert_\mathrm{F}$" if weighted else r"$\Vert F \Vert_\mathrm{F}$"
