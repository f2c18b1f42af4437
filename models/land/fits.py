"""Fits the builder's model period by period, after a calibration has learnt what the periods share.

All prices here are per unit of floor area. A ratio is a house's units of land per unit of floor area.
"""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.regression import column_basis
from ..core.sample import COST, Sample
from ..core.storable import Storable
from ..gwr.bandwidth import NOT_SEARCHED, Curve
from ..gwr.local import Scores
from ..gwr.mixed import MixedFit, fit_mixed
from ..gwr.neighbours import Kernel, Sites
from .calibration import (
    bandwidth_curve,
    location_in_structure,
    pooled_structure,
    training_windows,
    with_area_prices,
    with_lot_slopes,
)
from .model import Land, LandModel, floor_prices, structure_terms

_CURVE_FACTORS = (0.5, 1.0, 2.0)  # the multiples of the calibration's bandwidth that each period scores


@dataclass(frozen=True)
class BuilderCalibration(Storable):
    """What all periods of the builder's model share in one calibration."""

    bandwidth: float
    curve: Curve  # of the search for the bandwidth
    lot_slopes: np.ndarray  # segments of lot area: the relative value of a unit of lot in each
    area_prices: np.ndarray  # areas: the usual land price relative to the market's
    structure: np.ndarray  # the intercept and the regressors: pooled prices, relative to a period's level
    location_in_structure: float  # the share of the structures' value that varies with their location


@dataclass(frozen=True)
class BuilderFit(Storable):
    """One period of the builder's model.

    The land prices are not stored. The price at any place is smoothed from `sites`, `ratio` and `land_response`, which
    describe the sales in the period's window.
    """

    coefficients: np.ndarray  # the intercept and the regressors of the structure's price
    covariance: np.ndarray  # of the coefficients; NaN if they follow construction costs
    unidentified: np.ndarray  # coefficients × the directions in which they keep their pooled values
    is_alone: bool  # whether the window holds only the period's own sales
    sites: Sites  # sales
    ratio: np.ndarray  # sales
    land_response: np.ndarray  # sales: the price minus that of the structure
    mean_price: float  # of the period's own sales
    scores: Scores
    ratio_inflation: float  # the variance inflation factor of the ratio
    curve: Curve  # the cross-validation scores around the calibration's bandwidth; empty without mixed GWR


