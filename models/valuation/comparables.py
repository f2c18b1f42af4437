"""What earlier sales say about a house: its own last sale, the sales at its site, and the sales of its neighbours.

A sale's residual is its log price minus the model's log value. This module turns the residuals of earlier sales into
features, from which `correction` learns.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.sample import Sample

SITE = "site"  # the auxiliary variable with a number for each named site
_NEIGHBOURS = 64  # the number of nearest sales that are looked at
_SAME_SPOT_METRES = 5.0
_DAYS_A_YEAR = 365.25
_HOUSES_AT_ONCE = 10_000


@dataclass(frozen=True)
class Comparables:
    """The comparables are sales in date order, each with its residual."""

    sales: Sample
    residuals: np.ndarray

    def features(self, houses: Sample) -> np.ndarray:
        """Describes each house by the sales before its `day`.

        Args:
            houses: The houses, with their characteristics encoded like those of the sales.

        Returns:
            An array of houses × features. Three features describe the house's last sale, and two its site. The
            features of the neighbours follow, unless too few sales have coordinates. A mean of no sales is NaN.
        """
        located_rows = np.flatnonzero(~np.isnan(self.sales.places[:, 0]))
        house_and_site = np.column_stack([self._last_sale_features(houses), self._site_features(houses)])
        if len(located_rows) < _NEIGHBOURS:
            return house_and_site
        tree = KDTree(self.sales.places[located_rows])
        neighbours = np.vstack(
            [
                self._neighbour_features(houses.take(slice(start, start + _HOUSES_AT_ONCE)), tree, located_rows)
                for start in range(0, len(houses), _HOUSES_AT_ONCE)
            ]
        )
        return np.column_stack([house_and_site, neighbours])

    def _last_sale_features(self, houses: Sample) -> np.ndarray:
        """Returns the residual of each house's last sale, the years since then, and how much the house has changed."""
        rows = self._latest_rows(self.sales.property_id, houses.property_id, houses.day)
        years_since = (houses.day - self.sales.day[rows]) / _DAYS_A_YEAR
        change = np.abs(houses.characteristics - self.sales.characteristics[rows]).sum(axis=1)
        return np.where(rows[:, None] >= 0, np.column_stack([self.residuals[rows], years_since, change]), np.nan)

    def _site_features(self, houses: Sample) -> np.ndarray:
        """Returns the mean residual and the number of the earlier sales at each house's named site."""
        site_of_sale = np.nan_to_num(self.sales.auxiliary(SITE)).astype(np.uint64)
        site_of_house = np.nan_to_num(houses.auxiliary(SITE)).astype(np.uint64)
        rows = self._latest_rows(site_of_sale, site_of_house, houses.day)
        residuals_by_site = pd.Series(self.residuals).groupby(site_of_sale)
        totals = residuals_by_site.cumsum().to_numpy()[rows]
        counts = residuals_by_site.cumcount().to_numpy()[rows] + 1
        return np.where(rows[:, None] >= 0, np.column_stack([totals / counts, counts]), np.nan)

    def _latest_rows(self, sale_ids: np.ndarray, house_ids: np.ndarray, house_days: np.ndarray) -> np.ndarray:
        """Returns the row of the last sale with each house's id before its day, or -1. An id of 0 matches nothing."""
        sales = pd.DataFrame({"id": sale_ids, "day": self.sales.day, "row": np.arange(len(sale_ids))})
        houses = pd.DataFrame({"id": house_ids, "day": house_days}).sort_values("day", kind="stable")
        matches = pd.merge_asof(houses, sales.loc[sales["id"] != 0], on="day", by="id", allow_exact_matches=False)
        return matches["row"].set_axis(houses.index).sort_index().fillna(-1).to_numpy(dtype=int)

    def _neighbour_features(self, houses: Sample, tree: KDTree, located_rows: np.ndarray) -> np.ndarray:
        """Returns features from the earlier sales of other houses nearby.

        They are mean residuals under several weightings, the total weights behind some of those means, and the
        dispersion and the largest distance of the nearest ten sales.
        """
        sales = self.sales
        # These arrays are houses × neighbours, with the nearest neighbour first.
        metres, positions = tree.query(np.nan_to_num(houses.places), _NEIGHBOURS)
        rows = located_rows[positions]
        residuals = self.residuals[rows]
        years_since = (houses.day[:, None] - sales.day[rows]) / _DAYS_A_YEAR
        is_other_house = (sales.property_id[rows] != houses.property_id[:, None]) | (houses.property_id[:, None] == 0)
        is_usable = (years_since > 0) & is_other_house & ~np.isnan(houses.places[:, :1])
        rank = is_usable.cumsum(axis=1)
        is_among_nearest = {count: is_usable & (rank <= count) for count in (3, 10, 30)}
        is_at_same_spot = is_usable & (metres <= _SAME_SPOT_METRES)
        similarity = self._similarity(houses, rows)
        recency = np.exp(-np.abs(years_since))

        nearest_means = {count: _weighted_means(residuals, mask) for count, mask in is_among_nearest.items()}
        weightings = [
            is_usable * similarity / (rank + 5),
            is_usable * similarity * recency,
            is_at_same_spot,
            is_at_same_spot * similarity**4 * recency,
        ]
        weighted_means = [_weighted_means(residuals, weights) for weights in weightings]
        total_weights = [weights.sum(axis=1) for weights in weightings]

        is_among_ten = is_among_nearest[10]
        deviations = np.abs(residuals - np.nan_to_num(nearest_means[10])[:, None])
        dispersion = (is_among_ten * deviations).sum(axis=1) / np.maximum(is_among_ten.sum(axis=1), 1)
        largest_distance = (is_among_ten * metres).max(axis=1)
        return np.column_stack([*nearest_means.values(), *weighted_means, *total_weights, dispersion, largest_distance])

    def _similarity(self, houses: Sample, rows: np.ndarray) -> np.ndarray:
        """Returns how alike each house and its neighbours in `rows` are in their characteristics, from 0 to 1."""
        squared_distance = np.zeros(rows.shape)
        for house_values, sale_values in zip(houses.characteristics.T, self.sales.characteristics.T, strict=True):
            squared_distance += (house_values[:, None] - sale_values[rows]) ** 2
        return np.exp(-np.minimum(squared_distance, 30) / 2)


def _weighted_means(residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Returns the weighted mean of each row, or NaN if the row has no weight."""
    total_weight = weights.sum(axis=1)
    return (weights * residuals).sum(axis=1) / np.where(total_weight > 0, total_weight, np.nan)
