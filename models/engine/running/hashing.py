"""The hash of a step's arguments, from which its cache key is made.

Only the types named here have a hash. Any other is an error, because a key that misses a part of an argument would
return a stale result without a sign.
"""

import datetime as dt
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from ...core.sales_table import hash_rows

DIGEST_LENGTH = 32  # hexadecimal digits
# The `repr` of each of these types shows the whole value.
_SHOWN_WHOLE = (type(None), bool, int, float, range, dt.date, dt.timedelta, Decimal, Fraction, Enum)


class NoHashError(TypeError):
    """A step was given an argument of a type that has no defined hash."""


class HasDigest(ABC):
    """An object that states its own hash, so that its content need not be read."""

    @abstractmethod
    def compute_digest(self) -> str:
        """Returns a hash that differs whenever the content differs."""

    @cached_property
    def digest(self) -> str:
        """That hash, computed once."""
        return self.compute_digest()


def digest_of(*values: Any) -> str:
    """Returns a hash of the whole content of the values.

    Lists and tuples count alike. The order of a dictionary counts, and that of a set does not. A dataclass or a
    pydantic model counts by the name of its class and by all its fields.

    Raises:
        NoHashError: One of the values, or something within it, is of a type without a defined hash.
    """
    digest = hashlib.sha256()
    for chunk in _chunks(values):
        digest.update(chunk)
    return digest.hexdigest()[:DIGEST_LENGTH]


def _chunks(value: Any) -> Iterator[Any]:
    """Yields bytes that describe the value. Each kind of value starts with a label, so no two are confused."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, _SHOWN_WHOLE):
        yield f"{value!r};".encode()
    elif isinstance(value, str | bytes):
        content = value.encode(errors="surrogatepass") if isinstance(value, str) else value
        yield f"{'text' if isinstance(value, str) else 'bytes'} {len(content)}:".encode()
        yield content
    elif isinstance(value, HasDigest):
        yield f"handle {value.digest};".encode()
    elif isinstance(value, np.ndarray | np.generic):
        yield from _array_chunks(np.asarray(value))
    else:
        label, members = _members_of(value)
        yield f"{label} {len(members)}(".encode()
        for member in members:
            yield from _chunks(member)


def _array_chunks(array: np.ndarray) -> Iterator[Any]:
    yield f"array {array.dtype.str} {array.shape}:".encode()
    if array.dtype.hasobject:
        yield from _chunks(array.ravel().tolist())
    else:
        yield np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _members_of(value: Any) -> tuple[str, list[Any]]:
    """Returns a label for the kind of a container, and all that it holds."""
    if isinstance(value, list | tuple):
        return "sequence", list(value)
    if isinstance(value, Mapping):
        return "mapping", list(value.items())
    if isinstance(value, Set):
        return "set", sorted(map(digest_of, value))
    if isinstance(value, pd.DataFrame | pd.Series):
        table = value.to_frame() if isinstance(value, pd.Series) else value
        columns = [(name, str(column.dtype), _cells_of(column)) for name, column in table.items()]
        return type(value).__name__, [_cells_of(table.index.to_series()), columns, table.attrs]
    if isinstance(value, BaseModel):
        return _class_name(value), list(value)
    if is_dataclass(value) and not isinstance(value, type):
        return _class_name(value), [(field.name, getattr(value, field.name)) for field in fields(value)]
    raise NoHashError(
        f"A step cannot take a {type(value).__name__}, because that type has no defined hash. "
        "Pass a frozen dataclass of plain values, or a handle."
    )


def _cells_of(column: pd.Series) -> np.ndarray:
    """Returns the cells as an array. Text is replaced by a hash of each cell, which is much faster to read."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else hash_rows(column)


def _class_name(value: Any) -> str:
    return f"{type(value).__module__}.{type(value).__qualname__}"
