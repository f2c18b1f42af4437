"""One hedonic regression for each period, with or without a surface of location; Hill, Rambaldi and Scholz, eq. 8.

`HedonicFitter` first learns what all periods share, and then fits each period. A fit reads only its window of sales and
that calibration, so the periods can be fitted in parallel. `PeriodPricer` prices any house from the fits.

A surface is not trusted beyond the convex hull of its sales. A place outside the hull takes the value at the hull's
nearest point.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..core.regression import dummies, within_regression
from ..core.sample import Sample
from ..core.storable import Storable
from ..indexes.pricer import Pricer
from .tensor_product import TensorProduct, fit_tensor_product
from .thin_plate import ThinPlate, fit_thin_plate

_REFERENCE_PLACES = 400
_LOCATION_CELLS = 6  # along each side of the grid that stands for location in the pooled regression
_FEWEST_PLACES = 10  # distinct ones, for a spline


@dataclass(frozen=True)
class HedonicCalibration(Storable):
    """What the regressions of all periods in one calibration share."""

    slopes: np.ndarray  # regressors: pooled over the training periods; a period borrows those that it cannot identify
    basis_size: int  # the number of basis functions of each spline; 0 without a spline
    reference: np.ndarray  # places × 2, in metres: every spline has a mean of zero over these places


@dataclass(frozen=True)
class LocationSurface(Storable):
    """One period's spline of location, centred on the reference places and not extrapolated beyond its sales."""

    spline: ThinPlate | TensorProduct
    hull: np.ndarray  # corners × 2, in metres
    centre: float = 0.0  # the spline's mean at the reference places
    is_borrowed: bool = False  # whether the period's own sales lie at too few places for a spline

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that each place adds. Beyond the hull, that is the value at its nearest point."""
        return self.spline.at(pull_inside(self.hull, places).places) - self.centre


@dataclass(frozen=True)
class PeriodFit(Storable):
    """One period's hedonic regression, in log prices."""

    level: float  # the intercept
    slopes: np.ndarray  # regressors
    variance: float  # of the residuals
    unidentified: np.ndarray  # regressors × the directions in which the slopes are borrowed from other periods
    mean_characteristics: np.ndarray  # regressors: the means of the period's own sales
    surface: LocationSurface | None

    def location(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that each place (places × 2, in metres) adds. It is zero without a surface."""
        return self.surface.at(places) if self.surface else np.zeros(len(places))


@dataclass(frozen=True)
class HedonicFitter:
    """Regresses each period's log prices on the characteristics and, optionally, on a spline of location.

    Attributes:
        surface: The type of spline, or None for no spline.
        basis_size: The number of basis functions of a spline. By default it follows the usual number of sales.
        window: How many periods a fit reads, ending with its own. A fit with too few sales reads more.
    """

    surface: Literal["thin-plate", "tensor"] | None = None
    basis_size: int | None = None
    window: int = 1

    def calibrate(self, training: Sample) -> HedonicCalibration:
        """Learns the pooled slopes, the size of the splines and their reference places from the training sales."""
        regressors = training.characteristics
        basis_size = 0
        reference = np.empty((0, 2))
        if self.surface:
            regressors = np.column_stack([regressors, dummies(_grid_cells(training.places))])
            _, sales_by_period = np.unique(training.period, return_counts=True)
            usual_sales = self.window * np.median(sales_by_period)
            basis_size = self.basis_size or int(np.clip(usual_sales // 4, 10, 100))
            reference = training.places[np.argsort(training.row_id)[:_REFERENCE_PLACES]]
        slopes, _, _ = within_regression(regressors, training.log_price, training.period, weights=training.weights)
        return HedonicCalibration(slopes[: training.characteristics.shape[1]], basis_size, reference)

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """Returns, for each period with sales, the first and the last period that its fit reads."""
        return {period: self._window(sample, period) for period in sample.periods_with_sales}

    def fit(self, sales: Sample, period: int, calibration: HedonicCalibration) -> PeriodFit:
        """Fits one period.

        The surface comes from the whole window, and the level from the period's own sales. The slopes come from the
        period's own sales if there are enough of them, and otherwise from the window.

        Args:
            sales: The sales in the period's window.
            period: The period to fit.
            calibration: The result of `calibrate`.
        """
        rows = sales.rows(period, period)
        period_sales = sales.take(rows)
        surface = None
        net_price = sales.log_price
        if self.surface:
            surface = replace(self._fit_surface(sales, calibration), is_borrowed=not _has_enough_places(period_sales))
            net_price = net_price - surface.at(sales.places)
        slopes, _, unidentified = within_regression(
            sales.characteristics, net_price, sales.period, calibration.slopes, sales.weights
        )
        has_period_slopes = len(period_sales) == len(sales)
        if not has_period_slopes and len(period_sales) >= self._enough_sales(sales):
            slopes, _, unidentified = within_regression(
                period_sales.characteristics, net_price[rows], period_sales.period, slopes, period_sales.weights
            )
            has_period_slopes = True
        residuals = net_price - sales.characteristics @ slopes
        return PeriodFit(
            level=np.average(residuals[rows], weights=period_sales.weights),
            slopes=slopes,
            # A period with too few sales for the slopes also has too few for the variance.
            variance=residuals[rows].var() if has_period_slopes else residuals.var(),
            unidentified=unidentified if has_period_slopes else np.eye(len(slopes)),
            mean_characteristics=period_sales.characteristics.mean(axis=0),
            surface=surface,
        )

    def _enough_sales(self, sample: Sample) -> int:
        return 2 * (sample.characteristics.shape[1] + 1) + (20 if self.surface else 0)

    def _window(self, sample: Sample, period: int) -> tuple[int, int]:
        first, last = sample.trailing(period, self.window, self._enough_sales(sample))
        # To find enough places for a spline, the window reaches back by at most a year.
        earliest = max(sample.window.first, period - sample.calendar.per_year)
        while self.surface and first > earliest and not _has_enough_places(sample.between(first, last)):
            first -= 1
        return first, last

    def _fit_surface(self, sales: Sample, calibration: HedonicCalibration) -> LocationSurface:
        # With too few places, only the thin plate is used, because it reduces to a plane or a constant.
        fit_spline = fit_tensor_product if self.surface == "tensor" and _has_enough_places(sales) else fit_thin_plate
        linear = np.column_stack([dummies(sales.period), sales.characteristics])
        net_price = sales.log_price - sales.characteristics @ calibration.slopes
        spline = fit_spline(sales.places, linear, net_price, calibration.basis_size)
        surface = LocationSurface(spline, hull_of(sales.places))
        # A surface that was centred on its own sales would pass the period's mix of locations on to the trend.
        return replace(surface, centre=surface.at(calibration.reference).mean())


class PeriodPricer(Pricer):
    """Prices houses with each period's own fit or, if the period has no sales, with the last fit before it.

    Args:
        sample: The calibration's sales.
        fits: The fit of each period with sales.
    """

    def __init__(self, sample: Sample, fits: dict[int, PeriodFit]) -> None:
        self.sample = sample
        self.fits = fits

    def fit_at(self, period: int) -> PeriodFit:
        """Returns the fit that prices houses in this period."""
        return self.fits[self.sample.latest_with_sales(period)]

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        fit = self.fit_at(period)
        location = fit.location(houses.places)
        return np.column_stack([np.full(len(houses), fit.level), houses.characteristics @ fit.slopes, location])

    def unsupported(self, period: int, houses: Sample) -> np.ndarray:
        """Marks the houses whose price depends on a borrowed slope or surface, or that lie outside the hull."""
        fit = self.fit_at(period)
        along_unidentified = (houses.characteristics - fit.mean_characteristics) @ fit.unidentified
        uses_borrowed_slope = np.abs(along_unidentified).sum(axis=1) > 1e-6
        if not fit.surface:
            return uses_borrowed_slope
        return uses_borrowed_slope | fit.surface.is_borrowed | pull_inside(fit.surface.hull, houses.places).is_moved


class PulledPlaces(NamedTuple):
    """Places after those outside a hull have been moved onto it."""

    places: np.ndarray  # places × 2, in metres
    is_moved: np.ndarray  # by more than a centimetre


def hull_of(places: np.ndarray) -> np.ndarray:
    """Returns the corners of the convex hull, anticlockwise, or the two ends if the places lie on a line."""
    try:
        return places[ConvexHull(places - places[0]).vertices]
    except QhullError:
        order = np.lexsort(places.T)
        return places[order[[0, -1]]]


def pull_inside(corners: np.ndarray, places: np.ndarray) -> PulledPlaces:
    """Moves each place outside a convex hull to the hull's nearest point.

    Args:
        corners: The result of `hull_of`, as corners × 2, in metres.
        places: Any places, as places × 2, in metres.
    """
    edges = np.roll(corners, -1, axis=0) - corners
    inward_normals = np.column_stack([-edges[:, 1], edges[:, 0]])
    edge_positions = ((corners - corners[0]) * inward_normals).sum(axis=1)
    is_outside = ((places - corners[0]) @ inward_normals.T < edge_positions).any(axis=1)
    is_line = len(corners) < 3  # which has no inside
    outside = np.flatnonzero(is_outside | is_line)

    offsets = places[outside, None] - corners
    along_edges = (offsets * edges).sum(axis=2) / np.maximum((edges**2).sum(axis=1), 1e-12)
    nearest_on_edges = corners + np.clip(along_edges, 0, 1)[..., None] * edges
    squared_distances = ((nearest_on_edges - places[outside, None]) ** 2).sum(axis=2)
    pulled = places.copy()
    pulled[outside] = nearest_on_edges[np.arange(len(outside)), squared_distances.argmin(axis=1)]
    return PulledPlaces(pulled, np.abs(pulled - places).max(axis=1, initial=0) > 0.01)


def _has_enough_places(sales: Sample) -> bool:
    return len(np.unique(sales.places[:, 0] + 1j * sales.places[:, 1])) >= _FEWEST_PLACES


def _grid_cells(places: np.ndarray) -> np.ndarray:
    """Returns the number of each place's cell, in a grid whose lines lie at quantiles of the coordinates."""
    cuts = np.quantile(places, np.arange(1, _LOCATION_CELLS) / _LOCATION_CELLS, axis=0)
    east = np.searchsorted(cuts[:, 0], places[:, 0])
    north = np.searchsorted(cuts[:, 1], places[:, 1])
    return east * _LOCATION_CELLS + north
