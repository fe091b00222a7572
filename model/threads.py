"""The limit on BLAS threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (its own BLAS must be loaded for the controller to find it)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, which rounds alike on any number of cores.

    It is also faster for small matrices, and several times so when the other cores are busy.
    """
    with _controller().limit(limits=1, user_api="blas"):
        yield
