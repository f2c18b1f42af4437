"""The resales on which all series are judged, and how well an index predicts their prices.

The predicted price of a resale is the property's earlier price, moved with the index.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar, to_days
from ..indexes.links import WHOLE_MARKET
from ..preparation.screening import Screen
from ..repeat.pairs import PairRules

# This screen removes no outliers. Outliers would be those of one particular series, and the search for them would read
# the prices that are to be predicted.
_ANY_SALE = Screen("year", "", ("property_id",), None)


@dataclass(frozen=True)
class Resales:
    """These are pairs of consecutive sales of a property. Both tables have a row for each pair, with the same label."""

    bought: pd.DataFrame  # the earlier sales
    sold: pd.DataFrame  # the later sales

    @classmethod
    def among(cls, sales: pd.DataFrame, rules: PairRules) -> "Resales":
        """Returns the pairs that the rules admit. `sales` must be in date order, and each must have a property id."""
        if sales.empty:
            return cls(sales, sales)
        first, last = Calendar(_ANY_SALE.frequency).period_of(to_days(sales["date"].iloc[[0, -1]])).tolist()
        window = CalibrationWindow(first, last, first, last)
        numbered = sales.loc[:, ["property_id", "date", "price"]].assign(row_id=np.arange(len(sales)))
        sample = _ANY_SALE.sample_of(numbered, np.ones(len(sales), dtype=bool), window)
        rows = rules.rows(sample)
        return cls(
            bought=sales.iloc[sample.row_id[rows.bought]].reset_index(drop=True),
            sold=sales.iloc[sample.row_id[rows.sold]].reset_index(drop=True),
        )

    def __len__(self) -> int:
        return len(self.sold)

    def take(self, which: np.ndarray) -> "Resales":
        """Returns the pairs that a mask selects, with their labels."""
        return Resales(self.bought.loc[which], self.sold.loc[which])

    @property
    def gain(self) -> np.ndarray:
        """The log of each pair's later price divided by its earlier price."""
        return np.log(self.sold["price"].to_numpy(dtype=float) / self.bought["price"].to_numpy(dtype=float))


def log_levels(links: pd.DataFrame) -> pd.DataFrame:
    """Chains a table of links, which are log changes, into the log levels of the property indexes.

    Args:
        links: A table with the columns `period`, `area`, `component` and `link`.

    Returns:
        A row for each period, and a column for the market and for each of its areas or strata. An area that starts
        late moves with the market until then.
    """
    table = links.loc[links["component"] == "property"].pivot(index="period", columns="area", values="link")
    return table.apply(lambda area_links: area_links.fillna(table[WHOLE_MARKET])).cumsum()


def prediction_errors(
    resales: Resales,
    groups: pd.Series | None,
    levels: pd.DataFrame,
    calendar: Calendar,
    history: CalibrationWindow,
    lag_days: int,
) -> pd.DataFrame:
    """Computes the log of each resale's predicted price divided by its actual price, for three predictions.

    Args:
        resales: The pairs.
        groups: The area or stratum of each pair. The market's index is used for a group without an index, and for all
            pairs if this is None.
        levels: The table of `log_levels`.
        calendar: The calendar of the index.
        history: The window of the index's first calibration.
        lag_days: The number of days from the end of a period until its value is final.

    Returns:
        A row for each pair, with NaN where the index does not reach. `kfold` moves the earlier price with the index of
        the pair's group up to the period of the resale, and `market` does so with the whole market's index. `forward`
        moves it with the group's index, but only up to the last value that was final on the day before the resale.
    """
    resale_day = to_days(resales.sold["date"])
    bought = calendar.period_of(to_days(resales.bought["date"]))
    sold = calendar.period_of(resale_day)
    market_column = np.full(len(resales), list(levels.columns).index(WHOLE_MARKET))
    group_column = market_column if groups is None else levels.columns.get_indexer(pd.Index(groups))
    group_column = np.where(group_column < 0, market_column, group_column)
    # The added row of NaN is row -1, which `get_indexer` gives for any period outside the index.
    padded_levels = np.vstack([levels.to_numpy(), np.full(levels.shape[1], np.nan)])
    start_row = levels.index.get_indexer(pd.Index(bought))

    def errors_until(end_period: np.ndarray, column: np.ndarray) -> np.ndarray:
        end_row = levels.index.get_indexer(pd.Index(end_period))
        return padded_levels[end_row, column] - padded_levels[start_row, column] - resales.gain

    last_final = calendar.period_of(resale_day - lag_days) - 1
    # The history is estimated all at once, so none of its values was final before all of it had closed.
    has_final_values = last_final >= history.trained_through
    errors = {
        "kfold": errors_until(sold, group_column),
        "market": errors_until(sold, market_column),
        "forward": np.where(has_final_values, errors_until(np.maximum(last_final, bought), group_column), np.nan),
    }
    return pd.DataFrame(errors, index=resales.sold.index)
