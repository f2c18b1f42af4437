"""Every version of every sale that a series has seen, and when it was known.

A journal is a list of changes. Each has the sale's columns, `change` (+1 arrived, -1 withdrawn) and `effective`,
the day from which it counts. That is not the day of its delivery, but the day after the last period closed that was
final then. So a change never reaches a period that was published without it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow, knowledge_days
from ..core.periods import Calendar, to_days
from ..core.sales_table import in_order
from ..core.sample import Sample

ALWAYS = -(10**7)  # a day before all others
NEVER = 10**7  # a day after all others


def known_days(sales: pd.DataFrame) -> np.ndarray:
    """Returns the day by which each sale had both happened and been registered."""
    days = to_days(sales["date"])
    return np.maximum(days, to_days(sales["registered"])) if "registered" in sales else days


def replay(changes: pd.DataFrame) -> pd.DataFrame:
    """Returns a row for each version of a sale, current from day `known_from` until before `known_until`."""
    ended = np.full(len(changes), NEVER)
    recurs = changes["row_id"].isin(changes.loc[changes["change"] < 0, "row_id"]).to_numpy()
    ended[recurs] = changes.loc[recurs].groupby("row_id")["effective"].shift(-1, fill_value=NEVER)
    versions = changes.assign(known_until=ended).loc[changes["change"] > 0]
    known_from = np.maximum(versions["effective"].to_numpy(), known_days(versions))
    return in_order(versions.assign(known_from=known_from).drop(columns=["change", "effective"]))


def differences(versions: pd.DataFrame, delivered: pd.DataFrame) -> pd.DataFrame:
    """Returns the changes that make the current versions equal to the delivered sales, without their effective day."""
    is_current = versions["known_until"] == NEVER
    is_gone = is_current & ~versions["row_id"].isin(delivered["row_id"])
    withdrawn = versions.loc[is_gone, list(delivered.columns)].assign(change=-1)
    is_new = ~delivered["row_id"].isin(versions.loc[is_current, "row_id"])
    return pd.concat([withdrawn, in_order(delivered.loc[is_new]).assign(change=1)], ignore_index=True)


def closing_periods(days: np.ndarray, calendar: Calendar, lag_days: int) -> np.ndarray:
    """Returns the first period that closes on or after each day."""
    return calendar.period_of(days - lag_days)


def visible(
    versions: pd.DataFrame, calendar: Calendar, window: CalibrationWindow, lag_days: int, with_arrivals: bool = False
) -> np.ndarray:
    """Marks the versions that lie in the calibration window and were current on the day as of which it sees them.

    `with_arrivals` adds those that were current when any of its periods closed: sales of later periods, and late
    ones that are recent enough to say something about the present.
    """
    periods = calendar.period_of(to_days(versions["date"]))
    known_from = versions["known_from"].to_numpy()
    known_until = versions["known_until"].to_numpy()
    day = knowledge_days(calendar, window, periods, lag_days)
    is_seen = (known_from <= day) & (day < known_until) & (periods <= window.last)
    if with_arrivals:
        arrival = np.maximum(closing_periods(known_from, calendar, lag_days), window.trained_through)
        is_current = calendar.end(arrival) + lag_days < known_until
        is_seen |= is_current & (arrival <= window.last) & (arrival - periods <= late_periods(calendar))
    return is_seen & (periods >= window.first)


def late_periods(calendar: Calendar) -> int:
    """Returns for how many periods after its own a late sale still informs the open ones: a quarter of a year."""
    return max(calendar.per_year // 4, 1)


def recent_window(calendar: Calendar, window: CalibrationWindow) -> CalibrationWindow:
    """Returns the part of the window in which what is learnt after the training can still add or withdraw a sale."""
    return replace(window, first=max(window.trained_through - late_periods(calendar), window.first))


def after_closing(
    versions: pd.DataFrame, calendar: Calendar, history: CalibrationWindow, lag_days: int
) -> pd.DataFrame:
    """Returns the versions that came or went after their period closed, with `kind`: late, deleted or replaced."""
    closed = knowledge_days(calendar, history, calendar.period_of(to_days(versions["date"])), lag_days)
    is_current = versions["known_until"].to_numpy() == NEVER
    in_time = versions["known_from"].to_numpy() <= closed
    was_published = in_time & (closed < versions["known_until"].to_numpy())
    arrived = versions.loc[is_current & ~in_time]
    gone = versions.loc[was_published & ~is_current]
    identity = identity_of(versions)
    is_replaced = gone[identity].isin(
        versions.loc[is_current & versions[identity].isin(gone[identity].dropna()), identity]
    )
    return pd.concat(
        [arrived.assign(kind="late"), gone.assign(kind=np.where(is_replaced, "replaced", "deleted"))], ignore_index=True
    )


def with_corrections(revised: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows of `after_closing` with a replaced sale and its late version as one: "corrected"."""
    ids = revised[identity_of(revised)]
    is_late = revised["kind"] == "late"
    arrived = revised.loc[is_late].assign(
        kind=np.where(ids.loc[is_late].isin(ids.loc[~is_late].dropna()), "corrected", "late")
    )
    return pd.concat([arrived, revised.loc[revised["kind"] == "deleted"]], ignore_index=True)


def identity_of(sales: pd.DataFrame) -> str:
    """Returns the column that tells a sale. Without a sale id, a correction shows as a deletion and a late sale."""
    return "sale_id" if "sale_id" in sales else "row_id"


def news_at(sample: Sample, period: int) -> tuple[Sample, np.ndarray]:
    """Returns the sales that had newly become known when the period closed, and the row ids of those withdrawn.

    For the last training period, the new sales are those of later periods that were known by then.
    """
    recent = sample.between(period - late_periods(sample.calendar), NEVER)
    if period == sample.window.trained_through:
        return recent.take((recent.arrival <= period) & (recent.period > period)), recent.row_id[:0]
    return recent.take(recent.arrival == period), recent.row_id[recent.departure == period]
