"""Limits the linear algebra library (BLAS) to one thread.

The last bits of a sum depend on how BLAS splits it among threads, so published numbers are computed on one thread.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (its own BLAS can be limited only once it is loaded)
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def one_thread() -> AbstractContextManager[Any]:
    """Returns a context in which BLAS and OpenMP use one thread."""
    return _controller(len(sys.modules)).limit(limits=1)


def call_on_one_thread(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    with one_thread():
        return function(*arguments)


@lru_cache(maxsize=1)
def _controller(module_count: int) -> ThreadpoolController:
    """Returns the controller of the loaded libraries.

    The search for them is slow. `module_count` is only the cache's key, so that the search is repeated after an import.
    """
    return ThreadpoolController()
