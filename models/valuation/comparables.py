"""What earlier sales say about a house: its own, those at its site, and its neighbours'."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.sample import Sample

SITE = "site"  # the auxiliary variable with a number for each named site
_NEIGHBOURS, _NEAREST = 64, (3, 10, 30)
_SAME_SITE_METRES = 5.0
_YEAR = 365.25
_AT_ONCE = 10_000  # houses


@dataclass(frozen=True)
class Comparables:
    """Holds sales in date order, with how much more each fetched than the model's value, in logs."""

    sales: Sample
    residuals: np.ndarray

    def features(self, houses: Sample) -> np.ndarray:
        """Returns houses × features, from the sales before each house's `day`. They are NaN where there are none."""
        located = np.flatnonzero(~np.isnan(self.sales.places[:, 0]))
        own = np.column_stack([self._own(houses), self._of_site(houses)])
        if len(located) < _NEIGHBOURS:
            return own
        tree = KDTree(self.sales.places[located])
        parts = (houses.take(slice(start, start + _AT_ONCE)) for start in range(0, len(houses), _AT_ONCE))
        return np.column_stack([own, np.vstack([self._nearby(part, tree, located) for part in parts])])

    def _own(self, houses: Sample) -> np.ndarray:
        """Returns the residual of each house's latest sale, its age, and how far the house has changed since."""
        sales, rows = self.sales, self._latest(self.sales.property_id, houses.property_id, houses.day)
        changed = np.abs(houses.characteristics - sales.characteristics[rows]).sum(axis=1)
        features = np.column_stack([self.residuals[rows], (houses.day - sales.day[rows]) / _YEAR, changed])
        return np.where(rows[:, None] >= 0, features, np.nan)

    def _of_site(self, houses: Sample) -> np.ndarray:
        """Returns the mean residual and the number of the earlier sales at each house's named site."""
        sold_at, sites = (np.nan_to_num(each.auxiliary(SITE)).astype(np.uint64) for each in (self.sales, houses))
        by_site, rows = pd.Series(self.residuals).groupby(sold_at), self._latest(sold_at, sites, houses.day)
        totals, counts = by_site.cumsum().to_numpy()[rows], by_site.cumcount().to_numpy()[rows] + 1
        return np.where(rows[:, None] >= 0, np.column_stack([totals / counts, counts]), np.nan)

    def _latest(self, sold_ids: np.ndarray, ids: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Returns the row of the last sale with each id before each day, or -1. An id of 0 is unknown."""
        sold = pd.DataFrame({"id": sold_ids, "day": self.sales.day, "row": np.arange(len(sold_ids))})
        asked = pd.DataFrame({"id": ids, "day": days}).sort_values("day", kind="stable")
        found = pd.merge_asof(asked, sold.loc[sold["id"] != 0], on="day", by="id", allow_exact_matches=False)
        return found["row"].set_axis(asked.index).sort_index().fillna(-1).to_numpy(dtype=int)

    def _nearby(self, houses: Sample, tree: KDTree, located: np.ndarray) -> np.ndarray:
        """Returns mean residuals of other houses' sales: the nearest, the most alike, and those at the same spot."""
        metres, nearest = tree.query(np.nan_to_num(houses.places), _NEIGHBOURS)
        sales, rows = self.sales, located[nearest]
        years, residuals = (houses.day[:, None] - sales.day[rows]) / _YEAR, self.residuals[rows]
        is_other = (sales.property_id[rows] != houses.property_id[:, None]) | (houses.property_id[:, None] == 0)
        counts = (years > 0) & is_other & ~np.isnan(houses.places[:, :1])
        unlike = np.zeros(rows.shape)
        for own, theirs in zip(houses.characteristics.T, sales.characteristics.T, strict=True):
            unlike += (own[:, None] - theirs[rows]) ** 2
        rank, at_site = counts.cumsum(axis=1), counts & (metres <= _SAME_SITE_METRES)
        alike, recent = np.exp(-np.minimum(unlike, 30) / 2), np.exp(-np.abs(years))
        weighings = [
            *(counts & (rank <= count) for count in _NEAREST),
            counts * alike / (rank + 5),
            counts * alike * recent,
            at_site,
            at_site * alike**4 * recent,
        ]
        features = []
        for weights in weighings:
            total = weights.sum(axis=1)
            features.append((weights * residuals).sum(axis=1) / np.where(total > 0, total, np.nan))
        tenth = counts & (rank <= _NEAREST[1])
        spread = (tenth * np.abs(residuals - np.nan_to_num(features[1])[:, None])).sum(axis=1) / np.maximum(
            tenth.sum(axis=1), 1
        )
        evidence = [weights.sum(axis=1) for weights in weighings[3:]]
        return np.column_stack([*features, *evidence, spread, (tenth * metres).max(axis=1)])
