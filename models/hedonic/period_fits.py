"""One hedonic regression a period, with or without a location surface.

Hill, Rambaldi and Scholz, eq. 8. A fit reads only its window of sales and the calibration, so periods
are fitted in parallel.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..core.regression import dummies, within_regression
from ..core.sample import Sample
from ..core.storable import Storable
from ..indexes.pricer import Pricer
from .hull import hull_of, pull_inside
from .tensor_product import TensorProduct, fit_tensor_product
from .thin_plate import ThinPlate, fit_thin_plate

_REFERENCE_PLACES = 400
_LOCATION_CELLS = 6  # a side
_FEWEST_PLACES = 10


@dataclass(frozen=True)
class HedonicCalibration(Storable):
    """This calibration holds what all periods' regressions share."""

    slopes: np.ndarray  # regressors: pooled over the training periods, for a period to borrow from
    basis_size: int  # of each spline; 0 without one
    reference: np.ndarray  # places × 2, on which every spline is centred


@dataclass(frozen=True)
class LocationSurface(Storable):
    """One period's spline of location, centred, and flat beyond its sales."""

    spline: ThinPlate | TensorProduct
    hull: np.ndarray  # corners × 2
    centre: float = 0.0  # the spline's mean at the reference places
    is_borrowed: bool = False  # the period's own sales lie at too few places

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that each place adds. Beyond the hull, that is the value at the nearest edge."""
        return self.spline.at(pull_inside(self.hull, places)[0]) - self.centre


@dataclass(frozen=True)
class PeriodFit(Storable):
    """One period's hedonic regression, in log prices."""

    level: float
    slopes: np.ndarray  # regressors
    variance: float  # of the residuals
    unidentified: np.ndarray  # regressors × the directions in which the slopes are borrowed
    mean_characteristics: np.ndarray  # regressors, of the period's own sales
    surface: LocationSurface | None

    def location(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that each place adds; zero without a surface."""
        return self.surface.at(places) if self.surface else np.zeros(len(places))


@dataclass(frozen=True)
class HedonicFitter:
    """This fitter regresses each period's log prices on the characteristics and, optionally, a spline of location."""

    surface: Literal["thin-plate", "tensor"] | None = None
    basis_size: int | None = None
    window: int = 1

    def calibrate(self, training: Sample) -> HedonicCalibration:
        regressors, basis_size, reference = training.characteristics, 0, np.empty((0, 2))
        if self.surface:
            regressors = np.column_stack([regressors, dummies(_grid_cells(training.places))])
            usual_sales = self.window * np.median(np.unique(training.period, return_counts=True)[1])
            basis_size = self.basis_size or int(np.clip(usual_sales // 4, 10, 100))
            reference = training.places[np.argsort(training.row_id)[:_REFERENCE_PLACES]]
        slopes = within_regression(regressors, training.log_price, training.period, weights=training.weights)[0]
        return HedonicCalibration(slopes[: training.characteristics.shape[1]], basis_size, reference)

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        return {period: self._window(sample, period) for period in sample.periods_with_sales}

    def fit(self, sales: Sample, period: int, calibration: HedonicCalibration) -> PeriodFit:
        surface, net_price = None, sales.log_price
        if self.surface:
            surface = replace(
                self._fit_surface(sales, calibration), is_borrowed=not _has_enough_places(sales.at(period))
            )
            net_price = net_price - surface.at(sales.places)
        slopes, _, unidentified = within_regression(
            sales.characteristics, net_price, sales.period, calibration.slopes, sales.weights
        )
        own = sales.rows(period, period)
        is_alone = own.stop - own.start == len(sales)
        if not is_alone and own.stop - own.start >= self._enough_sales(sales):
            slopes, _, unidentified = within_regression(
                sales.characteristics[own], net_price[own], sales.period[own], slopes, sales.take(own).weights
            )
            is_alone = True
        residuals = net_price - sales.characteristics @ slopes
        return PeriodFit(
            level=np.average(residuals[own], weights=sales.take(own).weights),
            slopes=slopes,
            # Too few sales to fit the slopes are too few for the variance.
            variance=residuals[own].var() if is_alone else residuals.var(),
            unidentified=unidentified if is_alone else np.eye(len(slopes)),
            mean_characteristics=sales.characteristics[own].mean(axis=0),
            surface=surface,
        )

    def _enough_sales(self, sample: Sample) -> int:
        return 2 * (sample.characteristics.shape[1] + 1) + (20 if self.surface else 0)

    def _window(self, sample: Sample, period: int) -> tuple[int, int]:
        first, last = sample.trailing(period, self.window, self._enough_sales(sample))
        limit = max(sample.window.first, period - sample.calendar.per_year)
        while self.surface and first > limit and not _has_enough_places(sample.between(first, last)):
            first -= 1
        return first, last

    def _fit_surface(self, sales: Sample, calibration: HedonicCalibration) -> LocationSurface:
        fit_surface = fit_tensor_product if self.surface == "tensor" else fit_thin_plate
        if not _has_enough_places(sales):
            fit_surface = fit_thin_plate  # shrinks to a plane or a constant
        linear = np.column_stack([dummies(sales.period), sales.characteristics])
        net_price = sales.log_price - sales.characteristics @ calibration.slopes
        surface = LocationSurface(
            fit_surface(sales.places, linear, net_price, calibration.basis_size), hull_of(sales.places)
        )
        # Centred on its own sales, the surface would pass the period's mix of locations on to the trend.
        return replace(surface, centre=surface.at(calibration.reference).mean())


class PeriodPricer(Pricer):
    """This pricer uses each period's own fit or, if the period has no sales, the last fit before it."""

    def __init__(self, sample: Sample, fits: dict[int, PeriodFit]) -> None:
        self.sample, self.fits = sample, fits

    def fit_at(self, period: int) -> PeriodFit:
        return self.fits[self.sample.latest_with_sales(period)]

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        fit = self.fit_at(period)
        location = fit.location(houses.places)
        return np.column_stack([np.full(len(houses), fit.level), houses.characteristics @ fit.slopes, location])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        fit = self.fit_at(period)
        borrowed = np.abs((houses.characteristics - fit.mean_characteristics) @ fit.unidentified).sum(axis=1) > 1e-6
        if not fit.surface:
            return borrowed
        return borrowed | fit.surface.is_borrowed | pull_inside(fit.surface.hull, houses.places)[1]


def _has_enough_places(sales: Sample) -> bool:
    return len(np.unique(sales.places[:, 0] + 1j * sales.places[:, 1])) >= _FEWEST_PLACES


def _grid_cells(places: np.ndarray) -> np.ndarray:
    cuts = np.quantile(places, np.arange(1, _LOCATION_CELLS) / _LOCATION_CELLS, axis=0)
    east, north = (np.searchsorted(cuts[:, axis], places[:, axis]) for axis in (0, 1))
    return east * _LOCATION_CELLS + north
