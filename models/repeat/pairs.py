"""Pairs of consecutive sales of one property, which are the data of every repeat-sales estimator.

The earlier sale of a pair is called "bought" and the later sale "sold". The gain of a pair is the log of the later
price divided by the earlier price.

`PairRules` decides which pairs are used, and gives a reason for each pair that is left out. `with_pairs` records that
decision in a sample, and `Pairs` reads it back as the arrays that a regression needs.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.sample import Sample

PAIR_STATUSES = ("used", "same_period", "short_holding", "large_gain", "changed", "same_day_sales")
_USED = PAIR_STATUSES.index("used")
_SAME_DAY = PAIR_STATUSES.index("same_day_sales")
_PAIR_VARIABLES = ("pair_status", "bought_period", "bought_log_price", "bought_ends_a_pair")
_DAYS_A_YEAR = 365.25


class Pairing(NamedTuple):
    """A pairing says, for each sale, which pair the sale ends and whether that pair is used."""

    previous: np.ndarray  # the row of the property's previous sale; -1 if there is none
    status: np.ndarray  # a position in PAIR_STATUSES; -1 if the sale has no status


class PairRows(NamedTuple):
    """These are the rows, in a sample, of the earlier and the later sale of each pair."""

    bought: np.ndarray
    sold: np.ndarray


@dataclass(frozen=True)
class PairRules:
    """These rules decide which consecutive sales of a property make a pair that is used.

    Attributes:
        min_holding_days: The least number of days between the two sales.
        max_annual_gain: The largest yearly price change, as a share such as 0.5. In logs, a fall has the same limit
            as a rise. None sets no limit.
        drop_changed: Whether to leave out a pair whose two sales differ in a characteristic.
        across_periods: Whether to leave out a pair within one period, which says nothing about an index.
    """

    min_holding_days: int = 0
    max_annual_gain: float | None = None
    drop_changed: bool = False
    across_periods: bool = False

    def apply(self, sales: Sample) -> Pairing:
        """Pairs each sale with the previous sale of its property, and gives the pair its status."""
        order = np.lexsort((sales.day, sales.property_id))
        order = order[sales.property_id[order] != 0]
        previous = np.full(len(sales), -1)
        status = np.full(len(sales), -1, dtype=np.int8)

        # A property that is sold twice on one day has no clear price on that day.
        next_is_same_day = (np.diff(sales.property_id[order]) == 0) & (np.diff(sales.day[order]) == 0)
        is_unclear = (np.append(next_is_same_day, False) | np.insert(next_is_same_day, 0, False))[: len(order)]
        status[order[is_unclear]] = _SAME_DAY
        order = order[~is_unclear]

        next_is_resale = np.diff(sales.property_id[order]) == 0
        bought = order[:-1][next_is_resale]
        sold = order[1:][next_is_resale]
        previous[sold] = bought
        status[sold] = self._statuses(sales, bought, sold)
        return Pairing(previous, status)

    def rows(self, sales: Sample) -> PairRows:
        """Returns the rows of the earlier and of the later sale of each pair that is used."""
        previous, status = self.apply(sales)
        return PairRows(bought=previous[status == _USED], sold=np.flatnonzero(status == _USED))

    def _statuses(self, sales: Sample, bought: np.ndarray, sold: np.ndarray) -> np.ndarray:
        """Returns the status of each pair, which names the first rule that the pair breaks."""
        days_held = sales.day[sold] - sales.day[bought]
        gain = sales.log_price[sold] - sales.log_price[bought]
        # A pair that was held for less than a year may gain a full year's limit, because much of its gain is noise.
        largest_gain = np.log1p(self.max_annual_gain or np.inf) * np.maximum(days_held / _DAYS_A_YEAR, 1)
        faults = {
            "same_period": self.across_periods & (sales.period[bought] == sales.period[sold]),
            "short_holding": days_held < self.min_holding_days,
            "large_gain": np.abs(gain) > largest_gain,
            "changed": self.drop_changed & (sales.characteristics[bought] != sales.characteristics[sold]).any(axis=1),
        }
        return np.select(list(faults.values()), [PAIR_STATUSES.index(name) for name in faults], _USED)


def with_pairs(sales: Sample, rules: PairRules) -> Sample:
    """Records on each resale what a regression needs to know about the earlier sale.

    Any range of periods that is later cut from the sample then holds whole pairs.

    Args:
        sales: The sales to pair.
        rules: The rules that decide which pairs are used.

    Returns:
        The same sales with more auxiliary variables: the pair's status, the earlier sale's period and log price, and
        whether the earlier sale itself ends a used pair. Sales with dates of completion also get "presale". That is
        the number of months that remained until completion at the later sale, minus that number at the earlier sale.
    """
    previous, status = rules.apply(sales)
    status_column = len(sales.auxiliary_names)
    auxiliary_variables = np.empty((len(sales), status_column + len(_PAIR_VARIABLES)))
    auxiliary_variables[:, :status_column] = sales.auxiliary_variables
    auxiliary_variables[:, status_column] = status
    for column, values in enumerate((sales.period, sales.log_price, status == _USED), start=status_column + 1):
        auxiliary_variables[:, column] = np.where(previous < 0, np.nan, values[previous])
    paired = replace(
        sales, auxiliary_names=(*sales.auxiliary_names, *_PAIR_VARIABLES), auxiliary_variables=auxiliary_variables
    )
    if "completed" not in sales.auxiliary_names:
        return paired

    months_early = np.nan_to_num(np.maximum(sales.auxiliary("completed") - sales.day, 0)) * 12 / _DAYS_A_YEAR
    presale = np.where(previous < 0, np.nan, months_early - months_early[previous])
    return replace(
        paired,
        auxiliary_names=(*paired.auxiliary_names, "presale"),
        auxiliary_variables=np.column_stack([auxiliary_variables, presale]),
    )


def statuses_by_period(sales: Sample) -> pd.DataFrame:
    """Counts the pairs that ended in each published period, by status.

    Args:
        sales: A sample from `with_pairs`.

    Returns:
        A row for each published period, with the columns `period`, one for each of PAIR_STATUSES, and `is_history`.
    """
    window = sales.window
    published = sales.between(window.publishes_from, window.last)
    status = published.auxiliary("pair_status")
    position = published.period - window.publishes_from
    labels = [sales.calendar.label(period) for period in window.published_periods]
    counts = {
        name: np.bincount(position[status == code], minlength=len(labels)) for code, name in enumerate(PAIR_STATUSES)
    }
    is_history = np.array(window.published_periods) <= window.trained_through
    return pd.DataFrame({"period": labels} | counts).assign(is_history=is_history)


class ConnectedPairs(NamedTuple):
    """These are pairs whose periods can all be compared, because chains of pairs connect them."""

    pairs: "Pairs"
    periods: np.ndarray  # the connected periods in rising order, counted from the first period of the index


@dataclass(frozen=True)
class Pairs:
    """These are the pairs of sales that a repeat-sales regression uses, as arrays with an entry for each pair.

    The regression is gain = D @ log levels + error. The design matrix D (pairs × periods) has -1 in the period of the
    earlier sale and 1 in the period of the later sale. `products`, `totals` and `changes` multiply by D without
    building it.
    """

    periods: int  # the number of periods in the index
    bought: np.ndarray  # the period of the earlier sale, counted from the first period of the index
    sold: np.ndarray  # the period of the later sale, counted in the same way
    gain: np.ndarray  # in logs
    rows: np.ndarray  # the row of the later sale in `sales`
    sales: Sample

    @classmethod
    def of(cls, sales: Sample, last: int) -> "Pairs":
        """Returns the used pairs of a sample from `with_pairs`, for an index that runs to period `last`."""
        first = sales.window.first
        rows = np.flatnonzero(sales.auxiliary("pair_status") == _USED)
        return cls(
            periods=last - first + 1,
            bought=sales.auxiliary("bought_period")[rows].astype(int) - first,
            sold=sales.period[rows] - first,
            gain=sales.log_price[rows] - sales.auxiliary("bought_log_price")[rows],
            rows=rows,
            sales=sales,
        )

    def __len__(self) -> int:
        return len(self.gain)

    def take(self, which: Any) -> "Pairs":
        """Returns the pairs that a mask, a slice or an array of positions selects."""
        return Pairs(self.periods, self.bought[which], self.sold[which], self.gain[which], self.rows[which], self.sales)

    @property
    def area(self) -> np.ndarray:
        """The area of each pair's later sale, as a position in the sample's `area_names`."""
        return self.sales.area[self.rows]

    @property
    def places(self) -> np.ndarray:
        """The coordinates of each pair's later sale in metres, as pairs × 2."""
        return self.sales.places[self.rows]

    def resales(self) -> np.ndarray:
        """Returns the number of pairs that end in each period."""
        return np.bincount(self.sold, minlength=self.periods)

    def sales_by_period(self) -> np.ndarray:
        """Returns the number of paired sales in each period. A sale that belongs to two pairs counts once."""
        starts_a_chain = self.sales.auxiliary("bought_ends_a_pair")[self.rows] == 0
        return self.resales() + np.bincount(self.bought[starts_a_chain], minlength=self.periods)

    def products(self, weights: Any = None) -> np.ndarray:
        """Returns D′WD as periods × periods. The diagonal matrix W holds a weight for each pair, by default 1."""
        between = np.bincount(self.bought * self.periods + self.sold, weights, self.periods**2)
        between = between.reshape(self.periods, -1)
        between = between + between.T
        return np.diag(between.sum(axis=1)) - between.astype(float)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Returns D′ @ values: by period, the values of the pairs that end there minus those that start there."""
        return np.bincount(self.sold, values, self.periods) - np.bincount(self.bought, values, self.periods)

    def changes(self, levels: np.ndarray) -> np.ndarray:
        """Returns D @ levels: the change in the log level while each pair was held. Periods are the last axis."""
        return levels[..., self.sold] - levels[..., self.bought]

    def connected(self) -> ConnectedPairs:
        """Returns the largest set of pairs whose periods are connected by chains of pairs, and those periods."""
        from scipy.sparse.csgraph import connected_components

        if not len(self):
            return ConnectedPairs(self, np.empty(0, dtype=int))
        _, component_of_period = connected_components(self.products() != 0, directed=False)
        largest_component = np.bincount(component_of_period[self.bought]).argmax()
        is_connected = component_of_period == largest_component
        pairs = self if is_connected.all() else self.take(is_connected[self.bought])
        return ConnectedPairs(pairs, np.flatnonzero(is_connected))
