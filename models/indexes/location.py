"""The location surface: what its place adds to a house's price."""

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
    """Returns what each map cell adds to the log price against the median cell, averaged over the latest year.

    The table is empty if the model has no location surface.
    """
    grid, houses = Grid.with_houses(sample)
    if not len(houses) or pricer.components():  # a model that splits the price maps its land instead
        return pd.DataFrame()
    table = _cells(grid, sample, houses, pricer, [PARTS.index("location")])
    return pd.DataFrame() if np.ptp(table["location"]) < 1e-9 else _against_median(table)


def location_across(markets: Sequence[tuple[Sample, Pricer]]) -> pd.DataFrame:
    """Returns the same for several markets on one grid, by pricing the same house in every cell of each."""
    samples = [sample for sample, _ in markets]
    starts = np.cumsum([0, *map(len, samples)])
    areas = [sample.area + start + number for number, (sample, start) in enumerate(zip(samples, starts, strict=False))]
    grid = Grid.of(np.concatenate([sample.places for sample in samples]), np.concatenate(areas))
    scales = [
        pd.DataFrame(each.characteristic_scales, each.characteristic_names, ["centre", "spread"]) for each in samples
    ]
    usual, tables = pd.concat(scales).groupby(level=0)["centre"].mean(), []
    for number, ((sample, pricer), own) in enumerate(zip(markets, scales, strict=True)):
        if (is_own := (starts[number] <= grid.typical) & (grid.typical < starts[number + 1])).any():
            part = Grid(grid.size, grid.centres[is_own], grid.typical[is_own] - starts[number])
            houses = sample.take(part.typical)
            houses.places[:] = part.centres
            houses.characteristics[:] = ((usual[own.index] - own["centre"]) / own["spread"]).to_numpy()
            tables.append(_cells(part, sample, houses, pricer, list(range(len(PARTS)))))
    return _against_median(pd.concat(tables, ignore_index=True)) if tables else pd.DataFrame()


def location_from_residuals(samples: Sequence[Sample]) -> pd.DataFrame:
    """Returns the same for a model without a surface, as each cell's mean residual from a time-dummy regression."""
    residuals = []
    for sales in samples:
        regressors = sales.characteristics[:, [not name.startswith("area ") for name in sales.characteristic_names]]
        slopes, levels, _ = within_regression(regressors, sales.log_price, sales.period)
        residuals.append(
            sales.log_price - regressors @ slopes - levels[np.unique(sales.period, return_inverse=True)[1]]
        )
    places = np.concatenate([sales.places for sales in samples])
    grid = Grid.of(places, np.zeros(len(places)))
    means = pd.Series(np.concatenate(residuals)).groupby(list((places // grid.size).T)).mean()
    location = means.reindex(pd.MultiIndex.from_arrays(list((grid.centres // grid.size).T))).to_numpy()
    return (
        _against_median(grid.table(location=location, is_supported=True)) if len(location) else grid.table(location=0.0)
    )


def _cells(grid: Grid, sample: Sample, houses: Sample, pricer: Pricer, parts: list[int]) -> pd.DataFrame:
    periods, label = sample.window.published_periods[-sample.calendar.per_year :], sample.calendar.label
    values = np.mean([pricer.parts(period, houses)[:, parts].sum(axis=1) for period in periods], axis=0)
    areas = pd.Series([*sample.area_names, None], dtype="str").array[houses.area]
    table = grid.table(area=areas, first=label(periods[0]), last=label(periods[-1]), location=values)
    return table.assign(is_supported=pricer.is_within_support(houses))


def _against_median(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(location=table["location"] - np.median(table["location"]))
    return table.loc[table.pop("is_supported")]
