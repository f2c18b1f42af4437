"""Values the land and the structure of any house in any period, from the fits of the builder's model."""

from dataclasses import dataclass

import numpy as np

from ..core.sample import Sample
from ..gwr.neighbours import Sites
from ..indexes.pricer import Pricer
from .fits import BuilderFit
from .model import LandModel, structure_terms

COMPONENTS = ("land", "structure")
LAND, STRUCTURE = range(len(COMPONENTS))
_SMALLEST_SHARE = 0.001  # no component counts for less than this share of the period's mean price per floor area
_MOST_CACHED_BYTES = 2**25  # of the row ids of the houses whose values are cached


@dataclass(frozen=True)
class Values:
    """The values of some houses' land and structures in one period, in money."""

    land_prices: np.ndarray  # houses: the estimated price of a unit of land, which may be negative
    estimated: np.ndarray  # houses × COMPONENTS; they may be negative
    minimum: np.ndarray  # houses: the smallest value that a component is given

    @property
    def used(self) -> np.ndarray:
        """The values raised to `minimum`, because a real value is not negative and an index needs positive ones."""
        return np.maximum(self.estimated, self.minimum[:, None])


class BuilderPricer(Pricer):
    """Prices a house as the sum of its land and its structure. A period without sales uses the last fit before it.

    Args:
        model: The calibration's model of land prices.
        sample: The calibration's sales.
        fits: The fit of each period with sales.
    """

    def __init__(self, model: LandModel, sample: Sample, fits: dict[int, BuilderFit]) -> None:
        self.model = model
        self.sample = sample
        self.fits = fits
        self._cached_values: dict[tuple[int, bytes], Values] = {}

    def land_prices(self, period: int, targets: Sites) -> np.ndarray:
        """Returns the period's price of one of `LandModel.land_units` at each target."""
        fit = self._fit_at(period)
        smoother = self.model.smoother(fit.sites, fit.ratio)
        return smoother.coefficients(targets, fit.land_response)[:, 0]

    def values(self, period: int, houses: Sample) -> Values:
        """Returns the values of the houses' land and structures.

        They are cached by period and row ids, because the indexes of all components price the same baskets.
        """
        key = period, houses.row_id.tobytes()
        if key not in self._cached_values:
            if sum(len(row_ids) for _, row_ids in self._cached_values) > _MOST_CACHED_BYTES:
                self._cached_values.clear()
            self._cached_values[key] = self._compute_values(period, houses)
        return self._cached_values[key]

    def log_prices(self, period: int, houses: Sample) -> np.ndarray:
        return np.log(self.values(period, houses).used.sum(axis=1))

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        """Returns houses × PARTS of the log price.

        The trend is the log price per unit of floor area of the calibration's average house, on land at the period's
        mean price. The characteristics add the difference to this house on such land, and the location adds the rest.
        """
        fit = self._fit_at(period)
        values = self.values(period, houses)
        smallest_price = _SMALLEST_SHARE * fit.mean_price
        mean_land_price = max(fit.land_response.sum() / fit.ratio.sum(), smallest_price)
        usual_ratio = self.model.ratio(self.sample.training()).mean()
        usual_structure_price = max(fit.coefficients[0], smallest_price)
        trend = np.log(mean_land_price * usual_ratio + usual_structure_price)
        land_units = self.model.ratio(houses) / self.model.area_factors(houses.area) * houses.auxiliary("floor_area")
        on_mean_land = np.log(mean_land_price * land_units + values.used[:, STRUCTURE])
        location = self.log_prices(period, houses) - on_mean_land
        return np.column_stack([np.full(len(houses), trend), on_mean_land - trend, location])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        """Marks the houses that the period's own sales cannot value. If the fit read other periods, that is all."""
        fit = self._fit_at(period)
        uses_pooled_price = np.abs(structure_terms(houses) @ fit.unidentified).sum(axis=1) > 1e-4
        is_on_side_without_sales = ~np.isin(self.model.sites(houses).sides, fit.sites.sides)
        has_worthless_component = (self.values(period, houses).estimated <= 0).any(axis=1)
        return uses_pooled_price | is_on_side_without_sales | has_worthless_component | (not fit.is_alone)

    def components(self) -> dict[str, Pricer]:
        return {name: _ComponentPricer(self, column) for column, name in enumerate(COMPONENTS)}

    def _compute_values(self, period: int, houses: Sample) -> Values:
        fit = self._fit_at(period)
        floor_area = houses.auxiliary("floor_area")
        land_prices = self.land_prices(period, self.model.sites(houses))
        per_floor_area = np.column_stack(
            [land_prices * self.model.ratio(houses), structure_terms(houses) @ fit.coefficients]
        )
        return Values(land_prices, per_floor_area * floor_area[:, None], _SMALLEST_SHARE * fit.mean_price * floor_area)

    def _fit_at(self, period: int) -> BuilderFit:
        return self.fits[self.sample.latest_with_sales(period)]


class _ComponentPricer(Pricer):
    """Prices only the land or only the structure, whichever is at `column` in COMPONENTS."""

    def __init__(self, whole: BuilderPricer, column: int) -> None:
        self.whole = whole
        self.column = column

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        return np.log(self.whole.values(period, houses).used[:, [self.column]])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        return self.whole.unsupported(period, houses)
