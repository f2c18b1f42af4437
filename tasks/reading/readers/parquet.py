"""Reads Parquet and GeoParquet. A geometry column is offered as two columns, `<name>.x` and `<name>.y`."""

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
    """Yields the wanted columns of the file, a piece at a time."""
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
    schema = file.schema_arrow
    geometries = _geometry_columns(path, schema)
    plain_names = [
        field.name for field in schema if field.name not in geometries and not pa.types.is_nested(field.type)
    ]
    offered_names = [*plain_names, *(f"{geometry}.{axis}" for geometry in geometries for axis in "xy")]
    wanted_positions = positions(path, unaliased(offered_names, layout), wanted)
    name_in_file = {name: offered_names[position] for name, position in wanted_positions.items()}
    needed_names = set(name_in_file.values())

    coordinates = {}
    for geometry in geometries:
        if {f"{geometry}.x", f"{geometry}.y"} & needed_names:
            coordinates[f"{geometry}.x"], coordinates[f"{geometry}.y"] = _centres(path, content, geometry, layout.crs)

    fetched_names = [name for name in plain_names if name in needed_names]
    if file.metadata.num_rows > table.PIECE_ROWS:
        batches = file.iter_batches(table.PIECE_ROWS, columns=fetched_names, use_threads=False)
    else:
        batches = [file.read(fetched_names, use_threads=False)]
    start = 0
    for batch in batches:
        stop = start + len(batch)
        cells = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        cells = cells.assign(**{name: values[start:stop] for name, values in coordinates.items()})
        cells = pd.DataFrame({name: _decoded(cells[stored]) for name, stored in name_in_file.items()}, cells.index)
        yield cells.set_axis(np.arange(start + 1, stop + 1))
        start = stop


def _check_size(path: Path, metadata: Any, packed_size: int) -> None:
    check_width(path, metadata.num_columns)
    unpacked_size = sum(metadata.row_group(number).total_byte_size for number in range(metadata.num_row_groups))
    check_unpacked(path, packed_size, unpacked_size, is_streamed=True)
    if metadata.num_rows > MAX_ROWS:
        raise InputError(f"{path} has {metadata.num_rows:,} rows, and the limit is {MAX_ROWS:,}. Leave some out.")


def _decoded(cells: pd.Series) -> pd.Series:
    """Returns categories as their values, and bytes as text."""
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
