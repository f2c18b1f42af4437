"""Whether the sales that share a key look like sales of one house, or of one building."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...models.core.sales_table import joined
from .columns import Column
from .trial import spells

FEWEST_PAIRS = 5
_FEWEST_PRICED = 20  # pairs, for a correlation to mean anything
_SAME_SIZE, _SAME_YEAR = 0.1, 2  # in logs, and in years: measurements differ
_MIN_AGREEING = 0.6  # houses are extended and rebuilt
_ONE_HOUSE = 0.4  # the least correlation of its prices


def with_premiums(sales: pd.DataFrame) -> pd.DataFrame:
    """Adds each sale's `premium`: its log price over the usual one of its time and area."""
    premium = sales["price"].where(sales["price"] > 0).apply(np.log)
    for groups in (spells(sales["date"]), sales["area"].fillna("")):
        premium = premium - premium.groupby(groups).transform("median")
    return sales.assign(premium=premium)


@dataclass(frozen=True)
class Pairs:
    """Holds the consecutive sales that share a key, with their floor_area, built and premium."""

    earlier: pd.DataFrame
    later: pd.DataFrame

    @classmethod
    def sharing(cls, parts: list[Column], sales: pd.DataFrame) -> Self:
        keyed = sales.assign(key=pd.factorize(joined([each.text for each in parts]).loc[sales.index])[0])
        keyed = keyed.loc[keyed["key"] >= 0].sort_values(["key", "date"], kind="stable")
        # Rows with one date and price are one sale.
        keyed = keyed.loc[~keyed.duplicated(["key", "date", "price"]) | keyed["price"].isna()]
        follows = np.flatnonzero(np.diff(keyed["key"]) == 0)
        return cls(keyed.iloc[follows], keyed.iloc[follows + 1])

    def __len__(self) -> int:
        return len(self.later)

    def differing_in(self, column: Column) -> "Pairs":
        earlier, later = (column.text.loc[each.index].fillna("").to_numpy() for each in (self.earlier, self.later))
        return Pairs(self.earlier.loc[earlier != later], self.later.loc[earlier != later])

    @property
    def same_size(self) -> float:
        """Returns the share of the pairs with about one floor area, or NaN if too few tell."""
        earlier, later = self._known("floor_area")
        return _share(np.abs(np.log(later / earlier)) <= _SAME_SIZE)

    @property
    def likeness(self) -> tuple[float, float]:
        """Returns bounds on the rank correlation between the pairs' earlier and later premiums."""
        both = self._known("premium")
        if both.shape[1] < _FEWEST_PRICED or not np.ptp(both, axis=1).all():
            return -1.0, 1.0
        correlation = np.corrcoef(pd.DataFrame(both.T).rank().to_numpy().T)[0, 1]
        middle, margin = np.arctanh(np.clip(correlation, -0.999, 0.999)), 2 / np.sqrt(both.shape[1])
        return float(np.tanh(middle - margin)), float(np.tanh(middle + margin))

    @property
    def objection(self) -> str:
        """Returns why the pairs cannot be resales of one house each, or ''."""
        earlier, later = self._known("built")
        if self.same_size < _MIN_AGREEING:
            return f"the floor area differs in {1 - self.same_size:.0%} of its resales"
        if (same_year := _share(np.abs(later - earlier) <= _SAME_YEAR)) < _MIN_AGREEING:
            return f"the year built differs in {1 - same_year:.0%} of its resales"
        if np.isnan(self.same_size) and self.likeness[1] < _ONE_HOUSE:
            return f"the prices of its {len(self):,} resales are hardly more alike than those of different houses"
        return ""

    def _known(self, name: str) -> np.ndarray:
        both = np.array([self.earlier[name], self.later[name]], dtype=float)
        return both[:, np.isfinite(both).all(axis=0)]


def _share(holds: np.ndarray) -> float:
    return float(holds.mean()) if len(holds) >= FEWEST_PAIRS else np.nan
