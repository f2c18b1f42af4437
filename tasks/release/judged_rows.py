"""The rows of a series that the gates judge, as they stood when their periods closed, with their files and rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.engine.statuses import Statuses
from ...models.preparation import journal
from ...project.partitions import days_of, months_of
from ..estimation.series import Series
from ..intake.row_rules import is_another_rows_sale
from ..intake.sales_store import PLACE

_STATUS = {"status": "used", "reason": "", "implausible": ""}


def compared_from(series: Series, period: int) -> int:
    """Returns the first period that the gates compare this one with: a year before, and at least three periods."""
    return period - max(series.calendar.per_year, 3) - 1


def versions_in(series: Series, first: int, last: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Returns the versions of these periods, and any others that their blocks hold."""
    history = series.history.between(int(series.calendar.start(first)), int(series.calendar.end(last)))
    return history.load() if columns is None else history.load_columns(columns)


def with_places(series: Series, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the file and row of each of the sales, which are empty for one that the delivery no longer has."""
    months = set(np.unique(months_of(sales["date"])).tolist())
    tables = [each.load() for each in series.delivered if months & set(each.months)] or [series.delivered[0].load()]
    places = pd.concat(each.loc[each["row_id"].isin(sales["row_id"]), ["row_id", "file", "row"]] for each in tables)
    return sales[["row_id"]].merge(places.astype({"row": "Int64"}), on="row_id", how="left")


def screened_sales(series: Series, statuses: Statuses, periods: range, columns: Sequence[str] | None) -> pd.DataFrame:
    """Returns the sales of these periods, each with its status in the calibration that publishes its period.

    `loss` says why a sale could not be used, and is '' for an outlier too.
    """
    versions, calendar, tables = versions_in(series, periods.start, periods.stop - 1, columns), series.calendar, []
    period = calendar.period_of(to_days(versions["date"]))
    closed = calendar.end(period) + series.lag_days
    in_time = (versions["known_from"].to_numpy() <= closed) & (closed < versions["known_until"].to_numpy())
    for window, status_tables in statuses.by_window.items():
        if window.last >= periods.start and window.publishes_from < periods.stop:
            is_own = (period >= max(periods.start, window.publishes_from)) & (
                period <= min(periods.stop - 1, window.last)
            )
            is_own &= in_time & statuses.are_seen(versions, window)
            sales = versions.loc[is_own].assign(period=period[is_own])
            exceptions = status_tables.rows_about(sales["row_id"].to_numpy()).drop_duplicates("row_id")
            at = pd.Index(exceptions["row_id"]).get_indexer(pd.Index(sales["row_id"]))
            texts = {
                name: exceptions[name].array.take(at, allow_fill=True, fill_value=usual)
                for name, usual in _STATUS.items()
            }
            tables.append(sales.assign(**texts))
    sales = pd.concat(tables, ignore_index=True)
    return sales.assign(loss=sales["reason"].where(sales["status"] == "filtered", ""))


def lost_rows(series: Series, periods: range) -> pd.DataFrame:
    """Returns the rows of these periods that filters or the quarantine kept from the series, and why as `loss`."""
    calendar, faults = series.calendar, series.faults.drop_duplicates("position")
    tables = [faults.filter(PLACE).assign(reason=faults["column"] + " " + faults["reason"])]
    for partition in filter(None, (each.partition for each in series.delivered)):
        first, last = days_of(partition.months)
        if partition.reasons and first <= calendar.end(periods.stop - 1) and last >= calendar.start(periods.start):
            tables.append((rows := partition.set_aside.load()).loc[~is_another_rows_sale(rows["reason"])])
    rows = pd.concat(tables).dropna(subset="date")
    period = calendar.period_of(to_days(rows["date"]))
    closed = np.minimum(calendar.end(period) + series.lag_days, series.cutoff.day)
    is_seen = (journal.known_days(rows) <= closed) & (period >= max(series.windows[0].first, periods.start))
    return rows.assign(period=period, loss=rows["reason"]).loc[
        is_seen & (period < periods.stop), ["period", "file", "row", "loss"]
    ]
