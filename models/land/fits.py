"""The builder's model, fitted period by period."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.regression import column_basis
from ..core.sample import COST, Arrays, Sample
from ..gwr.mixed import fit_mixed
from ..gwr.neighbours import Kernel
from . import calibration as learning
from .model import Land, LandModel, floor_prices, structure_terms

_CURVE_FACTORS = (0.5, 1.0, 2.0)  # of the calibration's bandwidth


@dataclass(frozen=True)
class BuilderFitter:
    land: Land
    kernel: Kernel
    lot_knots: tuple[float, ...]
    follows_costs: bool

    def model(self, calibration: Arrays) -> LandModel:
        model = LandModel(self.land, self.kernel, self.lot_knots, calibration["lot_slopes"], calibration["area_prices"])
        return learning.with_bandwidth(model, float(calibration["bandwidth"]))

    def calibrate(self, training: Sample) -> Arrays:
        self._check_knots(training.auxiliary("lot_area"))
        windows, curve = learning.training_windows(training, _enough_sales(training)), np.empty((2, 0))
        slopes, areas = np.ones(len(self.lot_knots) + 1), np.ones(len(training.area_names))
        model = LandModel(self.land, self.kernel, self.lot_knots, slopes, areas)
        # The bandwidth and the lot's slopes depend on each other, but little.
        for step in ("bandwidth", "slopes", "bandwidth") if self.lot_knots else ("bandwidth",):
            if step == "slopes":
                model = learning.with_lot_slopes(model, windows)
            elif self.land == "mgwr" and not self.kernel.bandwidth:
                found = learning.bandwidth_curve(model, windows)
                model, curve = learning.with_bandwidth(model, found.best), np.array([found.bandwidths, found.scores])
        if self.land == "area":
            model = learning.with_area_prices(model, windows)
        return {
            "bandwidth": np.array(model.kernel.bandwidth),
            "curve": curve,
            "lot_slopes": model.lot_slopes,
            "area_prices": model.area_prices,
            "structure": learning.pooled_structure(model, windows, [self._levels(sales) for sales in windows]),
        }

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        return {period: sample.trailing(period, 1, _enough_sales(sample)) for period in sample.periods_with_sales}

    def fit(self, sales: Sample, period: int, calibration: Arrays) -> Arrays:
        model, own = self.model(calibration), sales.rows(period, period)
        prices, terms, levels = floor_prices(sales), structure_terms(sales), self._levels(sales)
        sites, ratio = model.sites(sales), model.ratio(sales)
        # What a period cannot identify keeps its pooled value. With construction costs, all of the structure does.
        free = terms[:, :0] if self.follows_costs else terms
        rest = prices - terms @ calibration["structure"] * levels
        smoother = model.smoother(sites, ratio)
        fit = fit_mixed(smoother, free, rest)
        land_response = rest - free @ fit.coefficients
        coefficients = calibration["structure"] * levels[own][0] + (0 if self.follows_costs else fit.coefficients)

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
        scores = fit.scores
        return {
            "coefficients": coefficients,
            "covariance": np.full((terms.shape[1],) * 2, np.nan) if self.follows_costs else fit.covariance,
            "unidentified": np.empty((terms.shape[1], 0)) if self.follows_costs else fit.unidentified,
            "is_alone": np.array(is_alone),
            "places": sites.places,
            "sides": sites.sides,
            "ratio": ratio,
            "land_response": land_response,
            "mean_price": np.array(prices[own].mean()),
            "scores": np.array([scores.parameters, scores.cv, scores.aicc, scores.rmse, _inflation(ratio, terms)]),
            "curve": np.array([bandwidths, [trial.scores.cv for trial in trials]]),
        }

    def _levels(self, sales: Sample) -> np.ndarray:
        """What each sale's structure price is taken to be in proportion to."""
        return sales.auxiliary(COST) if self.follows_costs else np.full(len(sales), floor_prices(sales).mean())

    def _check_knots(self, lots: np.ndarray) -> None:
        if self.lot_knots and not lots.min() < self.lot_knots[0] <= self.lot_knots[-1] < lots.max():
            raise InputError(
                f"lot_knots must lie among the lot areas, which run from {lots.min():g} to {lots.max():g}."
            )


def _enough_sales(sample: Sample) -> int:
    return 3 * len(sample.characteristic_names) + 30


def _inflation(ratio: np.ndarray, terms: np.ndarray) -> float:
    """The variance inflation factor of the lot-to-floor ratio."""
    basis = column_basis(terms)
    unexplained = (ratio - basis @ (basis.T @ ratio)).var()
    return float(ratio.var() / unexplained) if unexplained > 1e-20 else np.inf
