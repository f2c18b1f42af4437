"""An artifact is one Parquet file in the cache. It holds a table, a sample or a fitted model."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..models.core.sample import Sample
from ..models.engine.running import Kept
from .files import sha256
from .model_tables import model_to_table, sample_to_table, table_to_model, table_to_sample
from .storage import StorageBackend

Form = Literal["table", "sample", "model"]
_LARGE = 2**23  # bytes; after a smaller file there is too little memory to hand back
_ATTRS = b"PANDAS_ATTRS"


class DamagedArtifact(OSError):
    """A file of the cache is gone or fails its hash. Nothing is lost, since it can be computed again."""


@dataclass(frozen=True)
class Artifact(Kept[Any]):
    """The handle of a cached file. The file's name holds the hash of its content, so that damage shows."""

    storage: StorageBackend
    name: str  # step/key/part.hash.parquet
    form: Form = "table"
    rows: int = 0  # of a table or a sample

    def compute_digest(self) -> str:
        return self.name.split(".")[-2]

    @property
    def row_count(self) -> int:
        return self.rows

    def load(self) -> Any:
        if self.form == "table":
            return self._table(None)
        return _load_sample(self) if self.form == "sample" else _load_model(self)

    def load_columns(self, names: Sequence[str]) -> pd.DataFrame:
        return self._table(names)

    def is_whole(self) -> bool:
        """Returns whether the file still has the content that its name states."""
        return sha256(self.storage.read(self.name)).startswith(self.digest)

    def content(self) -> bytes:
        """Returns the file's bytes, or raises DamagedArtifact."""
        try:
            content = self.storage.read(self.name)
        except FileNotFoundError:
            raise DamagedArtifact(f"The cache has lost {self.name}. Run again.") from None
        if not sha256(content).startswith(self.digest):
            raise DamagedArtifact(f"The cache's file {self.name} is damaged. Delete it, and run again.")
        return content

    def _table(self, names: Sequence[str] | None) -> pd.DataFrame:
        content = self.content()
        file = pq.ParquetFile(pa.BufferReader(content))
        schema = file.schema_arrow
        columns = None if names is None else [name for name in dict.fromkeys(names) if name in schema.names]
        table = file.read(columns, use_threads=False).to_pandas(use_threads=False)
        table.attrs = json.loads((schema.metadata or {}).get(_ATTRS, "{}"))
        if len(content) > _LARGE:
            release_memory()
        return table


@lru_cache(maxsize=2)
def _load_sample(artifact: Artifact) -> Sample:
    """The last few stay in memory, because one step after another reads the same."""
    return table_to_sample(artifact._table(None))


@lru_cache(maxsize=4)
def _load_model(artifact: Artifact) -> Any:
    """The last few stay in memory. A model then keeps what it has worked out for the tuning, for the filter."""
    return table_to_model(artifact._table(None))


def as_table(value: Any) -> tuple[pd.DataFrame | pa.Table, Form]:
    """Returns a table, a `Sample` or a `Storable` as the table in which it is stored, and which of them it was."""
    if isinstance(value, pd.DataFrame | pa.Table):
        return value, "table"
    return (sample_to_table(value), "sample") if isinstance(value, Sample) else (model_to_table(value), "model")


def content_of(handle: Kept[Any]) -> bytes:
    """Returns the Parquet file of a value that a step of the pipeline has kept."""
    assert isinstance(handle, Artifact)
    return handle.content()


def artifact_bytes(table: pd.DataFrame | pa.Table) -> bytes:
    """Returns the table as Parquet without dictionaries and statistics, which take four times as long to write."""
    rows: Any = table
    if isinstance(table, pd.DataFrame):
        rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
        rows = rows.replace_schema_metadata(rows.schema.metadata | {_ATTRS: json.dumps(table.attrs)})
    stream = pa.BufferOutputStream()
    pq.write_table(rows, stream, use_dictionary=False, write_statistics=False)
    content = stream.getvalue().to_pybytes()
    if len(content) > _LARGE:
        del rows, stream
        release_memory()
    return content


def release_memory() -> None:
    """Hands freed memory back to the operating system.

    Arrow's allocator and the system's each keep what they have freed, where the other cannot use it.
    """
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()
