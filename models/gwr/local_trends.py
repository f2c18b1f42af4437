"""Smooth trends for the market and for places in it, by backfitting a GWR against a spline in time.

There are two bandwidths. That of the GWR decides how locally the characteristics are priced. That of the trend decides
which sales make up the trend around a centre, which is the middle of an area or a place that the user lists. Each
calibration chooses both by cross-validation, unless the user gives them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import InputError
from ..core.regression import within_regression
from ..core.sample import Sample
from ..core.storable import Storable
from ..indexes.refitting import Levels, Refit, RefitCalibration, RefittingFitter
from .backfitting import Backfitting, Stopping, TimeSpline
from .bandwidth import NOT_SEARCHED, Curve, plain_curve, search
from .local import LocalRegression
from .neighbours import Kernel, Neighbours, Sites, area_centres, area_rows, centres_of, compact_groups, sites_of

_PULL = 1.0  # the global fit counts as one sale, which steadies the price of a dummy that is rare nearby
_MOST_REGRESSORS = 80
_FARTHEST_PLACE = 20_000  # metres from the nearest sale
# The trend's bandwidth is cross-validated on the areas or, without them, on small districts.
_DISTRICT_SALES = 200
_MOST_DISTRICTS = 150


@dataclass(frozen=True)
class LocalTrendCalibration(RefitCalibration):
    """The centres of the local trends, the two bandwidths, and the searches that chose them."""

    centres: Sites  # of the areas that get an index, and then the listed places
    bandwidth: float  # of the GWR
    curve: Curve
    trend_bandwidth: float  # 0 if there are no centres and none was given
    trend_curve: Curve


@dataclass(frozen=True)
class Convergence(Storable):
    """How backfitting ended. Each field is an array over the market and then the centres."""

    iterations: np.ndarray
    converged: np.ndarray


@dataclass(frozen=True)
class LocalTrendFitter(RefittingFitter):
    """Chooses the two bandwidths, and backfits a trend for the market and around each centre.

    Attributes:
        kernel: The GWR's kernel, with a bandwidth of zero to search for one. The trends use the same type of kernel.
        trend_bandwidth: The bandwidth of the trends, or None to search for one.
        freedom_per_year: The trend's degrees of freedom for each year, besides one for its level.
        places: The name, and the metres east and north, of each further place that gets a trend.
        stopping: When backfitting stops.
    """

    kernel: Kernel
    trend_bandwidth: float | None
    freedom_per_year: float
    places: tuple[tuple[str, float, float], ...]
    stopping: Stopping

    def calibrate(self, training: Sample) -> LocalTrendCalibration:
        """Finds the centres and the bandwidths from the training sales.

        Raises:
            InputError: There are too many regressors, or a listed place has an area's name or is far from every sale.
        """
        if len(training.characteristic_names) > _MOST_REGRESSORS:
            raise InputError(
                f"gwr-trend takes up to {_MOST_REGRESSORS} regressors, not {len(training.characteristic_names)}. "
                "It needs no dummies for location."
            )
        centres = self._centres(training)
        bandwidth = self.kernel.bandwidth
        curve = NOT_SEARCHED
        if not bandwidth:
            curve = self._gwr_curve(training)
            bandwidth = curve.best
        trend_bandwidth = self.trend_bandwidth or 0.0
        trend_curve = NOT_SEARCHED
        if len(centres) and not trend_bandwidth:
            trend_curve = self._trend_curve(training, bandwidth)
            trend_bandwidth = trend_curve.best
        return LocalTrendCalibration(
            **vars(super().calibrate(training)),
            centres=centres,
            bandwidth=bandwidth,
            curve=curve,
            trend_bandwidth=trend_bandwidth,
            trend_curve=trend_curve,
        )

    def refit(self, sales: Sample, period: int, calibration: LocalTrendCalibration) -> Refit:
        """Backfits the trends from the window's first period to `period`.

        Returns:
            The log levels of the market and then of each centre, with their `Convergence` as details. A centre's
            number of sales counts those within one bandwidth of it.
        """
        model = self.backfitting(sales, period, calibration.bandwidth)
        kernel = replace(self.kernel, bandwidth=calibration.trend_bandwidth)
        weight_at_bandwidth = np.exp(-0.5) if kernel.shape == "gaussian" else 0
        groups = []
        endings = []
        for rows, weights in _weighted_sales(sites_of(sales), calibration.centres, kernel):
            trend = model.trend(rows, weights, self.stopping)
            close_rows = rows[weights > weight_at_bandwidth]
            counts = np.bincount(model.position[close_rows], minlength=len(trend.levels))
            groups.append(Levels(trend.levels, counts, doubtful=not trend.converged))
            endings.append((trend.iterations, trend.converged))
        iterations, converged = np.array(endings).T
        return Refit(groups, Convergence(iterations, converged))

    def backfitting(self, sales: Sample, last: int, bandwidth: float) -> Backfitting:
        """Returns the backfitting model of the sales up to period `last`, with a GWR of this bandwidth."""
        periods = last - sales.window.first + 1
        spline = TimeSpline(periods, max(2.0, 1 + self.freedom_per_year * periods * sales.calendar.years))
        gwr = LocalRegression(sites_of(sales), _regressors(sales), replace(self.kernel, bandwidth=bandwidth), _PULL)
        return Backfitting(gwr, sales.log_price, sales.period - sales.window.first, spline)

    def _centres(self, training: Sample) -> Sites:
        """Returns the centres of the areas, then the listed places. A place is on the side of its nearest sale."""
        sales = sites_of(training)
        centres = []  # rows of east, north and side
        if self.by_area:
            areas = area_centres(training)
            centres = np.column_stack([areas.places, areas.sides]).tolist()
        for name, east, north in self.places:
            if self.by_area and name in training.area_names:
                raise InputError(f"places: '{name}' is also the name of an area. Rename the place.")
            distance, nearest = KDTree(sales.places).query(np.nan_to_num([east, north], nan=1e12))
            if distance > _FARTHEST_PLACE:
                raise InputError(f"places: '{name}' is far from every sale. Give [x, y] as the sales do, east first.")
            centres.append([east, north, sales.sides[nearest]])
        table = np.array(centres).reshape(-1, 3)
        return Sites(np.ascontiguousarray(table[:, :2]), table[:, 2])

    def _gwr_curve(self, training: Sample) -> Curve:
        """Searches for the GWR's bandwidth, on log prices minus the levels of a time-dummy regression."""
        _, levels, _ = within_regression(training.characteristics, training.log_price, training.period)
        _, period_of = np.unique(training.period, return_inverse=True)
        detrended = training.log_price - levels[period_of]
        return plain_curve(sites_of(training), _regressors(training), detrended, self.kernel, _PULL)

    def _trend_curve(self, training: Sample, bandwidth: float) -> Curve:
        """Searches for the trend's bandwidth, by the leave-one-out error of the trends of areas or small districts."""
        model = self.backfitting(training, training.window.last, bandwidth)
        sales = sites_of(training)
        market = model.trend(np.arange(len(sales)), np.ones(len(sales)), self.stopping)
        market_level = (model.spline.basis @ market.coefficients)[model.position]
        # A sale's influence on its own GWR fit is removed. Otherwise a narrow GWR would leave nothing to explain.
        residuals = market_level + (model.residuals(market) - market_level) / np.maximum(1 - model.leverage, 0.1)
        districts = area_rows(training) if self.by_area else compact_groups(sales, _DISTRICT_SALES)
        every = len(districts) // _MOST_DISTRICTS + 1
        districts = [rows for rows in districts[::every] if len(rows)]
        centres = centres_of(sales, districts)
        neighbours = Neighbours(sales)

        def score(trend_bandwidth: float) -> float:
            kernel = replace(self.kernel, bandwidth=trend_bandwidth)
            errors = []
            for number, district in enumerate(districts):
                rows, weights = neighbours.around(centres.take([number]), kernel)
                errors.append(_left_out_errors(model, residuals, rows, weights, district))
            return float(np.mean(np.concatenate(errors) ** 2))

        freedom = min(model.spline.freedom, len(model.spline.basis))
        return search(score, sales, self.kernel, fewest=int(10 * freedom))


