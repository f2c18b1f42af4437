"""Steps that break a fitted series down into groups, such as types of home or tiers of value (the setting `by`).

No group gets a model of its own. A method either prices each group's basket, or it has *group trends*: then each part
gives sums of its sales' residuals, and `add_group_links` estimates from them how each group moves against the market.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.periods import Calendar, to_days
from ...core.sample import Sample
from ...groups import trends
from ...groups.baskets import GroupBaskets, basket_changes, basket_pool
from ...groups.breakdowns import TIER, group_values, has_tiers, with_parents
from ...groups.tiers import Tiers
from ...indexes.pricer import Pricer
from ...methods import ImputationMethod
from ...preparation.screening import Learnt
from ..parts import FittingSales, Model, Samples
from ..running import JOB, Handle, Kept, current_step, keep, step
from ..versions import SeenSales
from .linking import links_from_changes


@dataclass(frozen=True)
class Stock:
    """Holds the housing stock in two forms."""

    houses: Handle[pd.DataFrame]  # as they were read, with the columns that make the groups
    sample: Handle[Sample]  # as the part describes them


@dataclass(frozen=True)
class Grouped:
    """Holds one part's share of the breakdowns."""

    tables: list[Kept[pd.DataFrame]]  # the groups' links, or the sums from which their trends are estimated
    earlier_tiers: Kept[pd.DataFrame]  # the `tier` of each published sale by `row_id`; no rows if there are no tiers
    recent_tiers: Kept[pd.DataFrame] | None  # the same for the recent window, if the part has one


@dataclass(frozen=True)
class GroupedTraining:
    """Holds the share of the sales before the recent window, and what it takes to group the later ones alike."""

    residual_sums: Kept[pd.DataFrame]
    tiers: Kept[pd.DataFrame]
    tier_rule: Kept[list[Any]]  # the `tier_limits` and the `encoding` of a `_Grouping`
    basket_houses: Kept[Sample]
    basket_groups: Kept[pd.DataFrame]


@step("groups", version=1, placement=JOB)
def group_all(
    sales: Handle[pd.DataFrame],
    fitted_sales: FittingSales,
    model: Model,
    method: ImputationMethod,
    constant_columns: tuple[str, ...],
    stock: Stock | None,
) -> Grouped:
    """Breaks down a part that is refitted.

    Args:
        sales: The table of the part's sales, which has the columns that make the groups.
        fitted_sales: The same sales as its model saw them.
        model: Its fitted model.
        method: The method with all the settings of the series.
        constant_columns: The characteristics that the part lacks. No house belongs to a group of theirs.
        stock: The housing stock, if that is the basket.
    """
    table = sales.load()
    sample = fitted_sales.load()
    window = sample.window
    grouping = _Grouping.learn(method, model.load_pricer(sample), sample, table, constant_columns)
    sales_groups = grouping.groups_of_sales(table)
    stock_sample = stock.sample.load() if stock else None
    groups = grouping.with_groups_of_stock(sales_groups, stock)
    if method.has_group_trends:
        basket_sums = trends.basket_sums(grouping.baskets(sample, stock_sample, groups), grouping.pricer, window)
        share = pd.concat([trends.residual_sums(sample, grouping.pricer, groups, method.by), basket_sums])
    else:
        share = grouping.basket_links(sample, stock_sample, groups)
    return Grouped([keep("table", share)], grouping.kept_tiers(table, sales_groups, window.last), None)


@step("training-groups", version=1)
def group_training(
    sales: SeenSales,
    fitted_sales: FittingSales,
    model: Model,
    method: ImputationMethod,
    constant_columns: tuple[str, ...],
    stock: Stock | None,
    recent_from: int,
) -> GroupedTraining:
    """Learns the tiers and baskets from the training sales, and sums the residuals before the period `recent_from`."""
    table = sales.load()
    sample = fitted_sales.load()
    grouping = _Grouping.learn(method, model.load_pricer(sample), sample, table, constant_columns)
    sales_groups = grouping.groups_of_sales(table)
    groups = grouping.with_groups_of_stock(sales_groups, stock)
    baskets = grouping.baskets(sample, stock.sample.load() if stock else None, groups)
    earlier = sample.between(sample.window.first, recent_from - 1)
    return GroupedTraining(
        residual_sums=keep("table", trends.residual_sums(earlier, grouping.pricer, groups, method.by)),
        tiers=grouping.kept_tiers(table, sales_groups, recent_from - 1),
        tier_rule=keep("tier-rule", [grouping.tier_limits, grouping.encoding]),
        basket_houses=keep("houses", baskets.houses),
        basket_groups=keep("groups", baskets.groups),
    )


