"""Square cells for maps. No cell stands for a single sale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .sample import Sample

_FEWEST_SALES = 3  # in a cell that is shown
_MOST_CELLS = 4000
MOST_PLACES = 300_000  # a map reads at most this many sales
_SIZES = [step * 10.0**power for power in range(5) for step in (50, 75, 100, 150, 200, 250, 300, 400)]  # metres
_COVERAGE = 0.95  # the share of the sales that the cells shown must hold


@dataclass(frozen=True)
class Grid:
    """A grid holds the square cells of a map, each `size` metres wide."""

    size: float
    centres: np.ndarray  # cells × 2
    typical_rows: np.ndarray  # for each cell, the row of a sale in the area that has most of the cell's sales

    @classmethod
    def of(cls, places: np.ndarray, areas: np.ndarray) -> "Grid":
        """Returns the finest grid in which nearly all sales lie in cells with enough sales to be shown.

        Args:
            places: The coordinates in metres, as sales × 2. They are NaN where unknown.
            areas: The code of each sale's area.

        Returns:
            The cells that can be shown. There are none if no size of cell fits.
        """
        rows = thinned(np.flatnonzero(~np.isnan(places.sum(axis=1))))
        empty = cls(_SIZES[0], np.empty((0, 2)), rows[:0])
        if not len(rows):
            return empty
        coordinates = places[rows].T.copy()
        for size in _SIZES:
            east, north = np.floor(coordinates / size).astype(np.int64)
            cells = (east - east.min()) * (np.ptp(north) + 1) + north - north.min()
            _, counts = np.unique(cells, return_counts=True)
            is_shown = counts >= _FEWEST_SALES
            if is_shown.sum() <= _MOST_CELLS and counts[is_shown].sum() >= _COVERAGE * len(rows):
                cell_of, _ = pd.factorize(cells, sort=True)
                is_in_shown_cell = is_shown[cell_of]
                return cls._of_cells(size, places, areas, rows[is_in_shown_cell], cell_of[is_in_shown_cell])
        return empty

    @classmethod
    def _of_cells(
        cls, size: float, places: np.ndarray, areas: np.ndarray, rows: np.ndarray, cells: np.ndarray
    ) -> "Grid":
        sales = pd.DataFrame({"cell": cells, "area": areas[rows], "row": rows})
        counts = sales.groupby(["cell", "area"], as_index=False).agg(count=("row", "size"), row=("row", "first"))
        typical = counts.loc[counts.groupby("cell")["count"].idxmax(), "row"].to_numpy()
        return cls(size, (places[typical] // size + 0.5) * size, typical)

    @classmethod
    def with_houses(cls, sales: Sample) -> tuple["Grid", Sample]:
        """Returns the grid of these sales, and each cell's typical house moved to the cell's centre."""
        grid = cls.of(sales.places, sales.area)
        houses = sales.take(grid.typical_rows)
        houses.places[:] = grid.centres
        return grid, houses

    def table(self, **values: object) -> pd.DataFrame:
        """Returns a row for each cell, with its centre, its size and these values."""
        return pd.DataFrame({"x": self.centres[:, 0], "y": self.centres[:, 1], "cell_size": self.size, **values})


def thinned(rows: np.ndarray) -> np.ndarray:
    """Returns an even selection of the rows, no larger than a map needs."""
    return rows[:: len(rows) // MOST_PLACES + 1]
