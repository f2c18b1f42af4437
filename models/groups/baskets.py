"""The houses that stand for each group, and the price changes of those baskets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.sample import Sample
from ..indexes.baskets import FEWEST_HOUSES, rank_within
from ..indexes.imputation import Comparison, compared_periods, impute_groups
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
        """Returns baskets from the houses' last year, which for a stock is all. A thin group reaches further back."""
        values, shuffled, rows, tables = values.reindex(houses.row_id), np.argsort(houses.row_id), [], []
        is_recent = houses.period > houses.period[-1] - houses.calendar.per_year
        for number, breakdown in enumerate(breakdowns):
            group_of, keys = groups_of(values, breakdown)
            check_count(breakdown, len(keys))
            is_fit = (group_of >= 0) & (is_recent | (rank_within(group_of[::-1])[::-1] < FEWEST_HOUSES))
            chosen = shuffled[is_fit[shuffled]]
            chosen = chosen[rank_within(group_of[chosen]) < size]
            rows.append(chosen[np.argsort(group_of[chosen], kind="stable")])
            sizes, weights = (
                np.bincount(group_of[own] + 1, minlength=len(keys) + 1)[1:] for own in (chosen, is_recent)
            )
            # A group without recent sales keeps a trace of weight, since no other market may have it.
            tables.append(pd.DataFrame({"breakdown": number, "key": keys, "size": sizes, "weight": weights + 1e-3}))
        return cls(houses.take(np.concatenate(rows)), pd.concat(tables, ignore_index=True).astype({"key": "str"}))

    @property
    def group_of(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.groups)), self.groups["size"])


def basket_pool(sample: Sample, stock: Sample | None, pricer: Pricer) -> Sample:
    """Returns the houses that fixed baskets are drawn from: the stock if there is one, or else the training sales."""
    return sample.training() if stock is None else stock.take(pricer.is_within_support(stock))


def check_count(breakdown: Breakdown, groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(f"by: {' and '.join(breakdown)} make {groups:,} groups, and the limit is {MAX_GROUPS:,}.")


def basket_changes(
    sample: Sample,
    stock: Sample | None,
    values: pd.DataFrame,
    breakdown: Breakdown,
    pricer: Pricer,
    comparison: Comparison,
) -> pd.DataFrame | None:
    """Returns what `impute` does for each group's basket, or None if there is no group. `values` covers the stock."""
    if comparison.basket == "period":
        houses = sample.take(pricer.is_within_support(sample))
        trained = groups_of(values.reindex(houses.training().row_id), breakdown)[1]
        check_count(breakdown, len(trained))
        group_of, keys = _among(trained, houses, values, breakdown), trained
        houses, group_of = houses.take(group_of >= 0), group_of[group_of >= 0]
    else:
        pool = basket_pool(sample, stock, pricer)
        baskets = GroupBaskets.of(pool, values, [breakdown], comparison.basket_size // _GROUP_SHARE)
        houses, group_of, keys = baskets.houses, baskets.group_of, baskets.groups["key"].to_numpy()
    if not len(keys):
        return None
    periods = compared_periods(sample)
    sold, sales = sample.between(periods.start, periods.stop - 1), np.zeros((len(periods), len(keys) + 1), dtype=int)
    np.add.at(sales, (sold.period - periods.start, _among(keys, sold, values, breakdown)), 1)
    names = np.array([label_of(breakdown, key) for key in keys])
    return impute_groups(replace(houses, window=sample.window), group_of, names, sales[:, :-1], pricer, comparison)


def _among(keys: np.ndarray, houses: Sample, values: pd.DataFrame, breakdown: Breakdown) -> np.ndarray:
    group_of, own = groups_of(values.reindex(houses.row_id), breakdown)
    return np.append(pd.Index(keys).get_indexer(pd.Index(own)), -1)[group_of]