def _weighted_sales(sales: Sites, centres: Sites, kernel: Kernel) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the rows and the weights of the sales that make up the market's trend, and then each centre's."""
    neighbours = Neighbours(sales)
    yield np.arange(len(sales)), np.ones(len(sales))
    for number in range(len(centres)):
        yield neighbours.around(centres.take([number]), kernel)


def _left_out_errors(
    model: Backfitting, residuals: np.ndarray, rows: np.ndarray, weights: np.ndarray, district: np.ndarray
) -> np.ndarray:
    """Smooths the residuals at `rows` with these weights, and returns the leave-one-out errors at `district`'s rows."""
    basis = model.spline.basis
    position = model.position
    period_weights = np.bincount(position[rows], weights, len(basis))
    if np.count_nonzero(period_weights > 1e-9) < 2:
        return residuals[district]
    hat = basis @ model.spline.smoother(period_weights).to_coefficients
    trend = hat @ np.bincount(position[rows], weights * residuals[rows], len(basis))
    district_weights = np.bincount(rows, weights, len(residuals))[district]
    leverage = district_weights * hat.diagonal()[position[district]]
    return (residuals[district] - trend[position[district]]) / np.maximum(1 - leverage, 1e-6)


def _regressors(sales: Sample) -> np.ndarray:
    return np.column_stack([np.ones(len(sales)), sales.characteristics])