@dataclass(frozen=True)
class BuilderFitter:
    """Splits each period's prices into land and structure.

    Attributes:
        land: How the land price varies in space.
        kernel: The kernel of mixed GWR, with a bandwidth of zero to search for one.
        lot_knots: The rising lot areas at which the value of a further unit of lot changes.
        follows_costs: Whether the structure's price follows the index of construction costs. Otherwise each period
            estimates it.
    """

    land: Land
    kernel: Kernel
    lot_knots: tuple[float, ...]
    follows_costs: bool

    def model(self, calibration: BuilderCalibration) -> LandModel:
        """Returns the land model with the calibration's bandwidth, lot slopes and area prices."""
        model = LandModel(self.land, self.kernel, self.lot_knots, calibration.lot_slopes, calibration.area_prices)
        return model.with_bandwidth(calibration.bandwidth)

    def calibrate(self, training: Sample) -> BuilderCalibration:
        """Learns the bandwidth, the lot slopes, the area prices and the structure's pooled prices.

        Raises:
            InputError: A lot knot lies outside the range of the training sales' lot areas.
        """
        self._check_knots(training.auxiliary("lot_area"))
        windows = training_windows(training, enough_sales(training))
        lot_slopes = np.ones(len(self.lot_knots) + 1)
        area_prices = np.ones(len(training.area_names))
        model = LandModel(self.land, self.kernel, self.lot_knots, lot_slopes, area_prices)
        model, curve = self._choose_bandwidth(model, windows)
        if self.lot_knots:
            # The bandwidth and the lot slopes depend on each other only a little, so one more search is enough.
            model, curve = self._choose_bandwidth(with_lot_slopes(model, windows), windows)
        if self.land == "area":
            model = with_area_prices(model, windows)
        return BuilderCalibration(
            bandwidth=model.kernel.bandwidth,
            curve=curve,
            lot_slopes=model.lot_slopes,
            area_prices=model.area_prices,
            structure=pooled_structure(model, windows, [self._structure_levels(sales) for sales in windows]),
            location_in_structure=location_in_structure(model, windows),
        )

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """Returns, for each period with sales, the first and the last period that its fit reads."""
        return {period: sample.trailing(period, 1, enough_sales(sample)) for period in sample.periods_with_sales}

    def fit(self, sales: Sample, period: int, calibration: BuilderCalibration) -> BuilderFit:
        """Fits one period.

        Args:
            sales: The sales in the period's window. If that holds other periods too, it gives the pattern of prices,
                and the period's own sales give their level.
            period: The period to fit.
            calibration: The result of `calibrate`.
        """
        model = self.model(calibration)
        rows = sales.rows(period, period)
        prices = floor_prices(sales)
        terms = structure_terms(sales)
        levels = self._structure_levels(sales)
        sites = model.sites(sales)
        ratio = model.ratio(sales)

        # The regression estimates changes from the structure's pooled prices, so whatever it cannot identify keeps its
        # pooled value. With construction costs, all of the structure's prices do.
        free_terms = terms[:, :0] if self.follows_costs else terms
        response = prices - terms @ calibration.structure * levels
        fit = fit_mixed(model.smoother(sites, ratio), free_terms, response)
        land_response = response - free_terms @ fit.coefficients
        change = 0 if self.follows_costs else fit.coefficients
        coefficients = calibration.structure * levels[rows][0] + change

        is_alone = rows.stop - rows.start == len(sales)
        if not is_alone:
            # The fit is scaled so that it adds up to the prices of the period's own sales.
            total = prices[rows].sum()
            land_total = (land_response - fit.residuals)[rows].sum()
            structure_total = (terms[rows] @ coefficients).sum()
            if self.follows_costs:
                land_response = land_response * (total - structure_total) / max(land_total, 0.01 * total)
            else:
                scale = total / max(land_total + structure_total, 0.1 * total)
                land_response = scale * land_response
                coefficients = scale * coefficients

        size = len(coefficients)
        return BuilderFit(
            coefficients=coefficients,
            covariance=np.full((size, size), np.nan) if self.follows_costs else fit.covariance,
            unidentified=np.empty((size, 0)) if self.follows_costs else fit.unidentified,
            is_alone=is_alone,
            sites=sites,
            ratio=ratio,
            land_response=land_response,
            mean_price=prices[rows].mean(),
            scores=fit.scores,
            ratio_inflation=_variance_inflation(ratio, terms),
            curve=_period_curve(model, fit, sites, ratio, free_terms, response),
        )

    def _choose_bandwidth(self, model: LandModel, windows: list[Sample]) -> tuple[LandModel, Curve]:
        """Returns the model with the best bandwidth, and the search's curve, unless no search is needed."""
        if self.land != "mgwr" or self.kernel.bandwidth:
            return model, NOT_SEARCHED
        curve = bandwidth_curve(model, windows)
        return model.with_bandwidth(curve.best), curve

    def _structure_levels(self, sales: Sample) -> np.ndarray:
        """Returns the level to which each sale's structure price is proportional: the cost index, or the mean price."""
        return sales.auxiliary(COST) if self.follows_costs else np.full(len(sales), floor_prices(sales).mean())

    def _check_knots(self, lots: np.ndarray) -> None:
        if self.lot_knots and not lots.min() < self.lot_knots[0] <= self.lot_knots[-1] < lots.max():
            raise InputError(
                f"lot_knots must lie among the lot areas, which run from {lots.min():g} to {lots.max():g}."
            )


def enough_sales(sample: Sample) -> int:
    """Returns how many sales a period needs to be fitted without those of other periods."""
    return 3 * len(sample.characteristic_names) + 30


def _period_curve(
    model: LandModel, fit: MixedFit, sites: Sites, ratio: np.ndarray, terms: np.ndarray, response: np.ndarray
) -> Curve:
    """Scores one period's regression at a few bandwidths. `fit` is that regression at the model's own bandwidth."""
    if model.land != "mgwr":
        return Curve(np.empty(0), np.empty(0))
    bandwidths = np.ceil(model.kernel.bandwidth * np.array(_CURVE_FACTORS))
    scores = []
    for bandwidth in bandwidths:
        trial = fit
        if bandwidth != model.kernel.bandwidth:
            trial = fit_mixed(model.with_bandwidth(bandwidth).smoother(sites, ratio), terms, response)
        scores.append(trial.scores.cv)
    return Curve(bandwidths, np.array(scores))


def _variance_inflation(ratio: np.ndarray, terms: np.ndarray) -> float:
    """Returns the variance inflation factor of the ratio, given the structure's terms."""
    basis = column_basis(terms)
    unexplained = (ratio - basis @ (basis.T @ ratio)).var()
    return float(ratio.var() / unexplained) if unexplained > 1e-20 else np.inf
