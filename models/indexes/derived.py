"""Indexes that are derived from a published one: in real terms, over longer periods, or as a trailing mean.

Each function takes the rows of one index from the index table, indexed by the numbers of consecutive periods.
"""

import numpy as np
import pandas as pd

from ..core.periods import Calendar
from .index_table import as_dates
from .links import flags_of

LEVELS = ["value", "lower", "upper"]
_AVERAGED = [*LEVELS, "typical_price"]
_ERRORS = ["catch_up", "level_error", "persistence"]  # these hold only for single periods


def deflated(rows: pd.DataFrame, consumer_prices: pd.Series, money_of: float) -> pd.DataFrame:
    """Returns the index in real terms, with the same first value.

    Args:
        rows: The rows of one index.
        consumer_prices: The consumer price index, by period number.
        money_of: The level of consumer prices at which the amounts of money are expressed.
    """
    prices = consumer_prices.reindex(rows.index)
    levels = {name: rows[name] * prices.iloc[0] / prices for name in LEVELS}
    amounts = {name: rows[name] * money_of / prices for name in ("typical_price", "turnover")}
    return rows.assign(**levels, **amounts)


def averaged(rows: pd.DataFrame, calendar: Calendar, longer: Calendar) -> pd.DataFrame:
    """Returns a row for each longer period that the rows cover completely, with mean levels and total volumes.

    A period of `calendar` belongs to the period of `longer` that holds its middle day.
    """
    with_neighbours = np.arange(rows.index[0] - 1, rows.index[-1] + 2)
    before, *longer_periods, after = longer.period_of(calendar.middle(with_neighbours) // 1)
    # A longer period is incomplete if the period just before or just after the rows belongs to it too.
    is_complete = ~np.isin(longer_periods, [before, after])
    groups = rows.loc[is_complete].groupby(np.array(longer_periods)[is_complete])
    table = groups.tail(1).set_axis(groups.size().index)
    sales = groups["sales"].sum()
    has_unflagged_period = groups["flag"].agg(lambda flags: (flags == "").any()).astype(bool)
    return table.assign(
        **{name: groups[name].mean(skipna=False) for name in _AVERAGED},
        **{name: groups[name].sum(skipna=False) for name in ("transactions", "turnover")},
        **dict.fromkeys(_ERRORS, np.nan),
        period=pd.array([longer.label(period) for period in table.index], "str"),
        start=as_dates(longer.start(table.index)),
        end=as_dates(longer.end(table.index)),
        sales=sales,
        flag=flags_of(sales.to_numpy(), ~has_unflagged_period.to_numpy()),
    )


def trailing_mean(rows: pd.DataFrame, periods: int) -> pd.DataFrame:
    """Replaces each level by its mean over the latest `periods` periods. Rows with too short a past are left out."""
    if len(rows) < periods:
        return rows.iloc[:0]
    # pandas' running sums would make a final value's last bits depend on the values before its window.
    means = np.lib.stride_tricks.sliding_window_view(rows[_AVERAGED].to_numpy(), periods, axis=0).mean(axis=-1)
    return rows.iloc[periods - 1 :].assign(
        **dict(zip(_AVERAGED, means.T, strict=True)), **dict.fromkeys(_ERRORS, np.nan)
    )
