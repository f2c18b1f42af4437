"""Tests whether the sales that share a key look like sales of one house, or of one building.

Two sales of one house have about the same floor area and year built, and both are cheap or both are expensive for
their time and area.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...models.core.sales_table import joined_ids
from .columns import Column
from .trial import time_bands

MIN_PAIRS = 5
_MIN_PAIRS_FOR_CORRELATION = 20
# Two measurements of one house may differ by this much.
_LOG_SIZE_TOLERANCE = 0.1
_YEAR_BUILT_TOLERANCE = 2
_MIN_AGREEING_SHARE = 0.6  # of the pairs; it is low because houses are extended and rebuilt
_MIN_HOUSE_CORRELATION = 0.4  # of the premiums at two sales of one house


class Bounds(NamedTuple):
    """Holds the limits of an estimate, at two standard errors on either side."""

    lower: float
    upper: float


def with_premiums(sales: pd.DataFrame) -> pd.DataFrame:
    """Adds each sale's `premium`: its log price less the usual log price of its time and area."""
    premium = sales["price"].where(sales["price"] > 0).apply(np.log)
    for groups in (time_bands(sales["date"]), sales["area"].fillna("")):
        premium = premium - premium.groupby(groups).transform("median")
    return sales.assign(premium=premium)


@dataclass(frozen=True)
class Pairs:
    """Holds the pairs of consecutive sales that share a key.

    Both tables have a row for each pair, in the same order, with the sale's `floor_area`, `built` and `premium`.
    """

    earlier: pd.DataFrame
    later: pd.DataFrame

    @classmethod
    def sharing(cls, key: list[Column], sales: pd.DataFrame) -> Self:
        """Pairs each sale with the next one that has the same values in the key's columns."""
        codes, _ = pd.factorize(joined_ids([part.text for part in key]).loc[sales.index])
        keyed = sales.assign(key=codes)
        keyed = keyed.loc[keyed["key"] >= 0].sort_values(["key", "date"], kind="stable")
        # Rows with one date and price are one sale.
        keyed = keyed.loc[~keyed.duplicated(["key", "date", "price"]) | keyed["price"].isna()]
        earlier_positions = np.flatnonzero(np.diff(keyed["key"]) == 0)
        return cls(keyed.iloc[earlier_positions], keyed.iloc[earlier_positions + 1])

    def __len__(self) -> int:
        return len(self.later)

    def differing_in(self, column: Column) -> "Pairs":
        """Returns the pairs whose two sales have different values in the column."""
        earlier = column.text.loc[self.earlier.index].fillna("").to_numpy()
        later = column.text.loc[self.later.index].fillna("").to_numpy()
        differs = earlier != later
        return Pairs(self.earlier.loc[differs], self.later.loc[differs])

    @property
    def same_size_share(self) -> float:
        """The share of the pairs with about the same floor area at both sales, or NaN if too few have one."""
        earlier, later = self._known_at_both("floor_area")
        return _share_true(np.abs(np.log(later / earlier)) <= _LOG_SIZE_TOLERANCE)

    @property
    def price_correlation(self) -> Bounds:
        """The bounds on the rank correlation between the pairs' earlier and later premiums."""
        premiums = self._known_at_both("premium")
        pair_count = premiums.shape[1]
        if pair_count < _MIN_PAIRS_FOR_CORRELATION or not np.ptp(premiums, axis=1).all():
            return Bounds(-1.0, 1.0)
        ranks = pd.DataFrame(premiums.T).rank().to_numpy().T
        correlation = np.corrcoef(ranks)[0, 1]
        fisher_z = np.arctanh(np.clip(correlation, -0.999, 0.999))
        margin = 2 / np.sqrt(pair_count)
        return Bounds(float(np.tanh(fisher_z - margin)), float(np.tanh(fisher_z + margin)))

    @property
    def objection(self) -> str:
        """Why the pairs cannot be resales of one house each, or '' if they can."""
        if self.same_size_share < _MIN_AGREEING_SHARE:
            return f"the floor area differs in {1 - self.same_size_share:.0%} of its resales"
        earlier, later = self._known_at_both("built")
        same_year_share = _share_true(np.abs(later - earlier) <= _YEAR_BUILT_TOLERANCE)
        if same_year_share < _MIN_AGREEING_SHARE:
            return f"the year built differs in {1 - same_year_share:.0%} of its resales"
        if np.isnan(self.same_size_share) and self.price_correlation.upper < _MIN_HOUSE_CORRELATION:
            return f"the prices of its {len(self):,} resales are hardly more alike than those of different houses"
        return ""

    def _known_at_both(self, name: str) -> np.ndarray:
        """Returns a row of earlier values and a row of later values, for the pairs that have both."""
        values = np.array([self.earlier[name], self.later[name]], dtype=float)
        return values[:, np.isfinite(values).all(axis=0)]


def _share_true(is_true: np.ndarray) -> float:
    return float(is_true.mean()) if len(is_true) >= MIN_PAIRS else np.nan
