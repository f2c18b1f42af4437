"""Prices each period's basket of houses in the periods that it is compared with, and forms the links."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .index_numbers import Formula, combine, is_geometric, log_mean_prices
from .links import WHOLE_MARKET, link_table
from .sample import Sample
from .screening import MATERIAL_SHARE


class Pricer(ABC):
    """A fitted model that prices any house in any of its periods."""

    @abstractmethod
    def log_prices(self, period: int, houses: Sample) -> np.ndarray:
        """Without what the model may know of each house's own sale."""

    def residual_share(self, period: int) -> float:
        """How much of a sale's residual belongs to its value in the period of sale."""
        return 0.0

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        """Houses that the period's own sales say nothing about."""
        return np.zeros(len(houses), dtype=bool)


@dataclass(frozen=True)
class Comparison:
    """The settings of the imputation. Series that differ only in their formula share it."""

    imputation: Literal["double", "single"]
    chained: bool
    by_area: bool


def impute(sample: Sample, pricer: Pricer, comparison: Comparison) -> pd.DataFrame:
    """By area and period: the log price change of the earlier and the later basket, geometric and arithmetic.

    The change is on the period before if the index is chained, and on the first period if it is direct.
    """
    tables = [_Baskets(sample, pricer, comparison, np.zeros(len(sample), int), (WHOLE_MARKET,)).compare()]
    if comparison.by_area:
        tables.append(_Baskets(sample, pricer, comparison, sample.area, sample.area_names).compare())
    return pd.concat(tables, ignore_index=True)


def fitted_log_prices(sales: Sample, pricer: Pricer, were_fitted: bool) -> np.ndarray:
    """Each sale's value in its own period."""
    fitted = np.empty(len(sales))
    for period in sales.periods_with_sales:
        houses = sales.at(period)
        value = pricer.log_prices(period, houses)
        share = pricer.residual_share(period) if were_fitted else 0.0
        fitted[sales.rows(period, period)] = value + share * (houses.log_price - value)
    return fitted


def imputed_links(
    sample: Sample, changes: pd.DataFrame, formula: Formula, chained: bool, min_sales: int
) -> pd.DataFrame:
    mean = "geometric" if is_geometric(formula) else "arithmetic"
    tables = []
    for area, rows in changes.groupby("area", sort=False):
        change = combine(formula, rows[f"earlier_{mean}"].to_numpy(), rows[f"later_{mean}"].to_numpy())
        served = rows["period"].to_numpy() >= sample.span.serves_from
        link = change if chained else np.diff(change, prepend=change[0])
        sales, unsupported, error = (rows[name].to_numpy()[served] for name in ("sales", "unsupported", "error"))
        is_thin = (sales < min_sales) | (unsupported > MATERIAL_SHARE)
        tables.append(link_table(sample, str(area), link[served], sales, is_thin, error))
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class _Basket:
    period: int
    houses: Sample
    group_of: np.ndarray
    sold_in: np.ndarray  # by group: a group without sales keeps its last basket
    own_means: np.ndarray
    retransformation: float


class _Baskets:
    """The baskets of groups of sales (the market, or its areas), period by period."""

    def __init__(
        self, sample: Sample, pricer: Pricer, comparison: Comparison, group_of: np.ndarray, names: tuple[str, ...]
    ) -> None:
        self.pricer, self.comparison = pricer, comparison
        present = np.unique(group_of[(group_of >= 0) & (sample.period <= sample.span.trained_through)])
        self.names = [names[code] for code in present]
        member = np.isin(group_of, present)
        self.sample, self.group_of = sample.take(member), np.searchsorted(present, group_of[member])
        # Sorted by group and then period, a group's latest sales are found by bisection.
        self.stride = sample.span.last - sample.span.first + 1
        keys = self.group_of * self.stride + self.sample.period - sample.span.first
        self.order = np.argsort(keys, kind="stable")
        self.keys = keys[self.order]

    def compare(self) -> pd.DataFrame:
        span = self.sample.span
        periods = range(max(span.first, span.serves_from - 1), span.last + 1)
        earlier = self._basket(periods[0] if self.comparison.chained else span.first)
        rows = []
        for period in periods:
            later = self._basket(period)
            # A basket that is carried forward has no new prices to set against the model's.
            carried = (later.sold_in == earlier.sold_in)[:, None]
            earlier_now = np.where(carried, later.own_means, self._means(earlier, later))
            later_then = np.where(carried, earlier.own_means, self._means(later, earlier))
            sales = np.where(later.sold_in == period, np.bincount(later.group_of), 0)
            unsupported = np.bincount(earlier.group_of, self.pricer.unsupported(period, earlier.houses))
            changes = [earlier_now - earlier.own_means, later.own_means - later_then]
            rows.append(np.column_stack([*changes, sales, unsupported / np.bincount(earlier.group_of)]))
            if self.comparison.chained:
                earlier = later
        return change_table(self.names, periods, np.array(rows))

    def _basket(self, period: int) -> _Basket:
        group_keys = np.arange(len(self.names)) * self.stride
        latest = np.searchsorted(self.keys, group_keys + period - self.sample.span.first, side="right") - 1
        chosen = self.keys[np.maximum(latest, np.searchsorted(self.keys, group_keys))]
        starts, stops = np.searchsorted(self.keys, chosen), np.searchsorted(self.keys, chosen, side="right")
        rows = np.concatenate([self.order[start:stop] for start, stop in zip(starts, stops, strict=True)])
        houses, group_of = self.sample.take(rows), self.group_of[rows]

        predicted = self.pricer.log_prices(period, houses)
        residuals = np.where(houses.period == period, houses.log_price - predicted, 0.0)
        own, retransformation = predicted + self.pricer.residual_share(period) * residuals, 0.0
        if self.comparison.imputation == "single":
            own = predicted + residuals
            # exp(mean log) lies below the mean price, and a chain would compound the gap.
            retransformation = np.log(np.exp(own).sum() / np.exp(predicted).sum()) - residuals.mean()
        means = log_mean_prices(own, group_of, len(self.names))
        sold_in = chosen - group_keys + self.sample.span.first
        return _Basket(period, houses, group_of, sold_in, means, retransformation)

    def _means(self, basket: _Basket, priced_like: _Basket) -> np.ndarray:
        predicted = self.pricer.log_prices(priced_like.period, basket.houses)
        means = log_mean_prices(predicted, basket.group_of, len(self.names))
        return means + np.array([0, priced_like.retransformation])


def change_table(areas: list[str], periods: range, values: np.ndarray) -> pd.DataFrame:
    """From an array of periods × areas × columns."""
    columns = ["earlier_geometric", "earlier_arithmetic", "later_geometric", "later_arithmetic", "sales", "unsupported"]
    table = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
    return table.assign(area=np.tile(areas, len(periods)), period=np.repeat(periods, len(areas)), error=np.nan)
