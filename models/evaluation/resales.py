"""The resales that all series are judged on, and how far an index misses them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar, to_days
from ..indexes.links import WHOLE_MARKET
from ..preparation.screening import Screen
from ..repeat.pairs import PairRules

# No outlier is removed: that would be one series' verdict, and would read the prices that are to be predicted.
_ANY_SALE = Screen("year", "", ("property_id",), None)


@dataclass(frozen=True)
class Resales:
    """Pairs of consecutive sales of a property. Both tables have a row for each pair, under the same label."""

    bought: pd.DataFrame
    sold: pd.DataFrame

    @classmethod
    def among(cls, sales: pd.DataFrame, rules: PairRules) -> "Resales":
        """Returns the pairs that the rules admit. `sales` must be in date order, and each must have a property id."""
        if sales.empty:
            return cls(sales, sales)
        first, last = Calendar(_ANY_SALE.frequency).period_of(to_days(sales["date"].iloc[[0, -1]])).tolist()
        numbered = sales.loc[:, ["property_id", "date", "price"]].assign(row_id=np.arange(len(sales)))
        sample = _ANY_SALE.sample_of(
            numbered, np.ones(len(sales), dtype=bool), CalibrationWindow(first, last, first, last)
        )
        return cls(*(sales.iloc[sample.row_id[rows]].reset_index(drop=True) for rows in rules.rows(sample)))

    def __len__(self) -> int:
        return len(self.sold)

    def take(self, which: np.ndarray) -> "Resales":
        return Resales(self.bought.loc[which], self.sold.loc[which])

    @property
    def gain(self) -> np.ndarray:
        """The log of each pair's later price over its earlier one."""
        return np.log(self.sold["price"].to_numpy(dtype=float) / self.bought["price"].to_numpy(dtype=float))


def log_levels(links: pd.DataFrame) -> pd.DataFrame:
    """Returns log levels as periods × the market and its areas or strata.

    An area that starts late moves with the market until then.
    """
    table = links.loc[links["component"] == "property"].pivot(index="period", columns="area", values="link")
    return table.apply(lambda area: area.fillna(table[WHOLE_MARKET])).cumsum()


def prediction_errors(
    resales: Resales,
    groups: pd.Series | None,
    levels: pd.DataFrame,
    calendar: Calendar,
    history: CalibrationWindow,
    lag_days: int,
) -> pd.DataFrame:
    """Returns the log of the predicted over the actual price of each resale; NaN where the index does not reach.

    `kfold` moves the earlier price with the index of the pair's group up to the period of the resale, and `market`
    with the whole market's. `forward` stops at the last value that was final on the day before the resale.
    """
    sold_on = to_days(resales.sold["date"])
    bought, sold = calendar.period_of(to_days(resales.bought["date"])), calendar.period_of(sold_on)
    market = np.full(len(resales), list(levels.columns).index(WHOLE_MARKET))
    own = market if groups is None else levels.columns.get_indexer(pd.Index(groups))
    own = np.where(own < 0, market, own)
    # Row -1 stands for any period outside the index.
    values = np.vstack([levels.to_numpy(), np.full(levels.shape[1], np.nan)])

    def missed(until: np.ndarray, column: np.ndarray) -> np.ndarray:
        start, end = (levels.index.get_indexer(pd.Index(periods)) for periods in (bought, until))
        return values[end, column] - values[start, column] - resales.gain

    final = calendar.period_of(sold_on - lag_days) - 1
    # The history is estimated in one go, so none of its values stood before all of it had closed.
    forward = np.where(final >= history.trained_through, missed(np.maximum(final, bought), own), np.nan)
    errors = {"kfold": missed(sold, own), "market": missed(sold, market), "forward": forward}
    return pd.DataFrame(errors, index=resales.sold.index)
