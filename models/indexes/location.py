"""Maps of the location effect, which is what a house's place adds to its log price.

Each map is a table with a row for each square cell: its centre `x` and `y`, its `cell_size`, and its `location` effect
against the median cell.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.grid import Grid
from ..core.regression import within_regression
from ..core.sample import Sample
from .pricer import PARTS, Pricer


def is_mappable(window: CalibrationWindow, per_year: int) -> bool:
    """Returns whether the calibration has published a quarter of a year. Fewer weeks would map their noise."""
    return 4 * len(window.published_periods) >= per_year


def location_surface(sample: Sample, pricer: Pricer) -> pd.DataFrame:
    """Returns the map of one market's model, averaged over the latest year of published periods.

    The table is empty if the model has no location surface.
    """
    grid, houses = Grid.with_houses(sample)
    if not len(houses) or pricer.components():  # a model that splits the price maps its land instead
        return pd.DataFrame()
    table = _priced_cells(grid, sample, houses, pricer, [PARTS.index("location")])
    return pd.DataFrame() if np.ptp(table["location"]) < 1e-9 else _against_median(table)


def location_across(markets: Sequence[tuple[Sample, Pricer]]) -> pd.DataFrame:
    """Returns one map of several markets, by pricing the same house in every cell of each market."""
    samples = [sample for sample, _ in markets]
    starts = np.cumsum([0, *map(len, samples)])  # the first row of each market among the sales of all
    # The shift gives the areas of different markets different codes.
    areas = [sample.area + starts[number] + number for number, sample in enumerate(samples)]
    grid = Grid.of(np.concatenate([sample.places for sample in samples]), np.concatenate(areas))
    scales = [
        pd.DataFrame(sample.characteristic_scales, sample.characteristic_names, ["centre", "spread"])
        for sample in samples
    ]
    common_house = pd.concat(scales).groupby(level=0)["centre"].mean()
    tables = []
    for number, (sample, pricer) in enumerate(markets):
        is_in_market = (starts[number] <= grid.typical_rows) & (grid.typical_rows < starts[number + 1])
        if not is_in_market.any():
            continue
        market_grid = Grid(grid.size, grid.centres[is_in_market], grid.typical_rows[is_in_market] - starts[number])
        houses = sample.take(market_grid.typical_rows)
        houses.places[:] = market_grid.centres
        scale = scales[number]
        houses.characteristics[:] = ((common_house[scale.index] - scale["centre"]) / scale["spread"]).to_numpy()
        tables.append(_priced_cells(market_grid, sample, houses, pricer, list(range(len(PARTS)))))
    return _against_median(pd.concat(tables, ignore_index=True)) if tables else pd.DataFrame()


def location_from_residuals(samples: Sequence[Sample]) -> pd.DataFrame:
    """Returns a map for a model without a surface, from each cell's mean residual in a time-dummy regression."""
    residuals = []
    for sales in samples:
        regressors = sales.characteristics[:, [not name.startswith("area ") for name in sales.characteristic_names]]
        fit = within_regression(regressors, sales.log_price, sales.period)
        _, period_of = np.unique(sales.period, return_inverse=True)
        residuals.append(sales.log_price - regressors @ fit.slopes - fit.intercepts[period_of])
    places = np.concatenate([sales.places for sales in samples])
    grid = Grid.of(places, np.zeros(len(places)))
    cell_means = pd.Series(np.concatenate(residuals)).groupby(list((places // grid.size).T)).mean()
    shown_cells = pd.MultiIndex.from_arrays(list((grid.centres // grid.size).T))
    location = cell_means.reindex(shown_cells).to_numpy()
    if not len(location):
        return grid.table(location=0.0)
    return _against_median(grid.table(location=location, is_supported=True))


def _priced_cells(grid: Grid, sample: Sample, houses: Sample, pricer: Pricer, parts: list[int]) -> pd.DataFrame:
    """Returns the sum of these parts of the log price for each cell's house, averaged over the latest year."""
    periods = sample.window.published_periods[-sample.calendar.per_year :]
    label = sample.calendar.label
    values = np.mean([pricer.parts(period, houses)[:, parts].sum(axis=1) for period in periods], axis=0)
    areas = pd.Series([*sample.area_names, None], dtype="str").array[houses.area]
    table = grid.table(area=areas, first=label(periods[0]), last=label(periods[-1]), location=values)
    return table.assign(is_supported=pricer.is_within_support(houses))


def _against_median(table: pd.DataFrame) -> pd.DataFrame:
    """Measures the cells against their median, and then drops those that the model knows too little about."""
    table = table.assign(location=table["location"] - np.median(table["location"]))
    return table.loc[table.pop("is_supported")]
