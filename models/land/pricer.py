"""Any house's land and structure value in any period."""

from dataclasses import dataclass

import numpy as np

from ..core.sample import Sample
from ..gwr.neighbours import Sites
from ..indexes.pricer import Pricer
from .fits import BuilderFit
from .model import LandModel, structure_terms

COMPONENTS = ("land", "structure")
_LEAST_SHARE = 0.001  # of the period's mean price per unit of floor area


@dataclass(frozen=True)
class Values:
    """These are the values of houses' land and structures in one period, in money."""

    land_prices: np.ndarray  # as estimated, so possibly negative
    estimated: np.ndarray  # houses × COMPONENTS, possibly negative
    least: np.ndarray

    @property
    def used(self) -> np.ndarray:
        """The values raised to `least`: nothing is worth less than nothing, and an index needs positive values."""
        return np.maximum(self.estimated, self.least[:, None])


class BuilderPricer(Pricer):
    """This pricer values a house as the sum of its land and its structure."""

    def __init__(self, model: LandModel, sample: Sample, fits: dict[int, BuilderFit]) -> None:
        self.model, self.sample, self.fits = model, sample, fits
        self._values: dict[tuple[int, bytes], Values] = {}

    def land_prices(self, period: int, targets: Sites) -> np.ndarray:
        """Returns the period's price of a unit of land at each target."""
        fit = self._fit_at(period)
        smoother = self.model.smoother(fit.sites, fit.ratio)
        return smoother.coefficients(targets, fit.land_response)[:, 0]

    def values(self, period: int, houses: Sample) -> Values:
        """Returns the houses' land and structure values, cached since all components price the same baskets."""
        key = period, houses.row_id.tobytes()
        if key not in self._values:
            if sum(len(known) for _, known in self._values) > 2**25:
                self._values.clear()
            fit, floor_area = self._fit_at(period), houses.auxiliary("floor_area")
            prices = self.land_prices(period, self.model.sites(houses))
            per_floor = np.column_stack([prices * self.model.ratio(houses), structure_terms(houses) @ fit.coefficients])
            least = _LEAST_SHARE * fit.mean_price * floor_area
            self._values[key] = Values(prices, per_floor * floor_area[:, None], least)
        return self._values[key]

    def log_prices(self, period: int, houses: Sample) -> np.ndarray:
        return np.log(self.values(period, houses).used.sum(axis=1))

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        """Returns houses × PARTS of the log price. The trend is the calibration's average house on average land."""
        fit, values = self._fit_at(period), self.values(period, houses)
        least = _LEAST_SHARE * fit.mean_price
        mean_land = max(fit.land_response.sum() / fit.ratio.sum(), least)
        usual_ratio = self.model.ratio(self.sample.training()).mean()
        trend = np.log(mean_land * usual_ratio + max(fit.coefficients[0], least))
        units = self.model.ratio(houses) / self.model.area_factors(houses.area) * houses.auxiliary("floor_area")
        anywhere = np.log(mean_land * units + values.used[:, 1])
        return np.column_stack(
            [np.full(len(houses), trend), anywhere - trend, self.log_prices(period, houses) - anywhere]
        )

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        fit, values = self._fit_at(period), self.values(period, houses)
        borrowed = np.abs(structure_terms(houses) @ fit.unidentified).sum(axis=1) > 1e-4
        is_apart = ~np.isin(self.model.sites(houses).sides, fit.sites.sides)
        return borrowed | is_apart | (values.estimated <= 0).any(axis=1) | (not fit.is_alone)

    def components(self) -> dict[str, Pricer]:
        return {name: _Component(self, number) for number, name in enumerate(COMPONENTS)}

    def _fit_at(self, period: int) -> BuilderFit:
        return self.fits[self.sample.latest_with_sales(period)]


class _Component(Pricer):
    def __init__(self, whole: BuilderPricer, number: int) -> None:
        self.whole, self.number = whole, number

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        return np.log(self.whole.values(period, houses).used[:, [self.number]])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        return self.whole.unsupported(period, houses)
