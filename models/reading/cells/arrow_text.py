"""Handles a column of text as Arrow holds it, so that all its bytes can be searched at once and not cell by cell."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def as_arrow(text: pd.Series) -> Any:
    """Returns the column as a chunked array of large strings, which the functions below take as `cells`."""
    cells: Any = pa.array(text, pa.large_string())
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def as_series(cells: Any, like: pd.Series) -> pd.Series:
    """Returns Arrow's cells as a column of text with the index and name of `like`."""
    return pd.Series(pd.array(cells, dtype="str"), like.index, name=like.name, copy=False)


def no_text(index: pd.Index) -> pd.Series:
    """Returns a column of text in which every cell is missing."""
    return pd.Series(pd.array(pa.nulls(len(index), pa.large_string()), dtype="str"), index, copy=False)


def repeated(value: str, index: pd.Index) -> pd.Series:
    """Returns a column of text in which every cell has this value."""
    cells = pa.repeat(pa.scalar(value, pa.large_string()), len(index))
    return pd.Series(pd.array(cells, dtype="str"), index, copy=False)


def compute(function: str, cells: Any, options: Any = None) -> Any:
    """Calls one of Arrow's functions by name, since a type checker cannot see the generated ones."""
    return pc.call_function(function, [cells], options)


def any_of(marks: Any) -> bool:
    return bool(compute("any", marks).as_py())


def byte_range(cells: Any) -> tuple[int, int]:
    """Returns the lowest and the highest byte in the cells, or 255 and 0 if they have none."""
    parts = [np.frombuffer(part, np.uint8) for part in _bytes_of(cells)]
    lowest = min((int(part.min()) for part in parts), default=255)
    highest = max((int(part.max()) for part in parts), default=0)
    return lowest, highest


def has_byte(cells: Any, byte: bytes) -> bool:
    return any(byte in content.to_pybytes() for content in _bytes_of(cells))


def characters_besides(cells: Any, usual: bytes) -> set[str]:
    """Returns the characters in the cells that are not `usual`. A byte beyond ASCII counts as one in Latin-1."""
    unusual = b""
    for part in _bytes_of(cells):
        rest = part.to_pybytes().translate(None, usual + unusual)
        while rest:
            unusual += rest[:1]
            rest = rest.translate(None, rest[:1])
    return set(unusual.decode("latin-1"))


def _bytes_of(cells: Any) -> list[Any]:
    """Returns the bytes of each chunk's cells, end to end."""
    parts = []
    for chunk in cells.drop_null().chunks:  # Arrow lets a missing cell keep its bytes
        if not len(chunk):
            continue
        _, offsets, content = chunk.buffers()
        start, end = np.frombuffer(offsets, np.int64, len(chunk) + 1, 8 * chunk.offset)[[0, -1]].tolist()
        if end > start:
            parts.append(content.slice(start, end - start))
    return parts
