"""One hedonic regression a period, with or without a location surface.

Hill, Rambaldi and Scholz, eq. 8. A fit reads only its window of sales and the calibration, so periods
are fitted in parallel.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.regression import dummies, within_regression
from ..core.sample import Arrays, Sample
from ..indexes.pricer import Pricer
from .hull import hull_of, pull_inside
from .tensor_product import fit_tensor_product, tensor_product_at
from .thin_plate import fit_thin_plate, thin_plate_at

_REFERENCE_PLACES = 400
_LOCATION_CELLS = 6  # a side
_FEWEST_PLACES = 10


@dataclass(frozen=True)
class HedonicFitter:
    surface: Literal["thin-plate", "tensor"] | None = None
    basis_size: int | None = None
    window: int = 1

    def calibrate(self, training: Sample) -> Arrays:
        """Pooled slopes to borrow from and, for a surface, its size and the places that it is centred on."""
        regressors, calibration = training.characteristics, {}
        if self.surface:
            regressors = np.column_stack([regressors, dummies(_grid_cells(training.places))])
            usual_sales = self.window * np.median(np.unique(training.period, return_counts=True)[1])
            calibration["basis_size"] = np.array(self.basis_size or np.clip(usual_sales // 4, 10, 100))
            calibration["reference"] = training.places[np.argsort(training.row_id)[:_REFERENCE_PLACES]]
        slopes = within_regression(regressors, training.log_price, training.period)[0]
        return calibration | {"slopes": slopes[: training.characteristics.shape[1]]}

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        return {period: self._window(sample, period) for period in sample.periods_with_sales}

    def fit(self, sales: Sample, period: int, calibration: Arrays) -> Arrays:
        fit, net_price = {}, sales.log_price
        if self.surface:
            fit = self._fit_surface(sales, calibration)
            fit["surface_borrowed"] = np.array(float(not _has_enough_places(sales.at(period))))
            net_price = net_price - location_values(fit, sales.places)
        slopes, _, unidentified = within_regression(
            sales.characteristics, net_price, sales.period, calibration["slopes"]
        )
        own = sales.rows(period, period)
        is_alone = own.stop - own.start == len(sales)
        if not is_alone and own.stop - own.start >= self._enough_sales(sales):
            slopes, _, unidentified = within_regression(
                sales.characteristics[own], net_price[own], sales.period[own], slopes
            )
            is_alone = True
        residuals = net_price - sales.characteristics @ slopes
        level = residuals[own].mean()
        return fit | {
            "level": np.array(level),
            "slopes": slopes,
            # Too few sales to fit the slopes are too few for the variance.
            "variance": np.array(residuals[own].var() if is_alone else residuals.var()),
            "unidentified": unidentified if is_alone else np.eye(len(slopes)),
            "mean_traits": sales.characteristics[own].mean(axis=0),
        }

    def _enough_sales(self, sample: Sample) -> int:
        return 2 * (sample.characteristics.shape[1] + 1) + (20 if self.surface else 0)

    def _window(self, sample: Sample, period: int) -> tuple[int, int]:
        first, last = sample.trailing(period, self.window, self._enough_sales(sample))
        limit = max(sample.window.first, period - sample.calendar.per_year)
        while self.surface and first > limit and not _has_enough_places(sample.between(first, last)):
            first -= 1
        return first, last

    def _fit_surface(self, sales: Sample, calibration: Arrays) -> Arrays:
        fit_surface = fit_tensor_product if self.surface == "tensor" else fit_thin_plate
        if not _has_enough_places(sales):
            fit_surface = fit_thin_plate  # shrinks to a plane or a constant
        linear = np.column_stack([dummies(sales.period), sales.characteristics])
        net_price = sales.log_price - sales.characteristics @ calibration["slopes"]
        fit = fit_surface(sales.places, linear, net_price, int(calibration["basis_size"]))
        fit |= {"hull": hull_of(sales.places), "centre": np.array(0.0)}
        # Centred on its own sales, the surface would pass the period's mix of locations on to the trend.
        return fit | {"centre": np.array(location_values(fit, calibration["reference"]).mean())}


def location_values(fit: Arrays, places: np.ndarray) -> np.ndarray:
    """The period's surface; beyond the hull of its sales, the value at the nearest edge."""
    surface_at = tensor_product_at if "grid" in fit else thin_plate_at
    return surface_at(fit, pull_inside(fit["hull"], places)[0]) - fit["centre"]


class PeriodPricer(Pricer):
    """Prices with the period's own fit, or the last before it."""

    def __init__(self, sample: Sample, fits: dict[int, Arrays]) -> None:
        self.sample, self.fits = sample, fits

    def fit_at(self, period: int) -> Arrays:
        return self.fits[self.sample.latest_with_sales(period)]

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        fit = self.fit_at(period)
        location = location_values(fit, houses.places) if "hull" in fit else np.zeros(len(houses))
        return np.column_stack([np.full(len(houses), fit["level"]), houses.characteristics @ fit["slopes"], location])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        fit = self.fit_at(period)
        borrowed = np.abs((houses.characteristics - fit["mean_traits"]) @ fit["unidentified"]).sum(axis=1) > 1e-6
        if "hull" not in fit:
            return borrowed
        return borrowed | bool(fit["surface_borrowed"]) | pull_inside(fit["hull"], houses.places)[1]


def _has_enough_places(sales: Sample) -> bool:
    return len(np.unique(sales.places[:, 0] + 1j * sales.places[:, 1])) >= _FEWEST_PLACES


def _grid_cells(places: np.ndarray) -> np.ndarray:
    cuts = np.quantile(places, np.arange(1, _LOCATION_CELLS) / _LOCATION_CELLS, axis=0)
    east, north = (np.searchsorted(cuts[:, axis], places[:, axis]) for axis in (0, 1))
    return east * _LOCATION_CELLS + north
