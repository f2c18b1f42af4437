"""An artifact: one Parquet table in the cache."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .files import sha256
from .storage import StorageBackend

_LARGE = 2**23  # bytes; after a smaller file there is too little memory to hand back
_ATTRS = b"PANDAS_ATTRS"


class DamagedArtifact(OSError):
    """A file of the cache is gone or fails its hash. Nothing is lost, since it can be computed again."""


@dataclass(frozen=True)
class Artifact:
    """An artifact is a cached table, whose file is named after the hash of its content so that damage shows."""

    storage: StorageBackend
    name: str

    @property
    def digest(self) -> str:
        return self.name.split(".")[-2]

    def is_whole(self) -> bool:
        return sha256(self.storage.read(self.name)).startswith(self.digest)

    def read(self, columns: list[str] | None = None) -> pd.DataFrame:
        """Returns the table, or those of the columns that it has."""
        content = self.content()
        file = pq.ParquetFile(pa.BufferReader(content))
        schema = file.schema_arrow
        columns = columns and [name for name in dict.fromkeys(columns) if name in schema.names]
        table = file.read(columns, use_threads=False).to_pandas(use_threads=False)
        table.attrs = _attrs(schema)
        if len(content) > _LARGE:
            release_memory()
        return table

    def notes(self) -> dict[str, Any]:
        """Returns the table's `attrs`, without decoding its rows."""
        return _attrs(pq.read_schema(pa.BufferReader(self.content())))

    def content(self) -> bytes:
        try:
            content = self.storage.read(self.name)
        except FileNotFoundError:
            raise DamagedArtifact(f"The cache has lost {self.name}. Run again.") from None
        if not sha256(content).startswith(self.digest):
            raise DamagedArtifact(f"The cache's file {self.name} is damaged. Delete it, and run again.")
        return content


def artifact_bytes(table: pd.DataFrame | pa.Table) -> bytes:
    """Returns the table as Parquet without dictionaries and statistics, which take four times as long to write."""
    rows: Any = table
    if isinstance(table, pd.DataFrame):
        rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
        rows = rows.replace_schema_metadata(rows.schema.metadata | {_ATTRS: json.dumps(table.attrs)})
    pq.write_table(rows, stream := pa.BufferOutputStream(), use_dictionary=False, write_statistics=False)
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


def _attrs(schema: pa.Schema) -> dict[str, Any]:
    return json.loads((schema.metadata or {}).get(_ATTRS, "{}"))
