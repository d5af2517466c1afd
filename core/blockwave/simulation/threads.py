"""Keeping BLAS to one thread while many small products are made.

Its threads spin while they wait for each other. When other processes hold the cores, a simulation of
thousands of small products then slows to a third, and on an idle machine the threads gain it little.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _controller(has_scipy: bool) -> Any:
    """Return the controller of BLAS threads.

    It knows only the libraries that are loaded when it is made, and scipy brings a BLAS of its own.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
        yield
