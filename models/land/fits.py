"""The builder's model, fitted period by period."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.regression import column_basis
from ..core.sample import COST, Sample
from ..core.storable import Storable
from ..gwr.bandwidth import NOT_SEARCHED, Curve
from ..gwr.local import Scores
from ..gwr.mixed import fit_mixed
from ..gwr.neighbours import Kernel, Sites
from . import calibration as learning
from .model import Land, LandModel, floor_prices, structure_terms

_CURVE_FACTORS = (0.5, 1.0, 2.0)  # of the calibration's bandwidth


@dataclass(frozen=True)
class BuilderCalibration(Storable):
    """This calibration holds what all periods of the builder's model share."""

    bandwidth: float
    curve: Curve  # of the search for it
    lot_slopes: np.ndarray  # segments of lot area: the relative worth of a unit in each
    area_prices: np.ndarray  # areas: the usual land price against the market's
    structure: np.ndarray  # the intercept and the regressors: pooled prices, relative to a period's level
    location_in_structure: float  # the share of the structures' value that goes with their location


@dataclass(frozen=True)
class BuilderFit(Storable):
    """One period of the builder's model. Prices are per unit of floor area."""

    coefficients: np.ndarray  # the intercept and the regressors of the structure's price
    covariance: np.ndarray  # of the coefficients
    unidentified: np.ndarray  # coefficients × the directions in which they are borrowed
    is_alone: bool  # the period had enough sales of its own
    sites: Sites  # of the sales that were read; the land price at any place is smoothed from these
    ratio: np.ndarray  # sales: units of land to a unit of floor area
    land_response: np.ndarray  # sales: the price less that of the structure
    mean_price: float
    scores: Scores
    ratio_inflation: float  # the variance inflation factor of the ratio
    curve: Curve  # cross-validation around the calibration's bandwidth


@dataclass(frozen=True)
class BuilderFitter:
    """This fitter splits each period's prices into land and structure."""

    land: Land
    kernel: Kernel
    lot_knots: tuple[float, ...]
    follows_costs: bool

    def model(self, calibration: BuilderCalibration) -> LandModel:
        """Returns the land model with the calibration's bandwidth, lot slopes and area prices."""
        model = LandModel(self.land, self.kernel, self.lot_knots, calibration.lot_slopes, calibration.area_prices)
        return learning.with_bandwidth(model, calibration.bandwidth)

    def calibrate(self, training: Sample) -> BuilderCalibration:
        self._check_knots(training.auxiliary("lot_area"))
        windows, curve = learning.training_windows(training, enough_sales(training)), NOT_SEARCHED
        slopes, areas = np.ones(len(self.lot_knots) + 1), np.ones(len(training.area_names))
        model = LandModel(self.land, self.kernel, self.lot_knots, slopes, areas)
        # The bandwidth and the lot's slopes depend on each other, but little.
        for step in ("bandwidth", "slopes", "bandwidth") if self.lot_knots else ("bandwidth",):
            if step == "slopes":
                model = learning.with_lot_slopes(model, windows)
            elif self.land == "mgwr" and not self.kernel.bandwidth:
                curve = learning.bandwidth_curve(model, windows)
                model = learning.with_bandwidth(model, curve.best)
        if self.land == "area":
            model = learning.with_area_prices(model, windows)
        structure = learning.pooled_structure(model, windows, [self._levels(sales) for sales in windows])
        return BuilderCalibration(
            model.kernel.bandwidth,
            curve,
            model.lot_slopes,
            model.area_prices,
            structure,
            learning.location_in_structure(model, windows),
        )

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        return {period: sample.trailing(period, 1, enough_sales(sample)) for period in sample.periods_with_sales}

    def fit(self, sales: Sample, period: int, calibration: BuilderCalibration) -> BuilderFit:
        model, own = self.model(calibration), sales.rows(period, period)
        prices, terms, levels = floor_prices(sales), structure_terms(sales), self._levels(sales)
        sites, ratio = model.sites(sales), model.ratio(sales)
        # What a period cannot identify keeps its pooled value. With construction costs, all of the structure does.
        free = terms[:, :0] if self.follows_costs else terms
        rest = prices - terms @ calibration.structure * levels
        smoother = model.smoother(sites, ratio)
        fit = fit_mixed(smoother, free, rest)
        land_response = rest - free @ fit.coefficients
        coefficients = calibration.structure * levels[own][0] + (0 if self.follows_costs else fit.coefficients)

        is_alone = own.stop - own.start == len(sales)
        if not is_alone:
            # The window gives the pattern of prices, and the period's own sales their level.
            land, structure = (land_response - fit.residuals)[own].sum(), (terms[own] @ coefficients).sum()
            if self.follows_costs:
                land_response = land_response * (prices[own].sum() - structure) / max(land, 0.01 * prices[own].sum())
            else:
                scale = prices[own].sum() / max(land + structure, 0.1 * prices[own].sum())
                land_response, coefficients = scale * land_response, scale * coefficients

        bandwidths = np.ceil(np.outer(model.kernel.bandwidth, _CURVE_FACTORS)[0] if self.land == "mgwr" else [])
        trials = (
            fit
            if bandwidth == model.kernel.bandwidth
            else fit_mixed(learning.with_bandwidth(model, bandwidth).smoother(sites, ratio), free, rest)
            for bandwidth in bandwidths
        )
        return BuilderFit(
            coefficients=coefficients,
            covariance=np.full((terms.shape[1],) * 2, np.nan) if self.follows_costs else fit.covariance,
            unidentified=np.empty((terms.shape[1], 0)) if self.follows_costs else fit.unidentified,
            is_alone=is_alone,
            sites=sites,
            ratio=ratio,
            land_response=land_response,
            mean_price=prices[own].mean(),
            scores=fit.scores,
            ratio_inflation=_inflation(ratio, terms),
            curve=Curve(bandwidths, np.array([trial.scores.cv for trial in trials])),
        )

    def _levels(self, sales: Sample) -> np.ndarray:
        """Returns the level to which each sale's structure price is proportional: the cost index, or the mean price."""
        return sales.auxiliary(COST) if self.follows_costs else np.full(len(sales), floor_prices(sales).mean())

    def _check_knots(self, lots: np.ndarray) -> None:
        if self.lot_knots and not lots.min() < self.lot_knots[0] <= self.lot_knots[-1] < lots.max():
            raise InputError(
                f"lot_knots must lie among the lot areas, which run from {lots.min():g} to {lots.max():g}."
            )


def enough_sales(sample: Sample) -> int:
    return 3 * len(sample.characteristic_names) + 30


def _inflation(ratio: np.ndarray, terms: np.ndarray) -> float:
    """Returns the variance inflation factor of the lot-to-floor ratio."""
    basis = column_basis(terms)
    unexplained = (ratio - basis @ (basis.T @ ratio)).var()
    return float(ratio.var() / unexplained) if unexplained > 1e-20 else np.inf