@step("recent-groups", version=1, placement=JOB, uses=[group_training])
def group_recent(
    recent_sales: SeenSales,
    training_sales: SeenSales,
    samples: Samples,
    model: Model,
    method: ImputationMethod,
    constant_columns: tuple[str, ...],
    stock: Stock | None,
) -> Grouped:
    """Does what `group_all` does for a part that is appended to. An update reads only the recent sales."""
    sample = samples.latest.load()
    window = sample.window
    trained_model = model.as_trained(window)
    training = current_step().run(
        group_training(
            training_sales, samples.stored_base, trained_model, method, constant_columns, stock, samples.recent_from
        )
    )
    grouping = _Grouping(method, model.load_pricer(sample), window, constant_columns, *training.tier_rule.load())
    table = recent_sales.load()
    groups = grouping.groups_of_sales(table)
    baskets = GroupBaskets(training.basket_houses.load(), training.basket_groups.load())
    basket_sums = trends.basket_sums(baskets, grouping.pricer, window)
    share = pd.concat([trends.residual_sums(sample, grouping.pricer, groups, method.by), basket_sums])
    recent_tiers = grouping.kept_tiers(table, groups, window.last)
    return Grouped([training.residual_sums, keep("table", share)], training.tiers, recent_tiers)


@step("group-links", version=1)
def add_group_links(
    links: Handle[pd.DataFrame], shares: list[Kept[pd.DataFrame]], method: ImputationMethod, window: CalibrationWindow
) -> Kept[pd.DataFrame]:
    """Returns one calibration's links followed by those of its groups. `shares` are the tables of all its parts."""
    market_links = links.load()
    tables = [share.load() for share in shares]
    if method.has_group_trends:
        calendar = Calendar(method.frequency)
        tables = [trends.trend_links(method.by, calendar, window, tables, market_links, method.min_sales)]
    return keep("links", pd.concat([market_links, *(table for table in tables if len(table))], ignore_index=True))


@dataclass(frozen=True)
class _Grouping:
    """Sorts the houses of one part into their groups. A table of groups has a column for each breakdown, by row id."""

    method: ImputationMethod
    pricer: Pricer
    window: CalibrationWindow
    constant_columns: Collection[str]
    tier_limits: np.ndarray | None = None  # None unless a breakdown has tiers
    encoding: Learnt | None = None  # what it takes to price any sale, and so to find its tier

    @classmethod
    def learn(
        cls,
        method: ImputationMethod,
        pricer: Pricer,
        sample: Sample,
        sales: pd.DataFrame,
        constant_columns: Collection[str],
    ) -> "_Grouping":
        """Learns the tiers, if there are any, from the sample and the table of sales that it was made from."""
        if not has_tiers(method.by):
            return cls(method, pricer, sample.window, constant_columns)
        encoding = Learnt.of(method.screen.learn(sales, sample.window))
        tier_limits = Tiers.learn(sample.training(), pricer).limits
        return cls(method, pricer, sample.window, constant_columns, tier_limits, encoding)

    def groups_of_sales(self, sales: pd.DataFrame) -> pd.DataFrame:
        if self.encoding is None or self.tier_limits is None:
            return self._groups(sales, None)
        screen = self.method.screen
        encoder = screen.encoder_of(self.encoding, sales, self.window)
        return self._groups(sales, Tiers(self.pricer, self.tier_limits).of_sales(sales, screen, encoder))

    def with_groups_of_stock(self, groups: pd.DataFrame, stock: Stock | None) -> pd.DataFrame:
        if stock is None:
            return groups
        tiers = None
        if self.tier_limits is not None:
            tiers = Tiers(self.pricer, self.tier_limits).of_houses(stock.sample.load())
        return pd.concat([groups, self._groups(stock.houses.load(), tiers)])

    def baskets(self, sample: Sample, stock: Sample | None, groups: pd.DataFrame) -> GroupBaskets:
        """Returns the baskets from which the groups' trends are measured."""
        houses = basket_pool(sample, stock, self.pricer)
        return GroupBaskets.of(houses, groups, with_parents(self.method.by), trends.BASKET_SIZE)

    def basket_links(self, sample: Sample, stock: Sample | None, groups: pd.DataFrame) -> pd.DataFrame:
        """Returns the groups' links from the prices of their baskets."""
        tables = []
        for breakdown in self.method.by:
            changes = basket_changes(sample, stock, groups, breakdown, self.pricer, self.method.imputation_settings)
            if changes is not None:
                tables.append(links_from_changes(self.method, sample, changes))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def kept_tiers(self, sales: pd.DataFrame, groups: pd.DataFrame, last: int) -> Kept[pd.DataFrame]:
        """Keeps the tiers of the sales in the published periods up to `last`."""
        periods = Calendar(self.method.frequency).period_of(to_days(sales["date"]))
        is_kept = (periods >= self.window.publishes_from) & (periods <= last) & (TIER in groups)
        return keep("tiers", groups.loc[is_kept].filter([TIER]).reset_index(names="row_id"))

    def _groups(self, houses: pd.DataFrame, tiers: pd.Series | None) -> pd.DataFrame:
        return group_values(houses.assign(**dict.fromkeys(self.constant_columns, np.nan)), self.method.by, tiers)
