"""Indexes that follow from a published one: in real terms, over longer periods, or as a trailing mean.

Each function takes one index's rows, indexed by the numbers of consecutive periods.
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
    """Returns the rows in real terms, with the same first value and with money at the price level `money_of`."""
    prices = consumer_prices.reindex(rows.index)
    levels = {name: rows[name] * prices.iloc[0] / prices for name in LEVELS}
    return rows.assign(**levels, **{name: rows[name] * money_of / prices for name in ("typical_price", "turnover")})


def averaged(rows: pd.DataFrame, calendar: Calendar, longer: Calendar) -> pd.DataFrame:
    """Returns the means over each longer period that the rows cover, to which a period belongs by its middle day."""
    neighbours = np.arange(rows.index[0] - 1, rows.index[-1] + 2)
    before, *periods, after = longer.period_of(calendar.middle(neighbours) // 1)
    is_whole = ~np.isin(periods, [before, after])
    groups = rows.loc[is_whole].groupby(np.array(periods)[is_whole])
    table = groups.tail(1).set_axis(groups.size().index)
    sales, is_sound = groups["sales"].sum(), groups["flag"].agg(lambda flags: (flags == "").any()).astype(bool)
    return table.assign(
        **{name: groups[name].mean(skipna=False) for name in _AVERAGED},
        **{name: groups[name].sum(skipna=False) for name in ("transactions", "turnover")},
        **dict.fromkeys(_ERRORS, np.nan),
        period=pd.array([longer.label(period) for period in table.index], "str"),
        start=as_dates(longer.start(table.index)),
        end=as_dates(longer.end(table.index)),
        sales=sales,
        flag=flags_of(sales.to_numpy(), ~is_sound.to_numpy()),
    )


def trailing_mean(rows: pd.DataFrame, periods: int) -> pd.DataFrame:
    """Returns each level as the mean over so many periods up to its own, from the first that has that many."""
    if len(rows) < periods:
        return rows.iloc[:0]
    # pandas' running sums would make a final value's last bits depend on the values before its window.
    means = np.lib.stride_tricks.sliding_window_view(rows[_AVERAGED].to_numpy(), periods, axis=0).mean(axis=-1)
    return rows.iloc[periods - 1 :].assign(
        **dict(zip(_AVERAGED, means.T, strict=True)), **dict.fromkeys(_ERRORS, np.nan)
    )
