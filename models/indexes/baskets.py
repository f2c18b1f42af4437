"""A basket is the set of houses that an index prices.

`last_year` and `fixed_baskets` draw baskets that stay the same throughout a calibration. `PeriodBaskets` makes a new
basket from the sales of each period.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.sample import Sample
from .index_numbers import log_mean_prices
from .pricer import Pricer

# A sample of this size pins a basket's mix down far more closely than its prices are known.
BASKET_SIZE = 20_000
_AREA_SHARE = 40  # an area's basket is this many times smaller
FEWEST_HOUSES = 30  # a smaller basket of an area or group is filled up with older sales


class FixedBaskets(NamedTuple):
    """The basket of the whole market, and the baskets of all its areas in one sample."""

    market: Sample
    areas: Sample


def last_year(training: Sample, size: int = BASKET_SIZE) -> FixedBaskets:
    """Draws baskets from the sales of the last training year. An area with few sales also takes older ones."""
    is_recent = training.period > training.period[-1] - training.calendar.per_year
    rank_from_latest = rank_within(training.area[::-1])[::-1]
    market = fixed_baskets(training.take(is_recent), size).market
    areas = fixed_baskets(training.take(is_recent | (rank_from_latest < FEWEST_HOUSES)), size).areas
    if training.window.is_anchored:
        areas = _topped_up(areas, market)
    return FixedBaskets(market, areas)


def _topped_up(areas: Sample, market: Sample) -> Sample:
    """Fills up the baskets of areas with very few sales.

    Each added house has the location of one of the area's sales, and the characteristics of a house in the market's
    basket. Otherwise the index of the area would follow the price of whatever is unusual about its few houses.
    """
    codes, counts = np.unique(areas.area, return_counts=True)
    location_rows = [
        np.resize(np.flatnonzero(areas.area == code), FEWEST_HOUSES)[count:]
        for code, count in zip(codes, counts, strict=True)
        if count < FEWEST_HOUSES
    ]
    if not location_rows:
        return areas
    basket = areas.take(np.concatenate([np.arange(len(areas)), *location_rows]))
    added = slice(len(areas), None)
    market_rows = np.concatenate([np.arange(len(rows)) for rows in location_rows]) % len(market)
    house_columns = np.flatnonzero([not name.startswith("area ") for name in areas.characteristic_names])
    basket.characteristics[added, house_columns] = market.characteristics[np.ix_(market_rows, house_columns)]
    for column, name in enumerate(areas.auxiliary_names):
        if name in ("floor_area", "lot_area"):
            basket.auxiliary_variables[added, column] = market.auxiliary(name)[market_rows]
    return basket


def fixed_baskets(houses: Sample, size: int = BASKET_SIZE) -> FixedBaskets:
    """Draws at most `size` houses for the market's basket, and fewer for the basket of each area.

    The draw is pseudo-random: it follows the row ids, which are hashes.
    """
    shuffled = houses.take(np.argsort(houses.row_id))
    is_in_area_basket = (shuffled.area >= 0) & (rank_within(shuffled.area) < size // _AREA_SHARE)
    return FixedBaskets(shuffled.take(slice(size)), shuffled.take(is_in_area_basket))


@dataclass(frozen=True)
class PeriodBasket:
    """A period's basket holds each group's sales in that period, and their log mean prices."""

    period: int
    houses: Sample
    group_of: np.ndarray  # by house
    sold_in: np.ndarray  # by group: the period of its houses' sales; a group without sales keeps its last basket
    log_means: np.ndarray  # groups × 2: the log geometric and log arithmetic mean price in this period
    retransformation: float  # is added to a log arithmetic mean of imputed prices, to compare it with prices paid


class PeriodBaskets:
    """The baskets that consist of each group's sales, period by period.

    Args:
        sales: The sales of all periods.
        group_of: The group of each sale, numbered from 0. No group may be empty.
        pricer: The fitted model.
        single: Whether the imputation is single, so that a house has the price paid for it in its period of sale.
    """

    def __init__(self, sales: Sample, group_of: np.ndarray, pricer: Pricer, single: bool) -> None:
        self.sales = sales
        self.group_of = group_of
        self.pricer = pricer
        self.single = single
        # A sale's key is its group's offset plus its period. In the sorted keys, bisection finds a group's sales.
        period_count = sales.window.last - sales.window.first + 1
        self.offsets = np.arange(group_of.max() + 1) * period_count - sales.window.first
        keys = self.offsets[group_of] + sales.period
        self.order = np.argsort(keys, kind="stable")
        self.keys = keys[self.order]

    def at(self, period: int) -> PeriodBasket:
        """Returns the period's basket. A group without sales keeps its latest ones, or before any takes its first."""
        latest = np.searchsorted(self.keys, self.offsets + period, side="right") - 1
        first = np.searchsorted(self.keys, self.offsets + self.sales.window.first)
        chosen_keys = self.keys[np.maximum(latest, first)]
        starts = np.searchsorted(self.keys, chosen_keys)
        stops = np.searchsorted(self.keys, chosen_keys, side="right")
        rows = np.concatenate([self.order[start:stop] for start, stop in zip(starts, stops, strict=True)])
        houses = self.sales.take(rows)
        group_of = self.group_of[rows]

        predicted = self.pricer.log_prices(period, houses)
        residuals = np.where(houses.period == period, houses.log_price - predicted, 0.0)
        log_prices = predicted + self.pricer.residual_share(period) * residuals
        retransformation = 0.0
        if self.single:
            log_prices = predicted + residuals
            # exp(mean log) lies below the mean price, and a chain would compound the gap.
            weights = np.ones(len(houses)) if houses.weights is None else houses.weights
            total_paid = (weights * np.exp(log_prices)).sum()
            total_imputed = (weights * np.exp(predicted)).sum()
            retransformation = np.log(total_paid / total_imputed) - np.average(residuals, weights=houses.weights)
        log_means = log_mean_prices(log_prices, group_of, houses.weights)
        return PeriodBasket(period, houses, group_of, chosen_keys - self.offsets, log_means, retransformation)

    def means(self, basket: PeriodBasket, priced_like: PeriodBasket) -> np.ndarray:
        """Returns the basket's log geometric and arithmetic mean price (groups × 2) in the period of `priced_like`."""
        log_prices = self.pricer.log_prices(priced_like.period, basket.houses)
        log_means = log_mean_prices(log_prices, basket.group_of, basket.houses.weights)
        return log_means + np.array([0, priced_like.retransformation])


def rank_within(groups: np.ndarray) -> np.ndarray:
    """Returns, for each element, how many earlier elements belong to the same group."""
    return pd.Series(groups).groupby(groups).cumcount().to_numpy()
