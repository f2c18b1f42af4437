"""What the builder's model learns from its training periods, each of which keeps its own land surface."""

from dataclasses import replace

import numpy as np

from ..core.sample import Sample
from ..gwr.bandwidth import Curve, search
from ..gwr.mixed import fit_mixed, partial_inverse
from .model import LandModel, LandSmoother, floor_prices, structure_terms

_LEARNT_SALES, _MOST_WINDOWS = 12_000, 60
_FEWEST_NEIGHBOURS = 11
_LOT_STEPS = 4
_FLOOR_SHIFTS = (0.0, 0.15, 0.4, 1.0, 2.5)  # as shares of the median ratio


def training_windows(training: Sample, enough: int) -> list[Sample]:
    """Returns the sales of evenly spaced periods, the latest first. Thin periods are joined to hold `enough` sales."""
    windows, period = [], training.periods_with_sales[-1]
    while period >= training.periods_with_sales[0]:
        first, last = training.trailing(period, 1, enough)
        windows.append(training.between(first, last))
        period = first - 1
    every = 1 + max(len(training) // _LEARNT_SALES, len(windows) // _MOST_WINDOWS)
    return windows[::every]


def with_bandwidth(model: LandModel, bandwidth: float) -> LandModel:
    return replace(model, kernel=replace(model.kernel, bandwidth=bandwidth))


def bandwidth_curve(model: LandModel, windows: list[Sample]) -> Curve:
    """Returns eq. 18's score by bandwidth, over all windows, each relative to its price level.

    De Haan's chapter also keeps one bandwidth for all years.
    """

    def score(bandwidth: float) -> float:
        trial, total = with_bandwidth(model, bandwidth), 0.0
        for sales in windows:
            prices = floor_prices(sales)
            fit = fit_mixed(trial.smoother_of(sales), structure_terms(sales), prices / prices.mean())
            total += fit.scores.left_out_squares
        return total / sum(map(len, windows))

    # A second search, with new lot slopes, need not start from the narrowest again.
    fewest = max(_FEWEST_NEIGHBOURS, int(model.kernel.bandwidth / 2) if model.kernel.adaptive else 0)
    return search(score, model.sites(max(windows, key=len)), model.kernel, fewest)


def pooled_structure(model: LandModel, windows: list[Sample], levels: list[np.ndarray]) -> np.ndarray:
    """Returns the structure's coefficients pooled over the windows, taking its price as proportional to `levels`."""
    nets = []
    for sales, level in zip(windows, levels, strict=True):
        joined = np.column_stack([structure_terms(sales) * level[:, None], floor_prices(sales)]) / level.mean()
        nets.append(joined - model.smoother_of(sales).smooth(joined)[0])
    return _regress_last(np.vstack(nets))


def with_area_prices(model: LandModel, windows: list[Sample]) -> LandModel:
    """Returns the model with each area's usual land price, relative to the market's."""
    own, usual = np.zeros((2, len(model.area_prices)))
    for sales in windows:
        prices, weights = _land_prices(model, sales, model.smoother_of(sales)), model.ratio(sales) ** 2
        own += np.bincount(sales.area, weights * prices, len(own))
        usual += np.bincount(sales.area, weights * np.average(prices, weights=weights), len(own))
    return replace(model, area_prices=np.clip(np.divide(own, usual, out=np.ones(len(own)), where=usual > 0), 0.1, 10))


def with_lot_slopes(model: LandModel, windows: list[Sample]) -> LandModel:
    """Returns the model with fitted lot slopes, scaled so that the median lot keeps its size.

    The fit is by Gauss and Newton's method, since the slopes multiply the land prices.
    """
    median = np.median(np.concatenate([sales.auxiliary("lot_area") for sales in windows]), keepdims=True)
    at_median = model.lot_segments(median)[0] / median
    free = np.linalg.svd(at_median[None])[2][1:].T  # the changes that leave the median lot alone
    for _ in range(_LOT_STEPS):
        nets = []
        for sales in windows:
            smoother, prices, terms = model.smoother_of(sales), floor_prices(sales), structure_terms(sales)
            per_unit = (
                _land_prices(model, sales, smoother) * model.area_factors(sales.area) / sales.auxiliary("floor_area")
            )
            gradients = per_unit[:, None] * model.lot_segments(sales.auxiliary("lot_area")) @ free
            joined = np.column_stack([terms, gradients, prices / prices.mean()])
            net_terms, net = np.hsplit(joined - smoother.smooth(joined)[0], [terms.shape[1]])
            nets.append(net - net_terms @ np.linalg.lstsq(net_terms, net, rcond=1e-8)[0])
        slopes = np.maximum(model.lot_slopes + free @ _regress_last(np.vstack(nets)), 0)
        model = replace(model, lot_slopes=slopes / (at_median @ slopes))
    return model


def location_in_structure(model: LandModel, windows: list[Sample]) -> float:
    """Returns the share of the structures' value that goes with their location, and so is likely to be land's.

    The model lets a dear place raise only the worth of a lot. A rival lets it raise that of floor area too, by adding a
    constant to the lot-to-floor ratio. The share is what the structures lose under the rival that cross-validates best.
    """
    if model.land == "constant":
        return np.nan
    errors, shares = np.zeros((2, len(_FLOOR_SHIFTS)))
    for sales in windows:
        prices, terms, ratio = floor_prices(sales), structure_terms(sales), model.ratio(sales)
        for number, shift in enumerate(_FLOOR_SHIFTS):
            shifted = ratio + shift * np.median(ratio) * model.area_factors(sales.area)
            fit = fit_mixed(model.smoother(model.sites(sales), shifted), terms, prices / prices.mean())
            errors[number] += fit.scores.left_out_squares
            shares[number] += (terms @ fit.coefficients).sum()
    return float(np.clip(1 - shares[errors.argmin()] / shares[0], 0, 1))


def _land_prices(model: LandModel, sales: Sample, smoother: LandSmoother) -> np.ndarray:
    """Returns the fitted land price at each sale, relative to the window's price level."""
    terms, prices = structure_terms(sales), floor_prices(sales)
    prices = prices / prices.mean()
    fit = fit_mixed(smoother, terms, prices)
    return (prices - fit.residuals - terms @ fit.coefficients) / np.maximum(model.ratio(sales), 1e-12)


def _regress_last(joined: np.ndarray) -> np.ndarray:
    """Returns the coefficients of the last column regressed on the others."""
    regressors = joined[:, :-1]
    return partial_inverse(regressors.T @ regressors, len(joined))[0] @ regressors.T @ joined[:, -1]
