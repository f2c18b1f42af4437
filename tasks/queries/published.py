"""Answers about one published period: what houses were worth, and why the index moved."""

import datetime as dt
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import to_date, to_day
from ...models.indexes.explanation import INDEX_CHANGE, explain_change, index_parts
from ...models.methods import ImputationMethod
from ..estimation.houses import encode_houses, read_houses
from ..estimation.impute import load_pricer
from ..estimation.outliers import CalibrationArtifacts
from ..estimation.select import Series
from ..runtime.context import Run


def period_on(series: Series, date: dt.date | None) -> int:
    calendar, first, last = series.calendar, series.windows[0].first, series.windows[-1].last
    period = last if date is None else int(calendar.period_of(to_day(date)))
    if not first <= period <= last:
        start, end = to_date(calendar.start(first)), to_date(calendar.end(last))
        raise InputError(f"--date {date}: '{series.name}' runs from {start} to {end}.")
    return period


def period_with_change(series: Series, label: str | None) -> int:
    """Any period but the first, which has no change."""
    first, last = series.windows[0].first, series.windows[-1].last
    periods = {series.calendar.label(period): period for period in range(first + 1, last + 1)}
    label = (label or series.calendar.label(last)).upper()
    if label not in periods:
        reach = f"{series.calendar.label(first + 1)} to {series.calendar.label(last)}"
        raise InputError(
            f"--period {label}: '{series.name}' has changes {f'from {reach}' if periods else 'in no period yet'}."
        )
    return periods[label]


def serving(series: Series, period: int) -> Series:
    """The series with only the calibration that published the period."""
    return replace(series, windows=[window for window in series.windows if period in window.published_periods])


def value_houses(run: Run, series: Series, calibration: CalibrationArtifacts, period: int, path: Path) -> pd.DataFrame:
    assert run.ledger.latest
    houses = read_houses(run, series, path, "HOUSES", run.ledger.latest.projection).read()
    sample, imputed = encode_houses(series, calibration.window, houses)
    sold = calibration.load()[0]
    pricer = load_pricer(calibration, sold)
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
    note = note.where(table["value"].notna(), "lies outside the districts that the calibration knows")
    return table.assign(note=houses["fault"].where(houses["fault"] != "", note))


def published_values(run: Run, series: Series, area: str) -> pd.DataFrame:
    """The rows of an area's property index, in order."""
    values = run.ledger.values_of(series.name, series.edition.number)
    assert values is not None
    if area not in set(values["area"]):
        raise InputError(f"--area: '{series.name}' has no area '{area}'. {did_you_mean(area, values['area'].unique())}")
    return values.loc[(values["area"] == area) & (values["component"] == "property")].sort_values("start")


def explain_period(run: Run, series: Series, calibration: CalibrationArtifacts, period: int, area: str) -> pd.Series:
    label, method, sample = series.calendar.label, series.method, calibration.load()[0]
    values = published_values(run, series, area).set_index("period")["value"]
    if label(period - 1) not in values:
        raise InputError(f"--period: area '{area}' has changes only after {values.index[0]}.")
    change = float(np.log(values[label(period)] / values[label(period - 1)]))
    name, pricer, parts = f"{series.name}, {area}, {label(period)}", None, None
    if method.strata:
        return pd.Series({INDEX_CHANGE: change}, name=name)
    if isinstance(method, ImputationMethod):
        pricer = load_pricer(calibration, sample)
        parts = index_parts(sample, pricer, method.comparison, method.formula, calibration.load_stock(), period, area)
    return explain_change(sample, period, area, change, pricer, parts).rename(name)
