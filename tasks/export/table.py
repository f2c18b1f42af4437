"""Makes the long table of an export: the values of one release, with a row for each index and period.

A series holds one index for each area and component. Each index is first derived, which means deflated and averaged.
It is then presented, which means seasonally adjusted, given its changes, rebased and suppressed.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import Calendar, Frequency
from ...models.indexes.amounts import AMOUNTS
from ...models.indexes.derived import LEVELS, averaged, deflated, trailing_mean
from ...models.indexes.editions import latest_edition
from ...models.indexes.index_table import KEPT_APART, in_reading_order
from ...models.indexes.intervals import Z_95, errors_over
from ...models.indexes.presentation import (
    MIN_SEASONAL_YEARS,
    base_level,
    base_periods,
    by_period,
    percent_change,
    rebased,
    seasonally_adjusted,
)
from ...project.ledger import Ledger
from ..journal.editions import correction_notices
from ..reading.dated_values import values_by_period
from .options import Options

KEY = ["series", "area", "component"]  # these columns name one index
# The columns that an export may add.
ADJUSTED = "seasonally_adjusted_revisable"
ON_PERIOD = "percent_on_period"
ON_YEAR = "percent_on_year"
PER_FLOOR_AREA = "typical_price_per_floor_area"
SUPPRESSED = "suppressed"  # the flag of a row whose figures are hidden

_NO_BASE = "An index that does not cover the base is left empty."
_DISCONTINUED = "The series is discontinued, and its provisional values are withdrawn."


class FootnotedTable(NamedTuple):
    """Holds rows of the long table, and the footnotes that belong under them."""

    table: pd.DataFrame
    footnotes: list[str]


def measures_in(table: pd.DataFrame, with_amounts: bool = False) -> list[str]:
    """Returns the table's columns that hold a figure to publish, rather than a label or the bound of an interval."""
    amounts = [*AMOUNTS, PER_FLOOR_AREA] if with_amounts else []
    return [name for name in ("value", ADJUSTED, ON_PERIOD, ON_YEAR, *amounts) if name in table]


def publishable(ledger: Ledger, names: Sequence[str], continued: Collection[str], options: Options) -> FootnotedTable:
    """Returns the values of each series in its latest edition, and the footnotes that belong under the table.

    Args:
        ledger: The ledger as it stood at the release to export.
        names: The series to export. If it is empty, all are exported.
        continued: The series that are still produced. Any other ends with its last final value, since no run will
            settle the later ones.
        options: How to derive and present the values.

    Raises:
        InputError: A series is unknown, the options do not fit a series, or no values are left.
    """
    values = ledger.values(with_details=True)
    assert values is not None and ledger.latest
    known_names = dict.fromkeys([*ledger.latest.settings["series"], *values["series"]])
    present = [name for name in known_names if (values["series"] == name).any()]
    for name in names:
        if name not in present:
            raise InputError(f"--series: release {ledger.releases} has no '{name}'. {did_you_mean(name, present)}")
    chosen = dict.fromkeys(names or present)
    tables = []
    series_by_footnote = defaultdict(list)
    for name in chosen:
        rows = in_reading_order(latest_edition(values, name))
        if name not in continued:
            rows = rows.loc[rows["status"] == "final"]
            series_by_footnote[_DISCONTINUED].append(name)
        if rows.empty:
            continue
        exported = _exported_series(name, rows, options)
        tables.append(exported.table)
        for footnote in exported.footnotes:
            series_by_footnote[footnote].append(name)
    if not tables:
        raise InputError(f"{', '.join(names or present)}: discontinued before any value was final. Nothing is left.")
    footnotes = [f"Release {ledger.releases}, cut-off {ledger.latest.cutoff}.", *options.footnotes()]
    footnotes += [f"{', '.join(series)}: {footnote}" for footnote, series in series_by_footnote.items()]
    footnotes += correction_notices(ledger, chosen)
    return FootnotedTable(pd.concat(tables, ignore_index=True), footnotes)


def _exported_series(name: str, rows: pd.DataFrame, options: Options) -> FootnotedTable:
    """Derives and presents every index of one series."""
    derive = _derivation(name, rows, options)
    derived = [derive(index) for _, index in rows.groupby(KEY, sort=False)]
    indexes = [_presented(index, options) for index in derived if len(index)]
    if not indexes:
        raise InputError(f"'{name}' has too few periods for --frequency or --trailing. Choose others with --series.")
    if all(_NO_BASE in index.footnotes for index in indexes):
        raise InputError(
            f"--base {options.base}: '{name}' has values from {rows['period'].min()} to {rows['period'].max()}, "
            "and needs all of the base. Choose another base, or other series with --series."
        )
    footnotes = dict.fromkeys(footnote for index in indexes for footnote in index.footnotes)
    return FootnotedTable(pd.concat([index.table for index in indexes], ignore_index=True), list(footnotes))


