"""Compiles inner loops. Importing numba takes a second, so only the modules of such loops import this one."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Returns the function as machine code, which is kept on disk if there is a folder that can be written to."""
    try:
        return cast(Function, njit(cache=True)(function))
    except RuntimeError:  # the installation and the user's home are both read-only
        return cast(Function, njit(function))
