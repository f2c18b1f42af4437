"""Loads the rows of a series that the gates judge, and finds the file and row that each of them came from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.engine.statuses import Statuses
from ...models.preparation import journal
from ...models.preparation.gates import Finding
from ...project.partitions import days_of, months_of
from ..estimation.series import Series
from ..intake.row_rules import is_another_rows_sale
from ..intake.sales_store import PLACE

# A table of statuses lists only the sales that differ from this.
_USUAL_STATUS = {"status": "used", "reason": ""}


def versions_in(series: Series, first: int, last: int, columns: Sequence[str]) -> pd.DataFrame:
    """Returns the versions of the periods from `first` to `last`, and any others that their blocks hold."""
    sales = series.sales.between(int(series.calendar.start(first)), int(series.calendar.end(last)))
    return sales.load_columns(columns)


def current_sales(series: Series, first: int, last: int, columns: Sequence[str]) -> pd.DataFrame:
    """Returns the current versions of at least the periods from `first` to `last`, each with its `period`."""
    versions = versions_in(series, first, last, columns)
    sales = versions.loc[versions["known_until"] == journal.NEVER]
    return sales.assign(period=series.calendar.period_of(to_days(sales["date"])))


def source_rows(series: Series, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the `file` and `row` of each of the sales. They are empty for one that the delivery no longer has."""
    months = set(np.unique(months_of(sales["date"])).tolist())
    in_these_months = [delivered for delivered in series.delivered if months & set(delivered.months)]
    sources = []
    for delivered in in_these_months or series.delivered[:1]:
        rows = delivered.load()
        sources.append(rows.loc[rows["row_id"].isin(sales["row_id"]), ["row_id", "file", "row"]])
    return sales[["row_id"]].merge(pd.concat(sources).astype({"row": "Int64"}), on="row_id", how="left")


def with_source_rows(series: Series, sales: pd.DataFrame, findings: list[Finding]) -> list[Finding]:
    """Returns the findings with the file and row of the sales that they concern. `sales` is what the gate judged."""
    if not findings:
        return []
    sources = source_rows(series, sales)
    return [finding.among(sources) for finding in findings]


def screened_sales(series: Series, statuses: Statuses, periods: range) -> pd.DataFrame:
    """Returns the sales of these periods as they were known when their period closed.

    Each sale has its `period`, and its `status` and `reason` in the calibration that publishes that period. The column
    `loss` says why a sale could not be used. It is '' for a sale that was used, and for an outlier.
    """
    calendar = series.calendar
    versions = versions_in(series, periods.start, periods.stop - 1, [])
    period = calendar.period_of(to_days(versions["date"]))
    closing_day = calendar.end(period) + series.lag_days
    was_known = (versions["known_from"].to_numpy() <= closing_day) & (closing_day < versions["known_until"].to_numpy())
    tables = []
    for window, status_tables in statuses.by_window.items():
        if window.last < periods.start or window.publishes_from >= periods.stop:
            continue
        first = max(periods.start, window.publishes_from)
        last = min(periods.stop - 1, window.last)
        is_published_here = (first <= period) & (period <= last) & was_known & statuses.are_seen(versions, window)
        sales = versions.loc[is_published_here].assign(period=period[is_published_here])
        exceptions = status_tables.rows_about(sales["row_id"].to_numpy()).drop_duplicates("row_id")
        position = pd.Index(exceptions["row_id"]).get_indexer(pd.Index(sales["row_id"]))
        status_columns = {
            name: exceptions[name].array.take(position, allow_fill=True, fill_value=usual)
            for name, usual in _USUAL_STATUS.items()
        }
        tables.append(sales.assign(**status_columns))
    sales = pd.concat(tables, ignore_index=True)
    return sales.assign(loss=sales["reason"].where(sales["status"] == "filtered", ""))


def lost_rows(series: Series, periods: range) -> pd.DataFrame:
    """Returns the rows of these periods that filters or the quarantine kept from the series, and why as `loss`."""
    calendar = series.calendar
    faults = series.faults.drop_duplicates("position")
    tables = [faults.filter(PLACE).assign(reason=faults["column"] + " " + faults["reason"])]
    for delivered in series.delivered:
        partition = delivered.partition
        if not partition or not partition.reasons:
            continue
        first_day, last_day = days_of(partition.months)
        if first_day <= calendar.end(periods.stop - 1) and last_day >= calendar.start(periods.start):
            set_aside = partition.set_aside.load()
            tables.append(set_aside.loc[~is_another_rows_sale(set_aside["reason"])])
    rows = pd.concat(tables).dropna(subset="date")
    period = calendar.period_of(to_days(rows["date"]))
    closing_day = np.minimum(calendar.end(period) + series.lag_days, series.cutoff.day)
    is_in_periods = (period >= max(series.windows[0].first, periods.start)) & (period < periods.stop)
    is_judged = is_in_periods & (journal.known_days(rows) <= closing_day)
    return rows.assign(period=period, loss=rows["reason"]).loc[is_judged, ["period", "file", "row", "loss"]]
