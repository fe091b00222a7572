"""The progress bar of a search."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool, goal: str = "gain") -> Iterator[Callable[[int, int, float], None]]:
    """Give a function that takes the starts made, their limit and the best cost. The bar goes to stderr.

    With the goal "decay", the cost is the reciprocal of the decay.
    """
    if not shown:
        yield lambda made, limit, cost: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = SpinnerColumn("line"), BarColumn(bar_width=20), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=console.is_terminal) as progress:
        task = progress.add_task("searching", total=None)

        def update(made: int, limit: int, cost: float) -> None:
            best = f"best {1 / cost if goal == 'decay' else cost:.6g}" if math.isfinite(cost) else "no gain yet"
            progress.update(task, completed=made, total=limit, description=f"{made} of at most {limit} starts, {best}")

        yield update
