"""What houses were worth in a published period."""

import datetime as dt
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import to_date, to_day
from ..estimation.calibration import CalibrationArtifacts
from ..estimation.houses import encode_houses, houses_by_part, read_houses
from ..estimation.series import Series
from ..runtime.context import Run

_OUTSIDE = "lies outside the districts that the calibration knows"


def period_on(series: Series, date: dt.date | None) -> int:
    calendar, first, last = series.calendar, series.windows[0].first, series.windows[-1].last
    period = last if date is None else int(calendar.period_of(to_day(date)))
    if not first <= period <= last:
        start, end = to_date(calendar.start(first)), to_date(calendar.end(last))
        raise InputError(f"--date {date}: '{series.name}' runs from {start} to {end}.")
    return period


def value_houses(
    run: Run, series: Series, calibrations: list[CalibrationArtifacts], period: int, path: Path
) -> pd.DataFrame:
    """Returns each house's value by the calibration that publishes the period, or in a country, by its market's."""
    houses = read_houses(run, series, path, "HOUSES").read()
    by_part = houses_by_part(series, calibrations[0].window, houses)
    tables = [_valued(series, each, period, by_part[each.part]) for each in calibrations if len(by_part[each.part])]
    table = houses[["row"]].assign(
        period=series.calendar.label(period), value=np.nan, lower=np.nan, upper=np.nan, note=_OUTSIDE
    )
    table = pd.concat([*tables, table]).loc[lambda rows: ~rows.index.duplicated()].sort_index()
    return table.assign(note=houses["fault"].where(houses["fault"] != "", table["note"]))


def _valued(series: Series, calibration: CalibrationArtifacts, period: int, houses: pd.DataFrame) -> pd.DataFrame:
    sample, imputed = encode_houses(series, calibration, houses, period)
    sold = calibration.load()[0]
    pricer = calibration.load_pricer(sold)
    log_value = np.where(pricer.is_within_support(sample), pricer.log_prices(period, sample), np.nan)
    margin = pricer.price_margins(period, sample)
    values = {"value": np.exp(log_value), "lower": np.exp(log_value - margin), "upper": np.exp(log_value + margin)}
    table = houses[["row"]].assign(period=series.calendar.label(period)).join(pd.DataFrame(values, index=imputed.index))
    is_unlike = (
        (sample.characteristics < sold.characteristics.min(axis=0))
        | (sample.characteristics > sold.characteristics.max(axis=0))
    ).any(axis=1)
    remarks = {
        "a missing or unknown characteristic is imputed, and the interval does not allow for that": imputed.to_numpy(),
        "a characteristic is beyond those of all sales": is_unlike,
        "has no coordinates": np.isnan(sample.places[:, 0]) & ("x" in houses),
        "is in no known area": (sample.area < 0) & ("area" in houses),
    }
    notes = ["; ".join(compress(remarks, applies)) for applies in zip(*remarks.values(), strict=True)]
    note = pd.Series(notes, imputed.index, dtype="str").reindex(houses.index)
    return table.assign(note=note.where(table["value"].notna(), _OUTSIDE))
