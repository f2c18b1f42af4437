"""Parquet and GeoParquet. A geometry column is offered as two, `<name>.x` and `<name>.y`."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ....models.core.errors import InputError
from ....models.reading.settings import PLANAR
from ...runtime.faults import InputChanged
from . import table
from .header import positions, unaliased
from .source import Source
from .table import MAX_ROWS, Layout, Table, check_cell_lengths, check_width, in_pieces
from .unpacking import check_unpacked


def read_parquet(path: Path, content: Source, wanted: Mapping[str, str] | None, layout: Layout) -> Iterator[Table]:
    try:
        for cells in in_pieces(_batches(path, content, wanted, layout)):
            check_cell_lengths(path, cells)
            yield Table(cells, pd.Series(dtype="str"))
    except InputChanged:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Fetch it again.") from None


def _batches(path: Path, content: Source, wanted: Mapping[str, str] | None, layout: Layout) -> Iterator[pd.DataFrame]:
    """Yields the cells of the wanted columns, which alone are fetched, indexed by their rows from 1."""
    file = pq.ParquetFile(content.open(), pre_buffer=False)
    _check_size(path, file.metadata, content.size)
    shapes = _geometry_columns(path, schema := file.schema_arrow)
    plain = [field.name for field in schema if field.name not in shapes and not pa.types.is_nested(field.type)]
    names = [*plain, *(f"{shape}.{axis}" for shape in shapes for axis in "xy")]
    sources = {name: names[place] for name, place in positions(path, unaliased(names, layout), wanted).items()}
    plain, centres, start = [name for name in plain if name in sources.values()], {}, 0
    for shape in shapes:
        if {f"{shape}.x", f"{shape}.y"} & set(sources.values()):
            centres[f"{shape}.x"], centres[f"{shape}.y"] = _centres(path, content, shape, layout.crs)
    is_large = file.metadata.num_rows > table.PIECE_ROWS
    for batch in (
        file.iter_batches(table.PIECE_ROWS, columns=plain, use_threads=False)
        if is_large
        else [file.read(plain, use_threads=False)]
    ):
        cells, rows = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True), slice(start, start + len(batch))
        cells = cells.assign(**{name: values[rows] for name, values in centres.items()})
        cells = pd.DataFrame({name: _plain(cells[source]) for name, source in sources.items()}, index=cells.index)
        yield cells.set_axis(np.arange(rows.start + 1, rows.stop + 1))
        start = rows.stop


def _check_size(path: Path, metadata: Any, packed: int) -> None:
    check_width(path, metadata.num_columns)
    size = sum(metadata.row_group(number).total_byte_size for number in range(metadata.num_row_groups))
    check_unpacked(path, packed, size, is_streamed=True)
    if metadata.num_rows > MAX_ROWS:
        raise InputError(f"{path} has {metadata.num_rows:,} rows, and the limit is {MAX_ROWS:,}. Leave some out.")


def _plain(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.astype(object)
    if cells.dtype == object and isinstance(next(iter(cells.dropna()), None), bytes):
        return cells.str.decode("utf-8", "backslashreplace")
    return cells


def _geometry_columns(path: Path, schema: Any) -> list[str]:
    try:
        return list(json.loads((schema.metadata or {}).get(b"geo", '{"columns": []}'))["columns"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} has damaged GeoParquet metadata. Write it again.") from None


def _centres(path: Path, content: Source, column: str, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Returns the x and y of each point, or of each parcel's centre, in the project's coordinate system."""
    import geopandas
    import shapely

    file: Any = content.open()
    try:
        shapes: Any = geopandas.read_parquet(file, columns=[column]).geometry
        centres = geopandas.GeoSeries(shapely.centroid(shapes.to_numpy()), crs=shapes.crs)
        if shapes.crs and crs != PLANAR:
            centres = centres.to_crs(crs)
    except InputChanged:
        raise
    except Exception as error:
        raise InputError(f"{path}: '{column}' cannot be read as places in {crs} ({error}). See sales.crs.") from None
    centres = centres.mask(centres.is_empty).to_numpy()
    return shapely.get_x(centres), shapely.get_y(centres)
