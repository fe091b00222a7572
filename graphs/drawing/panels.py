"""The cycle families as small copies of the graph, grouped by width."""

from __future__ import annotations

import itertools
import math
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
from .style import COLUMN, INK, MARGIN, NOTE_TYPE, PAGE, page_height
from .text import Text, extent, paragraph, runs

_COUNTED = 500  # families of one width, beyond which the figure says "over"
_LEAST_SCALE = 0.8  # to which the panels may shrink, so that one more fits
_MAX_ROWS = 4  # of panels, by default
_COLUMN_ROWS = 3  # more rows than this take two columns of the page

# Lengths are in points.
_HEADING = 18.0
_GUTTER = 8.0
_LABEL_ROOM = 10.0  # what its labels add to a panel's width or height
_WIDEST_IN_COLUMN = COLUMN / 1.7  # two panels of this width still fit one column, when shrunk
_FOOTER = 36.0  # three lines of remarks


class _Group(NamedTuple):
    """The families of one width that were found, those with new feedback edges first, and whether those are all."""

    width: int
    families: list[Family]
    complete: bool

    def heading(self, shown: int) -> str:
        found = len(self.families)
        if not self.complete:
            return f"Width {self.width}: {shown} of {found} or more" if found else f"Width {self.width}: search gave up"
        if not found:
            return f"Width {self.width}: none"
        return f"Width {self.width}: {shown} of {found}" if shown < found else f"Width {self.width}"


def plot_families(
    problem: Problem, diagram: Diagram, widths: Sequence[int], max_panels: int | None, width: float | None, pos: Any
) -> Figure:
    """Draw a panel for each family of these widths, or for a stated sample of them."""
    warn_of_missing(node.label.content for node in diagram.nodes)
    announce("laying out the cycle families")
    unlabelled = diagram._replace(edges=tuple(edge._replace(label=None) for edge in diagram.edges))
    base = compose(unlabelled, width, pos, compact=True)
    groups, scenes = _panels(problem, diagram, base, widths, max_panels or _capacity(base, width or PAGE))
    if any(scene.unlabelled for row in scenes for scene in row):
        base = compose(diagram, width, pos)
        groups, scenes = _panels(problem, diagram, base, widths, max_panels or _capacity(base, width or PAGE))
    shares = [len(row) for row in scenes]
    headings = [group.heading(share) for group, share in zip(groups, shares, strict=True)]
    remarks = []
    if any(not group.complete or len(group.families) > share for group, share in zip(groups, shares, strict=True)):
        remarks.append("A sample of the families, favouring those that differ in their feedback edges.")
    if omitted := set(widths) - {group.width for group in groups}:
        remarks.append(f"Widths not shown: {runs(omitted).replace(',', ', ')}.")
    return _sheet(scenes, headings, " ".join(remarks), width, fit_page=max_panels is None)


def _panels(
    problem: Problem, diagram: Diagram, base: Scene, widths: Sequence[int], limit: int
) -> tuple[list[_Group], list[list[Scene]]]:
    """Return the families of evenly spread widths, and for each width its share of at most `limit` panels."""
    spread = np.unique(np.linspace(0, len(widths) - 1, min(limit, len(widths))).round().astype(int))
    groups = [_find(problem, widths[index]) for index in spread]
    shares = _shares([max(len(group.families), 1) for group in groups], limit)
    scenes = [
        [_panel(diagram, base, family) for family in group.families[:share] or [()]]
        for group, share in zip(groups, shares, strict=True)
    ]
    return groups, scenes


def _columns(panel: float, width: float) -> int:
    return max(1, int((width / _LEAST_SCALE + _GUTTER) / (panel + _GUTTER)))


def _capacity(base: Scene, width: float) -> int:
    """Return how many panels fill a page."""
    rows = (page_height(width) / _LEAST_SCALE - _FOOTER) / (base.size.imag + _LABEL_ROOM + _HEADING + MARGIN)
    return _columns(base.size.real + _LABEL_ROOM, width) * int(np.clip(rows, 1, _MAX_ROWS))


