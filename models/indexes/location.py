"""The location surface: what its place adds to a house's price."""

import numpy as np
import pandas as pd

from ..core.grid import Grid
from ..core.sample import Sample
from .pricer import PARTS, Pricer


def location_surface(sample: Sample, pricer: Pricer) -> pd.DataFrame:
    """Returns what each map cell adds to the log price against the median cell, averaged over the latest year.

    The table is empty if the model has no location surface.
    """
    grid, houses = Grid.with_houses(sample)
    if not len(houses) or pricer.components():  # a model that splits the price maps its land instead
        return pd.DataFrame()
    periods = sample.window.published_periods[-sample.calendar.per_year :]
    values = np.mean([pricer.parts(period, houses)[:, PARTS.index("location")] for period in periods], axis=0)
    if np.ptp(values) < 1e-9:
        return pd.DataFrame()
    label = sample.calendar.label
    areas = pd.Series([*sample.area_names, None], dtype="str").array[houses.area]
    table = grid.table(
        area=areas, first=label(periods[0]), last=label(periods[-1]), location=values - np.median(values)
    )
    return table.loc[pricer.is_within_support(houses)]
