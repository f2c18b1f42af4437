"""Smooth trends for the market and for places in it, and the choice of their two bandwidths."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import InputError
from ..core.regression import within_regression
from ..core.sample import Sample
from ..core.storable import Storable
from ..indexes.refitting import Levels, Refit, RefitCalibration, RefittingFitter
from .backfitting import Backfitting, Stopping
from .bandwidth import NOT_SEARCHED, Curve, plain_curve, search
from .centres import area_centres, area_rows, centres_of, sites_of
from .local import LocalRegression
from .neighbours import Kernel, Neighbours, Sites, compact_groups
from .time_spline import TimeSpline

_PULL = 1.0  # sales: steadies the price of a dummy that is rare nearby
_MOST_REGRESSORS = 80
_FARTHEST_PLACE = 20_000  # metres from a sale
_PROBE_SALES, _MOST_PROBES = 200, 150


@dataclass(frozen=True)
class LocalTrendCalibration(RefitCalibration):
    """This calibration holds the local trends' centres, the two bandwidths and the searches that chose them."""

    centres: Sites
    bandwidth: float
    curve: Curve
    trend_bandwidth: float
    trend_curve: Curve


@dataclass(frozen=True)
class Convergence(Storable):
    """This record says how backfitting ended, for the market and then each centre."""

    iterations: np.ndarray
    converged: np.ndarray


@dataclass(frozen=True)
class LocalTrendFitter(RefittingFitter):
    """This fitter chooses the two bandwidths, and backfits a trend for the market and around each centre."""

    kernel: Kernel
    trend_bandwidth: float | None
    freedom_per_year: float
    places: tuple[tuple[str, float, float], ...]
    stopping: Stopping

    def calibrate(self, training: Sample) -> LocalTrendCalibration:
        if len(training.characteristic_names) > _MOST_REGRESSORS:
            raise InputError(
                f"gwr-trend takes up to {_MOST_REGRESSORS} regressors, not {len(training.characteristic_names)}. "
                "It needs no dummies for location."
            )
        centres, curve, trend_curve = self._centres(training), NOT_SEARCHED, NOT_SEARCHED
        if not self.kernel.bandwidth:
            levels = within_regression(training.characteristics, training.log_price, training.period)[1]
            detrended = training.log_price - levels[np.unique(training.period, return_inverse=True)[1]]
            curve = plain_curve(sites_of(training), _regressors(training), detrended, self.kernel, _PULL)
        bandwidth = self.kernel.bandwidth or curve.best
        if len(centres) and not self.trend_bandwidth:
            trend_curve = self._trend_curve(training, bandwidth)
        return LocalTrendCalibration(
            **vars(super().calibrate(training)),
            centres=centres,
            bandwidth=bandwidth,
            curve=curve,
            trend_bandwidth=self.trend_bandwidth or (trend_curve.best if len(centres) else 0.0),
            trend_curve=trend_curve,
        )

    def refit(self, sales: Sample, period: int, calibration: LocalTrendCalibration) -> Refit:
        model = self.backfitting(sales, period, calibration.bandwidth)
        periods, centres = len(model.spline.basis), calibration.centres
        kernel = replace(self.kernel, bandwidth=calibration.trend_bandwidth)
        neighbours, groups, trends = Neighbours(sites_of(sales)), [], []
        for centre in range(-1, len(centres)):
            everywhere = np.arange(len(sales)), np.ones(len(sales))
            rows, weights = everywhere if centre < 0 else neighbours.around(centres.take([centre]), kernel)
            trends.append(trend := model.trend(rows, weights, self.stopping))
            is_close = weights > (np.exp(-0.5) if kernel.shape == "gaussian" else 0)  # within one bandwidth
            counts = np.bincount(model.position[rows[is_close]], minlength=periods)
            groups.append(Levels(trend.levels, counts, doubtful=not trend.converged))
        iterations, converged = np.array([(trend.iterations, trend.converged) for trend in trends]).T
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
        areas = area_centres(training).take(slice(None if self.by_area else 0))
        centres = np.column_stack([areas.places, areas.sides]).tolist()
        for name, *place in self.places:
            if self.by_area and name in training.area_names:
                raise InputError(f"places: '{name}' is also the name of an area. Rename the place.")
            distance, nearest = KDTree(sales.places).query(np.nan_to_num(place, nan=1e12))
            if distance > _FARTHEST_PLACE:
                raise InputError(f"places: '{name}' is far from every sale. Give [x, y] as the sales do, east first.")
            centres.append((*place, sales.sides[nearest]))
        table = np.array(centres).reshape(-1, 3)
        return Sites(np.ascontiguousarray(table[:, :2]), table[:, 2])

    def _trend_curve(self, training: Sample, bandwidth: float) -> Curve:
        """Returns, by trend bandwidth, the leave-one-out error of the trends of areas or small districts."""
        model, sales = self.backfitting(training, training.window.last, bandwidth), sites_of(training)
        market = model.trend(np.arange(len(sales)), np.ones(len(sales)), self.stopping)
        basis, position, neighbours = model.spline.basis, model.position, Neighbours(sales)
        on_trend = (basis @ market.coefficients)[position]
        # With the sale's own pull on the GWR taken out, or a narrow GWR would leave nothing to explain.
        residuals = on_trend + (model.residuals(market) - on_trend) / np.maximum(1 - model.leverage, 0.1)
        probes = area_rows(training) if self.by_area else compact_groups(sales, _PROBE_SALES)
        probes = [rows for rows in probes[:: len(probes) // _MOST_PROBES + 1] if len(rows)]
        centres = centres_of(sales, probes)

        def score(trend_bandwidth: float) -> float:
            errors, kernel = [], replace(self.kernel, bandwidth=trend_bandwidth)
            for centre, own in enumerate(probes):
                rows, weights = neighbours.around(centres.take([centre]), kernel)
                totals = np.bincount(position[rows], weights, len(basis))
                if np.count_nonzero(totals > 1e-9) < 2:
                    errors.append(residuals[own])
                    continue
                hat = basis @ model.spline.smoother(totals)[0]
                trend = hat @ np.bincount(position[rows], weights * residuals[rows], len(basis))
                leverage = np.bincount(rows, weights, len(sales))[own] * hat.diagonal()[position[own]]
                errors.append((residuals[own] - trend[position[own]]) / np.maximum(1 - leverage, 1e-6))
            return float(np.mean(np.concatenate(errors) ** 2))

        return search(score, sales, self.kernel, fewest=int(10 * min(model.spline.freedom, len(basis))))


def _regressors(sales: Sample) -> np.ndarray:
    return np.column_stack([np.ones(len(sales)), sales.characteristics])