def _find(problem: Problem, width: int) -> _Group:
    found: list[Family] = []
    families = cycle_families(problem, width)
    try:
        found.extend(itertools.islice(families, _COUNTED))
        complete = next(families, None) is None
    except InputError:  # the search passed its limit
        complete = False
    return _Group(width, _new_feedback_first(found), complete)


def _new_feedback_first(families: list[Family]) -> list[Family]:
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
        unfilled = [index for index, share in enumerate(shares) if share < wanted[index]]
        shares[min(unfilled, key=lambda index: shares[index])] += 1
    return shares


def _panel(diagram: Diagram, base: Scene, family: Family) -> Scene:
    arcs = set(family_edges(family))
    covered = set().union(*family)
    keys = [node.key for node in diagram.nodes]
    edges = tuple(
        edge if (keys[edge.tail], keys[edge.head]) in arcs else edge._replace(role="faded", label=None)
        for edge in diagram.edges
    )
    nodes = tuple(node._replace(faded=node.key not in covered) for node in diagram.nodes)
    return labelled(diagram._replace(nodes=nodes, edges=edges), base.shapes, base.routes)


def _sheet(groups: list[list[Scene]], headings: list[str], remark: str, width: float | None, fit_page: bool) -> Figure:
    """Set the panels in rows, under a heading for each width. Lengths are those before the sheet is scaled to fit."""
    scenes = [scene for group in groups for scene in group]
    low = complex(min(scene.low.real for scene in scenes), min(scene.low.imag for scene in scenes))
    high = complex(max(scene.high.real for scene in scenes), max(scene.high.imag for scene in scenes))
    size = high - low
    slot = max(size.real, *(extent(Text(heading), NOTE_TYPE).real + MARGIN for heading in headings))
    column_capacity = _COLUMN_ROWS * _columns(slot, COLUMN)
    width = width or (COLUMN if len(scenes) <= column_capacity and slot < _WIDEST_IN_COLUMN else PAGE)
    columns = min(_columns(slot, width), len(scenes))
    sheet_width = max(width, columns * (slot + _GUTTER) - _GUTTER)
    row_height = size.imag + _HEADING + MARGIN
    note = paragraph(remark, NOTE_TYPE, sheet_width - 2 * MARGIN) if remark else None
    footer = extent(note, NOTE_TYPE).imag + 2 * MARGIN if note else 0
    height = math.ceil(len(scenes) / columns) * row_height + footer
    if fit_page:
        sheet_width = max(sheet_width, width * height / page_height(width))
    scale = width / sheet_width
    warn_of_faults(scenes, scale)
    figure = new_figure(complex(sheet_width, height) * scale, layout="none")
    pitch = (sheet_width + _GUTTER) / columns
    panel = complex(pitch - _GUTTER, row_height)
    corner = complex((low.real + high.real - panel.real) / 2, low.imag - MARGIN)
    owners = [index for index, group in enumerate(groups) for _ in group]
    for place, scene in enumerate(scenes):
        row, column = divmod(place, columns)
        left = column * pitch
        bottom = height - (row + 1) * row_height
        box = (left / sheet_width, bottom / height, panel.real / sheet_width, panel.imag / height)
        ax = draw(scene, figure.add_axes(box), width)
        frame(ax, corner, corner + panel)
        if column == 0 or owners[place - 1] != owners[place]:
            span = owners[place : place + columns - column].count(owners[place])
            start = complex(corner.real + 1, high.imag + 2)
            rule(ax, start, start + span * pitch - _GUTTER - 2)
            write(ax, Text(headings[owners[place]]), start + 6j, NOTE_TYPE, INK, "heading", "left")
        if note and place == len(scenes) - 1:
            write(ax, note, corner + complex(sheet_width / 2 - left, -footer / 2), NOTE_TYPE, INK, "remark")
    return figure
