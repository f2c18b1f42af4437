"""Writes a folder of tables: as CSV, or as GeoParquet if they are grids."""

import io
from pathlib import Path

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ..runtime.outputs import remove_output, stand_ins, write_csv, write_output

_SUFFIXES = (".csv", ".parquet")


def write_tables(folder: Path, tables: Tables, projection: str | None) -> None:
    """Writes the tables that have rows, and removes any others from the folder."""
    written = set()
    for name, table in tables.items():
        if table.empty:
            continue
        is_grid = "cell_size" in table
        path = folder / f"{name}.{'parquet' if is_grid else 'csv'}"
        written.add(path)
        if is_grid:
            write_output(path, _geoparquet(table, projection))
        else:
            write_csv(path, table)
    remove_other_tables(folder, written)


def remove_other_tables(folder: Path, written: set[Path]) -> None:
    """Removes what an earlier edition or another series left in the folder, since it would pass for current."""
    for path in set(folder.glob("*")) - written.union(*map(stand_ins, written)):
        if path.suffix in _SUFFIXES:
            remove_output(path)


def _geoparquet(grid: pd.DataFrame, projection: str | None) -> bytes:
    import geopandas
    import shapely

    x = grid["x"].to_numpy()
    y = grid["y"].to_numpy()
    half = grid["cell_size"].to_numpy() / 2
    cells = shapely.box(x - half, y - half, x + half, y + half)
    buffer = io.BytesIO()
    geopandas.GeoDataFrame(grid, geometry=cells, crs=projection).to_parquet(buffer, index=False)
    return buffer.getvalue()
