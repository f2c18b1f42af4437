"""Parquet and GeoParquet. A geometry column is offered as two, `<name>.x` and `<name>.y`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ....models.core.errors import InputError
from ....project.settings import PLANAR
from ...runtime.faults import InputChanged
from .header import positions, unaliased
from .source import Source
from .table import MAX_ROWS, Layout, Table, check_cell_lengths, check_width
from .unpacking import check_unpacked


def read_parquet(path: Path, content: Source, wanted: Mapping[str, str] | None, layout: Layout) -> Table:
    try:
        file = pq.ParquetFile(content.open(), pre_buffer=False)
        _check_size(path, file.metadata, content.size)
        schema = file.schema_arrow
        shapes = _geometry_columns(path, schema)
        plain = [field.name for field in schema if field.name not in shapes and not pa.types.is_nested(field.type)]
        names = [*plain, *(f"{shape}.{axis}" for shape in shapes for axis in "xy")]
        places = positions(path, unaliased(names, layout), wanted)
        sources = {name: names[place] for name, place in places.items()}
        # Only the wanted columns are fetched, a row group at a time.
        stored = file.read([name for name in plain if name in sources.values()], use_threads=False)
        cells = stored.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        for shape in shapes:
            if {f"{shape}.x", f"{shape}.y"} & set(sources.values()):
                cells[f"{shape}.x"], cells[f"{shape}.y"] = _centres(path, content, shape, layout.crs)
    except InputChanged:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Fetch it again.") from None
    cells = pd.DataFrame({name: _plain(cells[source]) for name, source in sources.items()}, index=cells.index)
    cells = cells.set_axis(np.arange(1, len(cells) + 1))
    check_cell_lengths(path, cells)
    return Table(cells, pd.Series(dtype="str"))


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
