"""The steps from a fitted calibration to its groups' links, and from a series' sales to their sums.

The library and the pipeline both take them. They differ only in where each step keeps its result.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import to_days
from ..core.sales_table import CHARACTERISTIC
from ..core.sample import Sample
from ..groups import trends
from ..groups.baskets import GroupBaskets, basket_changes, basket_pool
from ..groups.breakdowns import group_values, has_tiers, with_parents
from ..groups.membership import Membership
from ..groups.tiers import Tiers
from ..indexes.amounts import tally
from ..indexes.pricer import Pricer
from ..preparation.journal import visible
from ..preparation.screening import Learnt
from ..preparation.series_sales import Schedule
from ..regions.country import Country
from .base import ImputationMethod, Method
from .fitting import Fitted
from .stages import links_of


@dataclass(frozen=True)
class Grouping:
    """A grouping sorts the houses of one calibration, or of one of its markets, into their groups."""

    method: ImputationMethod
    pricer: Pricer
    window: CalibrationWindow
    blank: Collection[str] = ()  # the columns that its market lacks, and fills with a constant
    tier_limits: np.ndarray | None = None
    encoding: Learnt | None = None

    @classmethod
    def learn(
        cls, method: ImputationMethod, pricer: Pricer, sample: Sample, sales: pd.DataFrame, blank: Collection[str] = ()
    ) -> "Grouping":
        """Learns the tiers, if there are any, from the sample and the table of sales that it was made from."""
        if not has_tiers(method.by):
            return cls(method, pricer, sample.window, blank)
        encoding = Learnt.of(method.screen.learn(sales, sample.window))
        return cls(method, pricer, sample.window, blank, Tiers.learn(sample.training(), pricer).limits, encoding)

    def of_sales(self, sales: pd.DataFrame) -> pd.DataFrame:
        """Returns each sale's value in every breakdown, by row id."""
        if self.encoding is None or self.tier_limits is None:
            return self._values(sales, None)
        encoder = self.method.screen.encoder_of(self.encoding, sales, self.window)
        return self._values(sales, Tiers(self.pricer, self.tier_limits).of_sales(sales, self.method.screen, encoder))

    def of_stock(self, houses: pd.DataFrame, stock: Sample) -> pd.DataFrame:
        tiers = None if self.tier_limits is None else Tiers(self.pricer, self.tier_limits).of_houses(stock)
        return self._values(houses, tiers)

    def baskets(self, sample: Sample, stock: Sample | None, values: pd.DataFrame) -> GroupBaskets:
        """Returns the baskets for the groups' trends."""
        houses = basket_pool(sample, stock, self.pricer)
        return GroupBaskets.of(houses, values, with_parents(self.method.by), trends.BASKET_SIZE)

    def basket_links(self, sample: Sample, stock: Sample | None, values: pd.DataFrame) -> pd.DataFrame:
        """Returns the groups' links for a method without group trends, from the prices of their baskets."""
        found = (
            basket_changes(sample, stock, values, each, self.pricer, self.method.comparison) for each in self.method.by
        )
        tables = [links_of(self.method, sample, lambda: Fitted(None, {}), each) for each in found if each is not None]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def _values(self, houses: pd.DataFrame, tiers: pd.Series | None) -> pd.DataFrame:
        return group_values(houses.assign(**dict.fromkeys(self.blank, np.nan)), self.method.by, tiers)


def published_sales(schedule: Schedule, window: CalibrationWindow, versions: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales of the periods that a calibration publishes, as they stood when each closed."""
    is_published = to_days(versions["date"]) >= schedule.calendar.start(window.publishes_from)
    return versions.loc[is_published & visible(versions, schedule.calendar, window, schedule.lag_days)]


def tally_of(
    method: Method,
    schedule: Schedule,
    country: Country | None,
    window: CalibrationWindow,
    sales: pd.DataFrame,
    statuses: pd.DataFrame,
    tiers: pd.Series | None,
) -> pd.DataFrame:
    """Returns the sums of some published sales for every row that they count in."""
    is_used = ~sales["row_id"].isin(statuses.loc[statuses["status"] != "used", "row_id"]).to_numpy()
    weights = sales[CHARACTERISTIC + method.weights].to_numpy(dtype=float) if method.weights else 1.0
    divisions = membership_of(method, country).divisions(sales, window, tiers)
    return tally(sales, schedule.calendar.period_of(to_days(sales["date"])), is_used, weights, divisions)


def membership_of(method: Method, country: Country | None) -> Membership:
    return Membership(method.by_area, method.strata, method.by, country)
