"""Sums depend on how BLAS splits them, so published numbers are computed on one thread."""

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
def _controller(modules: int) -> ThreadpoolController:
    """Returns the controller of the loaded libraries. The search is slow, and repeated only after a new import."""
    return ThreadpoolController()
