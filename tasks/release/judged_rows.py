"""The rows of a series that the gates judge, as they stood when their periods closed, with their files and rows."""

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.preparation import journal
from ..estimation.calibration import CalibrationArtifacts
from ..estimation.series import Series
from ..intake.row_rules import is_another_rows_sale
from ..intake.validate import Validated

_STATUS = ["row_id", "status", "reason", "implausible"]


def with_places(series: Series, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales with their file and row, which are empty for one that the delivery no longer has."""
    places = series.delivered.reindex(columns=["row_id", "file", "row"]).astype({"row": "Int64"})
    return sales.merge(places, on="row_id", how="left")


def screened_sales(series: Series, calibrations: list[CalibrationArtifacts], first: int) -> pd.DataFrame:
    """Returns the sales from period `first` on, each with its status in the calibration that publishes its period.

    `loss` says why a sale could not be used, and is '' for an outlier too.
    """
    versions, calendar, tables = series.versions, series.calendar, []
    periods = calendar.period_of(to_days(versions["date"]))
    closed = calendar.end(periods) + series.lag_days
    in_time = (versions["known_from"].to_numpy() <= closed) & (closed < versions["known_until"].to_numpy())
    for window, calibration in zip(series.windows, calibrations, strict=False):
        if window.last >= first:
            is_own = in_time & (periods >= max(first, window.publishes_from)) & (periods <= window.last)
            statuses = calibration.statuses.read().reindex(columns=_STATUS, fill_value="").drop_duplicates("row_id")
            tables.append(versions.loc[is_own].assign(period=periods[is_own]).merge(statuses, on="row_id"))
    sales = with_places(series, pd.concat(tables, ignore_index=True))
    texts = {name: sales[name].astype("str").fillna("") for name in ("reason", "implausible")}
    return sales.assign(**texts, loss=texts["reason"].where(sales["status"] == "filtered", ""))


def lost_rows(series: Series, validated: Validated) -> pd.DataFrame:
    """Returns the dated rows that filters or the quarantine kept from the series, with the reason as `loss`."""
    faults = series.faults.drop_duplicates("position")
    quarantined = validated.rows.filter(["file", "row", "date", "registered"]).iloc[faults["position"].to_numpy()]
    quarantined = quarantined.assign(reason=(faults["column"] + " " + faults["reason"]).to_numpy())
    filtered = validated.set_aside.loc[~is_another_rows_sale(validated.set_aside["reason"])]
    rows = pd.concat([quarantined, filtered]).dropna(subset="date")
    periods = series.calendar.period_of(to_days(rows["date"]))
    closed = np.minimum(series.calendar.end(periods) + series.lag_days, series.cutoff.day)
    is_seen = (journal.known_days(rows) <= closed) & (periods >= series.windows[0].first)
    return rows.assign(period=periods, loss=rows["reason"]).loc[is_seen, ["period", "file", "row", "loss"]]
