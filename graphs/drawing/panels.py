"""The cycle families as small copies of the graph, grouped by width."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...model import InputError, Problem
from ...model.stages import announce
from ..families import Family, cycle_families, family_edges
from .canvas import new_figure
from .diagram import Diagram
from .fonts import warn_of_missing
from .render import draw, frame, rule, write
from .scene import Scene, compose, labelled, warn_of_faults
from .style import COLUMN, INK, MARGIN, NOTE_TYPE, PAGE
from .text import Text, extent, paragraph, runs

_COUNTED = 500  # families of one width, beyond which the figure says "over"
_PAGE_HEIGHT = 640.0
_HEADING, _GUTTER = 18.0, 8.0
_LEAST_SCALE = 0.8


class _Group(NamedTuple):
    """The families of one width that were found, most telling first, and whether those are all."""

    width: int
    families: list[Family]
    complete: bool

    def heading(self, shown: int) -> str:
        found = len(self.families)
        if not self.complete:
            return f"Width {self.width}: {shown} of {found} or more" if found else f"Width {self.width}: search gave up"
        return f"Width {self.width}" + (": none" if not found else f": {shown} of {found}" if shown < found else "")


def plot_families(
    problem: Problem, diagram: Diagram, widths: Sequence[int], max_panels: int | None, width: float | None, pos: Any
) -> Figure:
    """Draw a panel for each family of these widths, or for a stated sample of them."""
    warn_of_missing(node.label.content for node in diagram.nodes)
    announce("laying out the cycle families")
    base = compose(diagram._replace(edges=tuple(e._replace(label=None) for e in diagram.edges)), width, pos, True)
    for crowded in (False, True):
        limit = max_panels or _capacity(base, width or PAGE)
        spread = np.unique(np.linspace(0, len(widths) - 1, min(limit, len(widths))).round().astype(int))
        groups = [_find(problem, widths[index]) for index in spread]
        shares = _shares([max(len(group.families), 1) for group in groups], limit)
        scenes = [
            [_panel(diagram, base, family) for family in group.families[:share] or [()]]
            for group, share in zip(groups, shares, strict=True)
        ]
        if crowded or not any(scene.unlabelled for row in scenes for scene in row):
            break
        base = compose(diagram, width, pos)
    headings = [group.heading(share) for group, share in zip(groups, shares, strict=True)]
    remarks = []
    if any(not group.complete or len(group.families) > share for group, share in zip(groups, shares, strict=True)):
        remarks.append("A sample of the families, favouring those that differ in their feedback edges.")
    if omitted := set(widths) - {group.width for group in groups}:
        remarks.append(f"Widths not shown: {runs(omitted).replace(',', ', ')}.")
    return _sheet(scenes, headings, " ".join(remarks), width)


def _columns(panel: float, width: float) -> int:
    return max(1, int((width / _LEAST_SCALE + _GUTTER) / (panel + _GUTTER)))


def _capacity(base: Scene, width: float) -> int:
    """Return how many panels fill a page."""
    return _columns(base.size.real + 10, width) * int(np.clip(_PAGE_HEIGHT / (base.size.imag + _HEADING), 2, 4))


def _find(problem: Problem, width: int) -> _Group:
    found: list[Family] = []
    families = cycle_families(problem, width)
    try:
        found.extend(itertools.islice(families, _COUNTED))
        complete = next(families, None) is None
    except InputError:  # the search passed its limit
        complete = False
    return _Group(width, _most_telling_first(found), complete)


def _most_telling_first(families: list[Family]) -> list[Family]:
    """Bring to the front the families that show feedback edges which no earlier one does."""
    unseen = {family: {edge for edge in family_edges(family) if edge[1][0] == "u"} for family in families}
    front = []
    while any(unseen.values()):
        front.append(max(unseen, key=lambda family: len(unseen[family])))
        shown = unseen.pop(front[-1])
        unseen = {family: edges - shown for family, edges in unseen.items()}
    return [*front, *unseen]


def _shares(wanted: list[int], limit: int) -> list[int]:
    """Divide the panels evenly among the widths."""
    shares = [0] * len(wanted)
    for _ in range(min(limit, sum(wanted))):
        shares[min((i for i, share in enumerate(shares) if share < wanted[i]), key=shares.__getitem__)] += 1
    return shares


def _panel(diagram: Diagram, base: Scene, family: Family) -> Scene:
    arcs, covered, keys = set(family_edges(family)), set().union(*family), [node.key for node in diagram.nodes]
    edges = tuple(
        edge if (keys[edge.tail], keys[edge.head]) in arcs else edge._replace(role="faded", label=None)
        for edge in diagram.edges
    )
    nodes = tuple(node._replace(faded=node.key not in covered) for node in diagram.nodes)
    return labelled(diagram._replace(nodes=nodes, edges=edges), base.shapes, base.routes)


def _sheet(groups: list[list[Scene]], headings: list[str], remark: str, width: float | None) -> Figure:
    scenes = [scene for group in groups for scene in group]
    low = complex(min(scene.low.real for scene in scenes), min(scene.low.imag for scene in scenes))
    high = complex(max(scene.high.real for scene in scenes), max(scene.high.imag for scene in scenes))
    size = high - low
    slot = max(size.real, *(extent(Text(heading), NOTE_TYPE).real + MARGIN for heading in headings))
    width = width or (COLUMN if len(scenes) <= 3 * _columns(slot, COLUMN) and slot < COLUMN / 1.7 else PAGE)
    columns = min(_columns(slot, width), len(scenes))
    whole = max(width, columns * (slot + _GUTTER) - _GUTTER)
    step, scale = complex((whole + _GUTTER) / columns, size.imag + _HEADING + MARGIN), width / whole
    note = paragraph(remark, NOTE_TYPE, whole - 2 * MARGIN) if remark else None
    footer = extent(note, NOTE_TYPE).imag + 2 * MARGIN if note else 0
    height = -(-len(scenes) // columns) * step.imag + footer
    warn_of_faults(scenes, scale)
    figure = new_figure(complex(whole, height) * scale, layout="none")
    owners = [index for index, group in enumerate(groups) for _ in group]
    for place, scene in enumerate(scenes):
        row, column = divmod(place, columns)
        left, top = column * step.real, height - row * step.imag
        box = (left / whole, (top - step.imag) / height, (step.real - _GUTTER) / whole, step.imag / height)
        ax = draw(scene, figure.add_axes(box), width)
        corner = complex((low.real + high.real - step.real + _GUTTER) / 2, low.imag - MARGIN)
        frame(ax, corner, corner + step - _GUTTER)
        if column == 0 or owners[place - 1] != owners[place]:
            span = owners[place : place + columns - column].count(owners[place])
            start = complex(corner.real + 1, high.imag + 2)
            rule(ax, start, start + span * step.real - _GUTTER - 2)
            write(ax, Text(headings[owners[place]]), start + 6j, NOTE_TYPE, INK, "heading", "left")
        if note and place == len(scenes) - 1:
            write(ax, note, corner + complex(whole / 2 - left, -footer / 2), NOTE_TYPE, INK, "remark")
    return figure
