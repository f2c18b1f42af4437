"""Price per unit of floor area, on the lot-to-floor ratio and the structure; de Haan's eq. 8, 10 and 12."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.sample import Sample
from ..gwr.local import SLIGHT_PULL, LocalRegression
from ..gwr.neighbours import Kernel, Sites

Land = Literal["constant", "area", "mgwr"]


class RatioByGroup:
    """This smoother regresses on the lot-to-floor ratio through the origin, on each side apart.

    A side without sales takes the slope of all sales.
    """

    def __init__(self, sales: Sites, ratio: np.ndarray) -> None:
        self.sides, self.group_of = np.unique(sales.sides, return_inverse=True)
        self.ratio, self.squares = ratio, np.bincount(self.group_of, ratio**2) + SLIGHT_PULL**2

    def coefficients(self, targets: Sites, response: np.ndarray) -> np.ndarray:
        """Returns the land price on each target's side, as targets × 1."""
        totals = np.bincount(self.group_of, self.ratio * response)
        group = np.minimum(np.searchsorted(self.sides, targets.sides), len(self.sides) - 1)
        is_known = self.sides[group] == targets.sides
        return np.where(is_known, (totals / self.squares)[group], totals.sum() / self.squares.sum())[:, None]

    def smooth(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.smooth_transposed(responses), self.ratio**2 / self.squares[self.group_of]

    def smooth_transposed(self, values: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(self.sides), values.shape[1]))
        np.add.at(totals, self.group_of, self.ratio[:, None] * values)
        return self.ratio[:, None] * (totals / self.squares[:, None])[self.group_of]


LandSmoother = LocalRegression | RatioByGroup


@dataclass(frozen=True)
class LandModel:
    """The land model says how land prices vary with place and lot size in one calibration."""

    land: Land
    kernel: Kernel
    lot_knots: tuple[float, ...]
    lot_slopes: np.ndarray  # the worth of a unit of lot in each segment
    area_prices: np.ndarray  # each area's usual land price against the market's, for a period that has no sale there

    def lot_segments(self, lot_area: np.ndarray) -> np.ndarray:
        """Returns the part of each lot that falls between successive knots, as houses × segments."""
        edges = np.array([0, *self.lot_knots, np.inf])
        return np.clip(lot_area[:, None], edges[:-1], edges[1:]) - edges[:-1]

    def land_units(self, lot_area: np.ndarray, area: np.ndarray) -> np.ndarray:
        """Returns each lot's effective size, by which the local land price is multiplied."""
        return (self.lot_segments(lot_area) * self.lot_slopes).sum(axis=1) * self.area_factors(area)

    def area_factors(self, area: np.ndarray) -> np.ndarray:
        """Returns each house's relative area price, which is one unless land is priced by area."""
        return np.append(self.area_prices, 1.0)[area] if self.land == "area" else np.ones(len(area))

    def ratio(self, houses: Sample) -> np.ndarray:
        """Returns each house's units of land per unit of floor area."""
        return self.land_units(houses.auxiliary("lot_area"), houses.area) / houses.auxiliary("floor_area")

    def sites(self, houses: Sample) -> Sites:
        """Returns the houses' places, with the sides between which no land price is shared."""
        sides = {"constant": None, "area": houses.area.astype(float), "mgwr": houses.auxiliary("barrier")}
        return Sites.at(houses.places, sides[self.land])

    def smoother(self, sales: Sites, ratio: np.ndarray) -> LandSmoother:
        """Returns the regression that estimates land prices from sales with these sites and ratios."""
        return (
            LocalRegression(sales, ratio[:, None], self.kernel) if self.land == "mgwr" else RatioByGroup(sales, ratio)
        )

    def smoother_of(self, sales: Sample) -> LandSmoother:
        return self.smoother(self.sites(sales), self.ratio(sales))


def floor_prices(sales: Sample) -> np.ndarray:
    """Returns each sale's price per unit of floor area."""
    return np.exp(sales.log_price) / sales.auxiliary("floor_area")


def structure_terms(houses: Sample) -> np.ndarray:
    """Returns the regressors of the structure's price: an intercept and the characteristics."""
    return np.column_stack([np.ones(len(houses)), houses.characteristics])
