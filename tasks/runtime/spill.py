"""Sorts more rows than fit in memory into buckets."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

_IN_MEMORY = 2**26  # bytes


class _Extent(NamedTuple):
    start: int
    size: int


class Spill(AbstractContextManager["Spill"]):
    """A spill holds rows by bucket. Once they outgrow a little memory, it moves them to a nameless file in `folder`."""

    def __init__(self, folder: Path | None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder and str(folder))  # noqa: SIM115
        self._extents: dict[int, list[_Extent]] = defaultdict(list)
        self._schema: Any = None

    def __exit__(self, *error: object) -> None:
        self._file.close()

    def add(self, table: pd.DataFrame, buckets: np.ndarray) -> None:
        """Adds each row of the table to its bucket."""
        rows = pa.Table.from_pandas(table, self._schema, preserve_index=False, nthreads=1)
        self._schema = rows.schema
        if (np.diff(buckets) < 0).any():
            order = np.argsort(buckets, kind="stable")
            rows = rows.take(order)
            buckets = buckets[order]
        self._file.seek(0, 2)
        starts = np.flatnonzero(np.diff(buckets, prepend=buckets[:1] - 1))
        for start, count in zip(starts.tolist(), np.diff(starts, append=len(buckets)).tolist(), strict=True):
            for batch in rows.slice(start, count).to_batches():
                position = self._file.tell()
                self._extents[int(buckets[start])].append(_Extent(position, self._file.write(batch.serialize())))

    def take(self, buckets: Iterable[int]) -> pa.Table:
        """Returns the rows of these buckets, each bucket's in the order in which they were added."""
        batches = []
        for bucket in buckets:
            for extent in self._extents[bucket]:
                self._file.seek(extent.start)
                batches.append(pa.ipc.read_record_batch(pa.py_buffer(self._file.read(extent.size)), self._schema))
        return pa.Table.from_batches(batches, self._schema)