def _derivation(name: str, series: pd.DataFrame, options: Options) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """Returns the function that deflates and averages one of the series' indexes, and marks what is to be hidden."""
    calendar, periods = by_period(series.drop_duplicates("period"))
    export_calendar = Calendar(cast(Frequency, options.frequency or calendar.frequency))
    if export_calendar.per_year > calendar.per_year:
        raise InputError(f"--frequency: '{name}' is published by {calendar.frequency}. Leave it out with --series.")
    consumer_prices = None
    price_level = np.nan  # at which money is stated
    if options.cpi:
        consumer_prices = _consumer_prices(options.cpi, name, calendar, range(periods.index[0], periods.index[-1] + 1))
        if options.base:
            price_level = base_level(consumer_prices, base_periods(options.base, calendar))
        else:
            price_level = consumer_prices.iloc[0]

    def derive(index: pd.DataFrame) -> pd.DataFrame:
        _, rows = by_period(index)
        if consumer_prices is not None:
            rows = deflated(rows, consumer_prices, price_level)
        if export_calendar != calendar:
            rows = averaged(rows, calendar, export_calendar)
        # A trailing mean would give a suppressed value away, so it is hidden if any of its periods is.
        fewest_sales = rows["sales"].rolling(options.trailing, min_periods=1).min()
        rows = rows.assign(is_hidden=fewest_sales < options.min_sales)
        return trailing_mean(rows, options.trailing) if options.trailing > 1 else rows

    return derive


def _consumer_prices(path: Path, series_name: str, calendar: Calendar, periods: range) -> pd.Series:
    """Reads the consumer prices of these periods. They may end early, but may have no gap before their end."""
    prices = values_by_period(path, "--cpi", calendar, periods)
    covered = prices.loc[: prices.last_valid_index()]
    if covered.isna().any():
        label = calendar.label(int(covered.index[covered.isna()][0]))
        raise InputError(f"--cpi: {path} does not cover {label}, which '{series_name}' has.")
    return prices


def _presented(index: pd.DataFrame, options: Options) -> FootnotedTable:
    """Returns one derived index adjusted, rebased and suppressed as the options ask."""
    calendar, index = by_period(index)
    rows = index.drop(columns=[*AMOUNTS, *KEPT_APART, "is_hidden"])
    footnotes = []
    measures = {}
    bounds = {}
    if index["value"].isna().any():
        footnotes.append("The consumer prices end before the index does, so its latest values are left empty.")
    if options.seasonal:
        measures[ADJUSTED] = seasonally_adjusted(index["value"].dropna(), calendar).reindex(index.index)
        if measures[ADJUSTED].isna().all():
            footnotes.append(f"Seasonal adjustment needs {MIN_SEASONAL_YEARS} years of weeks, months or quarters.")
    if options.changes:
        shown = index["value"].mask(index["is_hidden"])  # a change would give a suppressed value away
        for name, lag in ((ON_PERIOD, 1), (ON_YEAR, calendar.per_year)):
            measures[name] = percent_change(shown, lag)
            ratio = 100 + measures[name]
            margin = np.exp(Z_95 * errors_over(index["level_error"], index["persistence"], lag))
            bounds[f"{name}_lower"] = ratio / margin - 100
            bounds[f"{name}_upper"] = ratio * margin - 100
    if options.base:
        periods = base_periods(options.base, calendar)
        with_errors = rows.assign(level_error=index["level_error"], persistence=index["persistence"])
        rows[LEVELS] = rebased(with_errors, periods)
        if options.seasonal:
            measures[ADJUSTED] = measures[ADJUSTED] / base_level(measures[ADJUSTED], periods) * 100
        footnotes += _footnotes_on_base(index, periods)

    after_upper = list(rows.columns).index("upper") + 1
    for position, (name, column) in enumerate(measures.items(), start=after_upper):
        rows.insert(position, name, column)
    amounts = index[AMOUNTS].assign(**{PER_FLOOR_AREA: index["typical_price"] / index["typical_floor_area"]})
    rows = rows.assign(**bounds).join(amounts).astype({"sales": "Int64"})
    rows.loc[index["is_hidden"], [*rows.select_dtypes("float").columns, "sales", "transactions"]] = np.nan
    rows.loc[index["is_hidden"], "flag"] = SUPPRESSED
    return FootnotedTable(rows, footnotes)


def _footnotes_on_base(index: pd.DataFrame, periods: range) -> list[str]:
    footnotes = []
    if np.isnan(base_level(index["value"], periods)):
        footnotes.append(_NO_BASE)
    elif (index["status"].reindex(periods) != "final").any():
        footnotes.append("The base is provisional, so all rebased values may still move.")
    if len(periods) > 1 and index["is_hidden"].reindex(periods, fill_value=False).sum() == 1:
        footnotes.append("A value that is suppressed within the base can be worked out from the others in it.")
    return footnotes
