"""Pairs of consecutive sales of one property, with a reason for each that is left out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.sample import Sample

PAIR_STATUSES = ("used", "same_period", "short_holding", "large_gain", "changed", "same_day_sales")
_USED, _SAME_DAY = 0, len(PAIR_STATUSES) - 1
_PAIR_VARIABLES = ("pair_status", "bought_period", "bought_log_price", "bought_ends_a_pair")
_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class PairRules:
    """These rules decide which consecutive sales of a property make a pair that is used."""

    min_holding_days: int = 0
    max_annual_gain: float | None = None
    drop_changed: bool = False
    across_periods: bool = False  # a pair within one period says nothing about an index

    def apply(self, sales: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Returns each sale's previous sale (a row) and pair status (a position in PAIR_STATUSES); -1 for none."""
        order = np.lexsort((sales.day, sales.property_id))
        order = order[sales.property_id[order] != 0]
        same_day = (np.diff(sales.property_id[order]) == 0) & (np.diff(sales.day[order]) == 0)
        # A property sold twice on one day has no price that day.
        unclear = (np.append(same_day, False) | np.insert(same_day, 0, False))[: len(order)]
        previous, status = np.full(len(sales), -1), np.full(len(sales), -1, dtype=np.int8)
        status[order[unclear]], order = _SAME_DAY, order[~unclear]
        paired = np.diff(sales.property_id[order]) == 0
        bought, sold = order[:-1][paired], order[1:][paired]

        days, gain = sales.day[sold] - sales.day[bought], sales.log_price[sold] - sales.log_price[bought]
        # Within a year, noise is not scaled up to a yearly rate.
        largest = np.log1p(self.max_annual_gain or np.inf) * np.maximum(days / _DAYS_A_YEAR, 1)
        faults = [
            self.across_periods & (sales.period[bought] == sales.period[sold]),
            days < self.min_holding_days,
            np.abs(gain) > largest,
            self.drop_changed & (sales.characteristics[bought] != sales.characteristics[sold]).any(axis=1),
        ]
        previous[sold], status[sold] = bought, np.select(faults, range(1, len(faults) + 1), _USED)
        return previous, status

    def rows(self, sales: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Returns the rows of the earlier and of the later sale of each pair that is used."""
        previous, status = self.apply(sales)
        return previous[status == _USED], np.flatnonzero(status == _USED)


def with_pairs(sales: Sample, rules: PairRules) -> Sample:
    """Adds each resale's earlier sale to its auxiliary variables, so that any run of periods holds whole pairs."""
    previous, status = rules.apply(sales)
    auxiliary_variables = np.empty((len(sales), len(sales.auxiliary_names) + len(_PAIR_VARIABLES)))
    auxiliary_variables[:, : len(sales.auxiliary_names)] = sales.auxiliary_variables
    auxiliary_variables[:, -4] = status
    for column, values in enumerate((sales.period, sales.log_price, status == _USED), start=-3):
        auxiliary_variables[:, column] = np.where(previous < 0, np.nan, values[previous])
    paired = replace(
        sales, auxiliary_names=(*sales.auxiliary_names, *_PAIR_VARIABLES), auxiliary_variables=auxiliary_variables
    )
    if "completed" not in sales.auxiliary_names:
        return paired
    months_early = np.nan_to_num(np.maximum(sales.auxiliary("completed") - sales.day, 0)) * 12 / _DAYS_A_YEAR
    change = np.where(previous < 0, np.nan, months_early - months_early[previous])
    return replace(
        paired,
        auxiliary_names=(*paired.auxiliary_names, "presale"),
        auxiliary_variables=np.column_stack([auxiliary_variables, change]),
    )


def statuses_by_period(sales: Sample) -> pd.DataFrame:
    """Returns the number of pairs that ended in each published period, by status."""
    published = sales.between(sales.window.publishes_from, sales.window.last)
    status, position = published.auxiliary("pair_status"), published.period - sales.window.publishes_from
    counts = {
        name: np.bincount(position[status == code], minlength=len(sales.window.published_periods))
        for code, name in enumerate(PAIR_STATUSES)
    }
    return pd.DataFrame(
        {"period": [sales.calendar.label(period) for period in sales.window.published_periods]} | counts
    ).assign(is_history=np.array(sales.window.published_periods) <= sales.window.trained_through)


@dataclass(frozen=True)
class Pairs:
    """These are the pairs of sales that a repeat-sales regression uses, as arrays with an entry for each pair."""

    periods: int
    bought: np.ndarray  # periods, counted from the first
    sold: np.ndarray
    gain: np.ndarray  # in logs
    rows: np.ndarray  # of the later sales, in `sales`
    sales: Sample

    @classmethod
    def of(cls, sales: Sample, last: int) -> "Pairs":
        """Returns the used pairs of a sample from `with_pairs`, for an index that runs to period `last`."""
        rows, first = np.flatnonzero(sales.auxiliary("pair_status") == _USED), sales.window.first
        bought = sales.auxiliary("bought_period")[rows].astype(int) - first
        gain = sales.log_price[rows] - sales.auxiliary("bought_log_price")[rows]
        return cls(last - first + 1, bought, sales.period[rows] - first, gain, rows, sales)

    def __len__(self) -> int:
        return len(self.gain)

    def take(self, which: Any) -> "Pairs":
        return Pairs(self.periods, self.bought[which], self.sold[which], self.gain[which], self.rows[which], self.sales)

    @property
    def area(self) -> np.ndarray:
        return self.sales.area[self.rows]

    @property
    def places(self) -> np.ndarray:
        return self.sales.places[self.rows]

    def resales(self) -> np.ndarray:
        """Returns the number of pairs that end in each period."""
        return np.bincount(self.sold, minlength=self.periods)

    def sales_by_period(self) -> np.ndarray:
        """Returns the number of paired sales in each period. One that ends a pair and starts the next counts once."""
        is_new = self.sales.auxiliary("bought_ends_a_pair")[self.rows] == 0
        return self.resales() + np.bincount(self.bought[is_new], minlength=self.periods)

    def products(self, weights: Any = None) -> np.ndarray:
        """Returns D'WD, where D (pairs × periods) has -1 in the period of buying and 1 in that of selling."""
        cells = np.bincount(self.bought * self.periods + self.sold, weights, self.periods**2).reshape(self.periods, -1)
        cells = cells + cells.T
        return np.diag(cells.sum(axis=1)) - cells.astype(float)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Returns D' @ values: by period, the values of the pairs that end there less those of the pairs that start."""
        return np.bincount(self.sold, values, self.periods) - np.bincount(self.bought, values, self.periods)

    def changes(self, levels: np.ndarray) -> np.ndarray:
        """Returns D @ levels: the change in the log level over each pair's holding time."""
        return levels[..., self.sold] - levels[..., self.bought]

    def connected(self) -> tuple["Pairs", np.ndarray]:
        """Returns the largest set of pairs whose periods are joined by chains of pairs, and those periods."""
        from scipy.sparse.csgraph import connected_components

        if not len(self):
            return self, np.empty(0, dtype=int)
        component = connected_components(self.products() != 0, directed=False)[1]
        is_joined = component == np.bincount(component[self.bought]).argmax()
        return self if is_joined.all() else self.take(is_joined[self.bought]), np.flatnonzero(is_joined)
