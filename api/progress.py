"""Progress on standard error: the bar of a search, and the stage of any other long work."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..model.stages import listening

_PATIENCE = 2.0  # seconds of work before its stage is shown


def _display(*columns: Any) -> Any:
    from rich.console import Console  # a solve that shows nothing is spared its import
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console, text = Console(stderr=True), TextColumn("{task.description}", markup=False)
    shown = SpinnerColumn("line"), *columns, text, TimeElapsedColumn()
    return Progress(*shown, console=console, transient=console.is_terminal, redirect_stdout=False)


def _status(goal: str, made: int, limit: int, best: float) -> str:
    if goal == "curve":
        return f"{made} of at most {limit} patterns, {best:.0f} on the curve"
    found = "no gain yet" if math.isinf(best) else f"best {best:.6g}" if goal == "gain" else f"{goal} {1 / best:.6g}"
    return f"{made} of at most {limit} starts, {found}"


@contextmanager
def progress_bar(shown: bool, goal: str = "gain") -> Iterator[Callable[[int, int, float], None]]:
    """Give a function that takes the work done, its limit, and the best so far.

    That is the cost for the goal "gain", the reciprocal of the goal for "decay" and "damping", and the number
    of points for "curve".
    """
    if not shown:
        yield lambda made, limit, best: None
        return
    from rich.progress import BarColumn

    with _display(BarColumn(bar_width=20)) as progress:
        task = progress.add_task("searching", total=None)

        def update(made: int, limit: int, best: float) -> None:
            progress.update(task, completed=made, total=limit, description=_status(goal, made, limit, best))

        yield update


@contextmanager
def stage_line(shown: bool) -> Iterator[None]:
    """Name the stages that the block announces, once it has taken long enough for a user to wonder."""
    if not shown:
        yield
        return
    progress = _display()
    task, timer = progress.add_task("reading the problem", total=None), threading.Timer(_PATIENCE, progress.start)
    timer.start()
    try:
        with listening(lambda stage: progress.update(task, description=stage, refresh=progress.live.is_started)):
            yield
    finally:
        timer.cancel()
        timer.join()
        if progress.live.is_started:
            progress.stop()
