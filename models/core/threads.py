"""Sums depend on how BLAS splits them, so published numbers are computed on one thread."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (its own BLAS can be limited only once it is loaded)
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def one_thread() -> AbstractContextManager[Any]:
    """Returns a context in which BLAS and OpenMP use one thread."""
    return threadpool_limits(1)


def call_on_one_thread(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    with one_thread():
        return function(*arguments)
