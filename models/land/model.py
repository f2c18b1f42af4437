"""The regression of the builder's model; de Haan's eq. 8, 10 and 12.

    price / floor area = land price × ratio + structure's price + noise

The ratio is the lot's units of land per unit of floor area. The structure's price is linear in the characteristics, and
is the same everywhere. The land price is constant, differs by area, or varies smoothly in space (mixed GWR).
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..core.sample import Sample
from ..gwr.local import SLIGHT_PULL, LocalRegression, Smoothed
from ..gwr.neighbours import Kernel, Sites

Land = Literal["constant", "area", "mgwr"]


class RatioByGroup:
    """A `Smoother` with one land price for each group of sales: a regression on the ratio without an intercept.

    Args:
        sales: The sites of the sales. Each side is a group, and the places are ignored.
        ratio: Each sale's units of land per unit of floor area.
    """

    def __init__(self, sales: Sites, ratio: np.ndarray) -> None:
        self.sides, self.group_of = np.unique(sales.sides, return_inverse=True)
        self.ratio = ratio
        self.squares = np.bincount(self.group_of, ratio**2) + SLIGHT_PULL**2

    def coefficients(self, targets: Sites, response: np.ndarray) -> np.ndarray:
        """Returns the land price in each target's group, as targets × 1. A group without sales gets that of all."""
        totals = np.bincount(self.group_of, self.ratio * response)
        group = np.minimum(np.searchsorted(self.sides, targets.sides), len(self.sides) - 1)
        has_sales = self.sides[group] == targets.sides
        return np.where(has_sales, (totals / self.squares)[group], totals.sum() / self.squares.sum())[:, None]

    def smooth(self, responses: np.ndarray) -> Smoothed:
        # The hat matrix is symmetric.
        return Smoothed(self.smooth_transposed(responses), self.ratio**2 / self.squares[self.group_of])

    def smooth_transposed(self, values: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(self.sides), values.shape[1]))
        np.add.at(totals, self.group_of, self.ratio[:, None] * values)
        return self.ratio[:, None] * (totals / self.squares[:, None])[self.group_of]


LandSmoother = LocalRegression | RatioByGroup


@dataclass(frozen=True)
class LandModel:
    """How the value of land varies with its place and with the size of the lot, in one calibration.

    Attributes:
        land: How the land price varies in space.
        kernel: The kernel of mixed GWR.
        lot_knots: The rising lot areas at which the value of a further unit of lot changes. They divide a lot into
            segments.
        lot_slopes: The relative value of a unit of lot in each segment.
        area_prices: Each area's usual land price relative to the market's, which serves in a period without a sale
            there. They are used only if land is priced by area.
    """

    land: Land
    kernel: Kernel
    lot_knots: tuple[float, ...]
    lot_slopes: np.ndarray
    area_prices: np.ndarray

    def with_bandwidth(self, bandwidth: float) -> "LandModel":
        return replace(self, kernel=replace(self.kernel, bandwidth=bandwidth))

    def lot_segments(self, lot_area: np.ndarray) -> np.ndarray:
        """Returns the part of each lot's area that falls in each segment, as houses × segments."""
        edges = np.array([0, *self.lot_knots, np.inf])
        return np.clip(lot_area[:, None], edges[:-1], edges[1:]) - edges[:-1]

    def land_units(self, lot_area: np.ndarray, area: np.ndarray) -> np.ndarray:
        """Returns each lot's effective size, which the land price multiplies, given its size and its area's code."""
        return (self.lot_segments(lot_area) * self.lot_slopes).sum(axis=1) * self.area_factors(area)

    def area_factors(self, area: np.ndarray) -> np.ndarray:
        """Returns the relative land price for each area code: one for an unknown area, or if land is not by area."""
        if self.land != "area":
            return np.ones(len(area))
        return np.append(self.area_prices, 1.0)[area]

    def ratio(self, houses: Sample) -> np.ndarray:
        """Returns each house's units of land per unit of floor area."""
        return self.land_units(houses.auxiliary("lot_area"), houses.area) / houses.auxiliary("floor_area")

    def sites(self, houses: Sample) -> Sites:
        """Returns the houses' places and sides. Each side has separate land prices, so an area can be a side."""
        sides = {"constant": None, "area": houses.area.astype(float), "mgwr": houses.auxiliary("barrier")}
        return Sites.at(houses.places, sides[self.land])

    def smoother(self, sales: Sites, ratio: np.ndarray) -> LandSmoother:
        """Returns the regression that estimates land prices from sales with these sites and ratios."""
        if self.land == "mgwr":
            return LocalRegression(sales, ratio[:, None], self.kernel)
        return RatioByGroup(sales, ratio)

    def smoother_of(self, sales: Sample) -> LandSmoother:
        """Returns the regression that estimates land prices from these sales."""
        return self.smoother(self.sites(sales), self.ratio(sales))


def floor_prices(sales: Sample) -> np.ndarray:
    """Returns each sale's price per unit of floor area."""
    return np.exp(sales.log_price) / sales.auxiliary("floor_area")


def structure_terms(houses: Sample) -> np.ndarray:
    """Returns the regressors of the structure's price, as houses × (an intercept, then the characteristics)."""
    return np.column_stack([np.ones(len(houses)), houses.characteristics])
