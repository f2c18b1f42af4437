"""The houses that stand for each group, and the price changes of those baskets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.sample import Sample
from ..indexes.baskets import FEWEST_HOUSES, rank_within
from ..indexes.imputation import ImputationSettings, compared_periods, impute_groups
from ..indexes.pricer import Pricer
from .breakdowns import Breakdown, groups_of, label_of

MAX_GROUPS = 2000
_GROUP_SHARE = 10  # a group's basket is this many times smaller than the market's


@dataclass(frozen=True)
class GroupBaskets:
    """Holds a fixed basket for each group of some breakdowns. A house is listed once for each basket that it is in."""

    houses: Sample
    groups: pd.DataFrame  # in the order of the houses: breakdown (its number), key, size of the basket, and weight

    @classmethod
    def of(cls, houses: Sample, values: pd.DataFrame, breakdowns: Sequence[Breakdown], size: int) -> "GroupBaskets":
        """Draws each group's basket from the houses of the last year. A group with few houses also takes older ones.

        Args:
            houses: The training sales, or the stock. All houses of a stock count as those of the last year.
            values: The result of `group_values`, covering these houses.
            breakdowns: The breakdowns whose groups need a basket.
            size: The largest number of houses in a basket.

        Raises:
            InputError: If a breakdown has more than `MAX_GROUPS` groups.
        """
        values = values.reindex(houses.row_id)
        shuffled = np.argsort(houses.row_id)  # row ids are hashes
        is_recent = houses.period > houses.period[-1] - houses.calendar.per_year
        rows = []
        tables = []
        for number, breakdown in enumerate(breakdowns):
            group_of, keys = groups_of(values, breakdown)
            check_count(breakdown, len(keys))
            is_among_latest = rank_within(group_of[::-1])[::-1] < FEWEST_HOUSES
            is_eligible = (group_of >= 0) & (is_recent | is_among_latest)
            chosen = shuffled[is_eligible[shuffled]]
            chosen = chosen[rank_within(group_of[chosen]) < size]
            rows.append(chosen[np.argsort(group_of[chosen], kind="stable")])
            sizes = _count_by_group(group_of[chosen], len(keys))
            # A group without recent sales keeps a tiny weight, because it may exist in no other market.
            weights = _count_by_group(group_of[is_recent], len(keys)) + 1e-3
            tables.append(pd.DataFrame({"breakdown": number, "key": keys, "size": sizes, "weight": weights}))
        return cls(houses.take(np.concatenate(rows)), pd.concat(tables, ignore_index=True).astype({"key": "str"}))

    @property
    def group_of(self) -> np.ndarray:
        """For each house, the row of its basket in `groups`."""
        return np.repeat(np.arange(len(self.groups)), self.groups["size"])


def basket_pool(sample: Sample, stock: Sample | None, pricer: Pricer) -> Sample:
    """Returns the houses that fixed baskets are drawn from: the stock if there is one, or else the training sales."""
    return sample.training() if stock is None else stock.take(pricer.is_within_support(stock))


def check_count(breakdown: Breakdown, groups: int) -> None:
    """Raises an InputError if the breakdown has too many groups."""
    if groups > MAX_GROUPS:
        raise InputError(f"by: {' and '.join(breakdown)} make {groups:,} groups, and the limit is {MAX_GROUPS:,}.")


def basket_changes(
    sample: Sample,
    stock: Sample | None,
    values: pd.DataFrame,
    breakdown: Breakdown,
    pricer: Pricer,
    settings: ImputationSettings,
) -> pd.DataFrame | None:
    """Computes the price changes of each group's basket.

    Args:
        sample: The calibration's sales.
        stock: The housing stock, if the baskets are drawn from it.
        values: The result of `group_values`, covering the sales and any stock.
        breakdown: The breakdown whose groups are priced.
        pricer: The fitted model.
        settings: The settings of the imputation.

    Returns:
        A table like that of `impute`, with each group's label as its area. None if there is no group.
    """
    if settings.basket == "period":
        houses = sample.take(pricer.is_within_support(sample))
        keys = groups_of(values.reindex(houses.training().row_id), breakdown).keys
        check_count(breakdown, len(keys))
        group_of = _positions_in(keys, houses, values, breakdown)
        houses = houses.take(group_of >= 0)
        group_of = group_of[group_of >= 0]
    else:
        pool = basket_pool(sample, stock, pricer)
        baskets = GroupBaskets.of(pool, values, [breakdown], settings.basket_size // _GROUP_SHARE)
        houses = baskets.houses
        group_of = baskets.group_of
        keys = baskets.groups["key"].to_numpy()
    if not len(keys):
        return None
    periods = compared_periods(sample)
    sold = sample.between(periods.start, periods.stop - 1)
    sales = np.zeros((len(periods), len(keys) + 1), dtype=int)  # the last column takes the sales in no group
    np.add.at(sales, (sold.period - periods.start, _positions_in(keys, sold, values, breakdown)), 1)
    names = np.array([label_of(breakdown, key) for key in keys])
    return impute_groups(replace(houses, window=sample.window), group_of, names, sales[:, :-1], pricer, settings)


def _positions_in(keys: np.ndarray, houses: Sample, values: pd.DataFrame, breakdown: Breakdown) -> np.ndarray:
    """Returns the position of each house's group in `keys`, or -1 if it is not there."""
    groups = groups_of(values.reindex(houses.row_id), breakdown)
    return np.append(pd.Index(keys).get_indexer(pd.Index(groups.keys)), -1)[groups.group_of]


def _count_by_group(group_of: np.ndarray, group_count: int) -> np.ndarray:
    """Counts the houses of each group, ignoring those in group -1."""
    return np.bincount(group_of + 1, minlength=group_count + 1)[1:]
