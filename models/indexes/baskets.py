"""The houses that an index prices: a fixed set, or each period's sales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.sample import Sample
from .index_numbers import log_mean_prices
from .pricer import Pricer

# A sample of this size pins a basket's mix down far more closely than its prices are known.
BASKET_SIZE = 20_000
_AREA_SHARE = 40  # an area's basket is this many times smaller
FEWEST_HOUSES = 30


def last_year(training: Sample, size: int = BASKET_SIZE) -> tuple[Sample, Sample]:
    """Returns the market's and the areas' basket from the last training year. A thin area reaches further back."""
    is_recent = training.period > training.period[-1] - training.calendar.per_year
    from_latest = rank_within(training.area[::-1])[::-1]
    market = fixed_baskets(training.take(is_recent), size)[0]
    areas = fixed_baskets(training.take(is_recent | (from_latest < FEWEST_HOUSES)), size)[1]
    return market, _topped_up(areas, market) if training.window.is_anchored else areas


def _topped_up(areas: Sample, market: Sample) -> Sample:
    """Fills the baskets of areas with very few sales with the market's houses, moved to the places of their own.

    Otherwise one odd house would make its area's index follow the price of its oddity.
    """
    codes, counts = np.unique(areas.area, return_counts=True)
    hosts = [
        np.resize(np.flatnonzero(areas.area == code), FEWEST_HOUSES)[count:]
        for code, count in zip(codes, counts, strict=True)
        if count < FEWEST_HOUSES
    ]
    if not hosts:
        return areas
    basket = areas.take(np.concatenate([np.arange(len(areas)), *hosts]))
    guests = np.concatenate([np.arange(len(each)) for each in hosts]) % len(market)
    of_house = np.flatnonzero([not name.startswith("area ") for name in areas.characteristic_names])
    basket.characteristics[len(areas) :, of_house] = market.characteristics[np.ix_(guests, of_house)]
    for column, name in enumerate(areas.auxiliary_names):
        if name in ("floor_area", "lot_area"):
            basket.auxiliary_variables[len(areas) :, column] = market.auxiliary(name)[guests]
    return basket


def fixed_baskets(houses: Sample, size: int = BASKET_SIZE) -> tuple[Sample, Sample]:
    """Returns a basket for the whole market and one for its areas, each a pseudo-random selection of limited size."""
    shuffled = houses.take(np.argsort(houses.row_id))
    is_kept = (shuffled.area >= 0) & (rank_within(shuffled.area) < size // _AREA_SHARE)
    return shuffled.take(slice(size)), shuffled.take(is_kept)


@dataclass(frozen=True)
class PeriodBasket:
    """A period's basket holds each group's sales in that period, and their log mean prices."""

    period: int
    houses: Sample
    group_of: np.ndarray
    sold_in: np.ndarray  # by group: a group without sales keeps its last basket
    own_means: np.ndarray
    retransformation: float


class PeriodBaskets:
    """These baskets are the sales of each group (the market, or each area), period by period."""

    def __init__(self, sales: Sample, group_of: np.ndarray, pricer: Pricer, single: bool) -> None:
        self.sales, self.group_of, self.pricer, self.single = sales, group_of, pricer, single
        # Sorted by group and then period, a group's latest sales are found by bisection.
        self.offsets = np.arange(group_of.max() + 1) * (sales.window.last - sales.window.first + 1) - sales.window.first
        keys = self.offsets[group_of] + sales.period
        self.order = np.argsort(keys, kind="stable")
        self.keys = keys[self.order]

    def at(self, period: int) -> PeriodBasket:
        """Returns the period's basket. A group without sales keeps its latest ones, or before any takes its first."""
        latest = np.searchsorted(self.keys, self.offsets + period, side="right") - 1
        chosen = self.keys[np.maximum(latest, np.searchsorted(self.keys, self.offsets + self.sales.window.first))]
        starts, stops = np.searchsorted(self.keys, chosen), np.searchsorted(self.keys, chosen, side="right")
        rows = np.concatenate([self.order[start:stop] for start, stop in zip(starts, stops, strict=True)])
        houses, group_of = self.sales.take(rows), self.group_of[rows]

        predicted = self.pricer.log_prices(period, houses)
        residuals = np.where(houses.period == period, houses.log_price - predicted, 0.0)
        own, retransformation = predicted + self.pricer.residual_share(period) * residuals, 0.0
        if self.single:
            own = predicted + residuals
            # exp(mean log) lies below the mean price, and a chain would compound the gap.
            weights = np.ones(len(houses)) if houses.weights is None else houses.weights
            paid, imputed = ((weights * np.exp(each)).sum() for each in (own, predicted))
            retransformation = np.log(paid / imputed) - np.average(residuals, weights=houses.weights)
        means = log_mean_prices(own, group_of, houses.weights)
        return PeriodBasket(period, houses, group_of, chosen - self.offsets, means, retransformation)

    def means(self, basket: PeriodBasket, priced_like: PeriodBasket) -> np.ndarray:
        """Returns the basket's log geometric and arithmetic mean price (groups × 2) in the period of `priced_like`."""
        means = log_mean_prices(
            self.pricer.log_prices(priced_like.period, basket.houses), basket.group_of, basket.houses.weights
        )
        return means + np.array([0, priced_like.retransformation])


def rank_within(groups: np.ndarray) -> np.ndarray:
    return pd.Series(groups).groupby(groups).cumcount().to_numpy()
