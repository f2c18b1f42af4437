"""Handles stand for the large values that pass between steps, so that a key is known without reading any row."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import pandas as pd
from pydantic_core import core_schema

from ...core.sample import Sample
from .hashing import HasDigest, digest_of

Value = TypeVar("Value", covariant=True)


class Handle(HasDigest, Generic[Value]):
    """A handle stands for a table, a sample or a fitted model. Two handles with one digest load equal values."""

    @abstractmethod
    def load(self) -> Value:
        """Returns the value. A table may be changed by the caller; any other value must not be."""

    @property
    def row_count(self) -> int:
        """The number of rows that `load` reads, by which a runner judges the size of the work. A model has none."""
        return 0

    def load_columns(self: "Handle[pd.DataFrame]", names: Sequence[str]) -> pd.DataFrame:
        """Returns those of the named columns that the table has."""
        return self.load().filter(list(dict.fromkeys(names)))

    def pieces(self: "Handle[pd.DataFrame]", names: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yields the table in one or more pieces that each fit in memory, with all columns or the named ones."""
        yield self.load() if names is None else self.load_columns(names)


class Kept(Handle[Value]):
    """The handle of a value that a step has kept as a part of its result, in memory or in the cache."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        """Lets the cache, which is pydantic's `context`, decide how a handle within a step's result is written."""
        return core_schema.with_info_plain_validator_function(
            lambda written, info: cast(Any, info.context).read_handle(written),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda handle, info: cast(Any, info.context).write_handle(handle), info_arg=True
            ),
        )


@dataclass(frozen=True, eq=False)
class InMemory(Kept[Value]):
    """The handle of a value in memory. Its hash is computed from its content, and only if something asks for it."""

    value: Value
    name: str = "value"  # under which a cache would store it
    known_digest: str | None = None  # that of the handle from which the value was loaded

    def load(self) -> Value:
        return _apart(self.value)

    def compute_digest(self) -> str:
        return self.known_digest or digest_of(self.value)

    @property
    def row_count(self) -> int:
        return len(self.value) if isinstance(self.value, pd.DataFrame | Sample) else 0


@dataclass(frozen=True, eq=False)
class View(Handle[Value]):
    """A handle whose value is derived from its fields when it is loaded. Its hash is that of its fields."""

    def compute_digest(self) -> str:
        return digest_of(type(self).__qualname__, [getattr(self, field.name) for field in fields(self)])


@dataclass(frozen=True, eq=False)
class LoadedOnce(Handle[Value]):
    """A handle that loads its value when it is first needed, and then holds it. A worker is sent the value."""

    stated_digest: str  # it must differ whenever the result of `loader` differs
    loader: Callable[[], Value]

    @staticmethod
    def of(handle: Handle[Any]) -> "LoadedOnce[Any]":
        """Returns a handle for the same value, which several steps can read for the cost of one load."""
        return LoadedOnce(handle.digest, handle.load)

    def load(self) -> Value:
        return _apart(self._value)

    def compute_digest(self) -> str:
        return self.stated_digest

    @cached_property
    def _value(self) -> Value:
        return self.loader()

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemory, (self._value, "value", self.digest)


@dataclass(frozen=True)
class ForMessages(HasDigest):
    """Text that a step only quotes in errors, such as a file's path. Errors are never cached, so no key holds it."""

    text: str

    def compute_digest(self) -> str:
        return ""


def _apart(value: Any) -> Any:
    """Returns a table as a copy that shares the rows, so that a caller's change cannot reach the next caller."""
    return value.copy(deep=False) if isinstance(value, pd.DataFrame) else value
