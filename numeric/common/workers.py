"""Running calls in joblib's workers, whichever backend the user has chosen."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

Result = TypeVar("Result")


def results_of(
    function: Callable[..., Result], calls: Sequence[tuple[Any, ...]], n_jobs: int, may_stop_early: bool = False
) -> Iterator[Result]:
    """Call a function with each tuple of arguments, and give the results in order, as they arrive where that can be.

    joblib warns of results that are left unread, so a reader that `may_stop_early` gets them all at once.
    """
    if n_jobs == 1 or len(calls) == 1:
        return (function(*arguments) for arguments in calls)
    from joblib import Parallel, delayed

    try:
        workers = Parallel(n_jobs, return_as="list" if may_stop_early else "generator")
    except ValueError:  # this backend, such as multiprocessing, returns only lists
        workers = Parallel(n_jobs)
    return iter(workers(delayed(function)(*arguments) for arguments in calls))
