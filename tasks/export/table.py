"""The values of one release, derived, rebased, adjusted and suppressed as asked."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import cast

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
from ..reading.dated_values import values_by_period
from ..release.corrections import correction_notices
from .options import Options

KEY = ["series", "area", "component"]
ADJUSTED, SUPPRESSED = "seasonally_adjusted_revisable", "suppressed"
ON_PERIOD, ON_YEAR = "percent_on_period", "percent_on_year"
PER_FLOOR_AREA = "typical_price_per_floor_area"


def measures_in(table: pd.DataFrame, with_amounts: bool = False) -> list[str]:
    """Returns the table's columns that hold a figure of their own."""
    amounts = [*AMOUNTS, PER_FLOOR_AREA] if with_amounts else []
    return [name for name in ("value", ADJUSTED, ON_PERIOD, ON_YEAR, *amounts) if name in table]


def publishable(
    ledger: Ledger, names: Sequence[str], continued: Collection[str], options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """Returns the values of each series in its latest edition, and the notes that belong under the table.

    A series that is not `continued` ends with its last final value, since no run will settle the later ones.
    """
    values = ledger.values(with_details=True)
    assert values is not None and ledger.latest
    present = list(dict.fromkeys([*ledger.latest.settings["series"], *values["series"]]))
    present = [name for name in present if (values["series"] == name).any()]
    for name in names:
        if name not in present:
            raise InputError(f"--series: release {ledger.releases} has no '{name}'. {did_you_mean(name, present)}")
    tables, concerned = [], defaultdict(list)
    for name in dict.fromkeys(names or present):
        rows = in_reading_order(latest_edition(values, name))
        if name not in continued:
            rows = rows.loc[rows["status"] == "final"]
            concerned[_DISCONTINUED].append(name)
        if rows.empty:
            continue
        derive = _derivation(name, rows, options)
        derived = [own for _, index in rows.groupby(KEY, sort=False) if len(own := derive(index))]
        if not derived:
            raise InputError(
                f"'{name}' has too few periods for --frequency or --trailing. Choose others with --series."
            )
        indexes = [_presented(index, options) for index in derived]
        tables.append(pd.concat([table for table, _ in indexes], ignore_index=True))
        if all(_NO_BASE in remarks for _, remarks in indexes):
            raise InputError(
                f"--base {options.base}: '{name}' has values from {rows['period'].min()} to {rows['period'].max()}, "
                "and needs all of the base. Choose another base, or other series with --series."
            )
        for remark in dict.fromkeys(remark for _, remarks in indexes for remark in remarks):
            concerned[remark].append(name)
    if not tables:
        raise InputError(f"{', '.join(names or present)}: discontinued before any value was final. Nothing is left.")
    notes = [f"Release {ledger.releases}, cut-off {ledger.latest.cutoff}.", *options.notes()]
    notes += [f"{', '.join(series)}: {remark}" for remark, series in concerned.items()]
    return pd.concat(tables, ignore_index=True), notes + correction_notices(ledger, dict.fromkeys(names or present))


_NO_BASE = "An index that does not cover the base is left empty."
_DISCONTINUED = "The series is discontinued, and its provisional values are withdrawn."


def _derivation(name: str, series: pd.DataFrame, options: Options) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """Returns the function that deflates and averages one of the series' indexes, and marks what is to be hidden."""
    calendar, published = by_period(series.drop_duplicates("period"))
    longer = Calendar(cast(Frequency, options.frequency or calendar.frequency))
    if longer.per_year > calendar.per_year:
        raise InputError(f"--frequency: '{name}' is published by {calendar.frequency}. Leave it out with --series.")
    prices, money_of = None, np.nan
    if options.cpi:
        prices = values_by_period(options.cpi, "--cpi", calendar, range(published.index[0], published.index[-1] + 1))
        covered = prices.loc[: prices.last_valid_index()]
        if covered.isna().any():
            label = calendar.label(int(covered.index[covered.isna()][0]))
            raise InputError(f"--cpi: {options.cpi} does not cover {label}, which '{name}' has.")
        money_of = base_level(prices, base_periods(options.base, calendar)) if options.base else prices.iloc[0]

    def derive(index: pd.DataFrame) -> pd.DataFrame:
        rows = by_period(index)[1]
        rows = rows if prices is None else deflated(rows, prices, money_of)
        rows = rows if longer == calendar else averaged(rows, calendar, longer)
        # A mean would give a suppressed value away.
        rows = rows.assign(is_hidden=rows["sales"].rolling(options.trailing, min_periods=1).min() < options.min_sales)
        return trailing_mean(rows, options.trailing) if options.trailing > 1 else rows

    return derive


def _presented(rows: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Returns one index rebased, adjusted and suppressed as the options ask, with any remarks on it."""
    calendar, rows = by_period(rows)
    remarks, added, bounds = [], {}, {}
    errors, is_hidden = (rows["level_error"], rows["persistence"]), rows["is_hidden"]
    amounts = rows[AMOUNTS].assign(**{PER_FLOOR_AREA: rows["typical_price"] / rows["typical_floor_area"]})
    rows = rows.drop(columns=[*AMOUNTS, *KEPT_APART, "is_hidden"])
    if rows["value"].isna().any():
        remarks.append("The consumer prices end before the index does, so its latest values are left empty.")
    if options.seasonal:
        added[ADJUSTED] = seasonally_adjusted(rows["value"].dropna(), calendar).reindex(rows.index)
        if added[ADJUSTED].isna().all():
            remarks.append(f"Seasonal adjustment needs {MIN_SEASONAL_YEARS} years of weeks, months or quarters.")
    if options.changes:
        shown = rows["value"].mask(is_hidden)  # a change would give a suppressed value away
        for name, lag in ((ON_PERIOD, 1), (ON_YEAR, calendar.per_year)):
            added[name] = percent_change(shown, lag)
            ratio, margin = 100 + added[name], np.exp(Z_95 * errors_over(*errors, lag))
            bounds |= {f"{name}_lower": ratio / margin - 100, f"{name}_upper": ratio * margin - 100}
    if options.base:
        periods = base_periods(options.base, calendar)
        level = base_level(rows["value"], periods)
        rows[LEVELS] = rebased(rows.assign(level_error=errors[0], persistence=errors[1]), periods)
        if options.seasonal:
            added[ADJUSTED] = added[ADJUSTED] / base_level(added[ADJUSTED], periods) * 100
        if np.isnan(level):
            remarks.append(_NO_BASE)
        elif (rows["status"].reindex(periods) != "final").any():
            remarks.append("The base is provisional, so all rebased values may still move.")
        if len(periods) > 1 and is_hidden.reindex(periods, fill_value=False).sum() == 1:
            remarks.append("A value that is suppressed within the base can be worked out from the others in it.")
    for place, (name, column) in enumerate(added.items(), start=list(rows.columns).index("upper") + 1):
        rows.insert(place, name, column)
    rows = rows.assign(**bounds).join(amounts).astype({"sales": "Int64"})
    rows.loc[is_hidden, [*rows.select_dtypes("float").columns, "sales", "transactions"]] = np.nan
    rows.loc[is_hidden, "flag"] = SUPPRESSED
    return rows, remarks
