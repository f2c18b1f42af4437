"""Estimates what all periods of the builder's model share, from some windows of the training sales.

A window holds the sales of one period, or of a few if they are thin. Each window keeps its own land prices. Its prices
are divided by their mean, so that periods with high prices do not dominate.
"""

from dataclasses import replace

import numpy as np

from ..core.sample import Sample
from ..gwr.bandwidth import Curve, search
from ..gwr.mixed import fit_mixed, partial_inverse
from .model import LandModel, LandSmoother, floor_prices, structure_terms

# With more training sales or windows than this, only some of the windows are used.
_MOST_SALES = 12_000
_MOST_WINDOWS = 60
_FEWEST_NEIGHBOURS = 11
_LOT_SLOPE_ITERATIONS = 4
_RATIO_SHIFTS = (0.0, 0.15, 0.4, 1.0, 2.5)  # as multiples of the median ratio


def training_windows(training: Sample, enough: int) -> list[Sample]:
    """Returns the sales of evenly spaced windows, the latest first. Thin periods are joined to hold `enough` sales."""
    windows = []
    period = training.periods_with_sales[-1]
    while period >= training.periods_with_sales[0]:
        first, last = training.trailing(period, 1, enough)
        windows.append(training.between(first, last))
        period = first - 1
    every = 1 + max(len(training) // _MOST_SALES, len(windows) // _MOST_WINDOWS)
    return windows[::every]


def bandwidth_curve(model: LandModel, windows: list[Sample]) -> Curve:
    """Searches for one bandwidth for all windows, by the cross-validation score of de Haan's eq. 18.

    De Haan also keeps one bandwidth for all years.
    """

    def score(bandwidth: float) -> float:
        trial = model.with_bandwidth(bandwidth)
        total = 0.0
        for sales in windows:
            fit = fit_mixed(trial.smoother_of(sales), structure_terms(sales), _relative_prices(sales))
            total += fit.scores.left_out_squares
        return total / sum(map(len, windows))

    fewest = _FEWEST_NEIGHBOURS
    if model.kernel.adaptive:
        # A second search, with new lot slopes, need not start from the narrowest bandwidth again.
        fewest = max(fewest, int(model.kernel.bandwidth / 2))
    return search(score, model.sites(max(windows, key=len)), model.kernel, fewest)


def pooled_structure(model: LandModel, windows: list[Sample], levels: list[np.ndarray]) -> np.ndarray:
    """Estimates the coefficients of the structure's price from all windows together.

    Args:
        model: The model of land prices.
        windows: The sales of each window.
        levels: For each window, the price level at each sale. The structure's price is taken as proportional to it.

    Returns:
        A coefficient for each of the `structure_terms`, per unit of that level.
    """
    net_data = []
    for sales, level in zip(windows, levels, strict=True):
        data = np.column_stack([structure_terms(sales) * level[:, None], floor_prices(sales)]) / level.mean()
        net_data.append(data - model.smoother_of(sales).smooth(data).fitted)
    return _regress_last_column(np.vstack(net_data))


def with_area_prices(model: LandModel, windows: list[Sample]) -> LandModel:
    """Returns the model with each area's usual land price relative to the market's, limited to between 0.1 and 10."""
    areas = len(model.area_prices)
    at_area_prices = np.zeros(areas)
    at_market_prices = np.zeros(areas)
    for sales in windows:
        prices = _land_prices(model, sales, model.smoother_of(sales))
        weights = model.ratio(sales) ** 2
        at_area_prices += np.bincount(sales.area, weights * prices, areas)
        at_market_prices += np.bincount(sales.area, weights * np.average(prices, weights=weights), areas)
    relative_prices = np.divide(at_area_prices, at_market_prices, out=np.ones(areas), where=at_market_prices > 0)
    return replace(model, area_prices=np.clip(relative_prices, 0.1, 10))


def with_lot_slopes(model: LandModel, windows: list[Sample]) -> LandModel:
    """Returns the model with fitted lot slopes. None is negative, and the median lot's effective size is its real one.

    The slopes multiply the land prices, so the regression is not linear. It is fitted by the Gauss-Newton method.
    """
    median_lot = np.median(np.concatenate([sales.auxiliary("lot_area") for sales in windows]), keepdims=True)
    median_shares = model.lot_segments(median_lot)[0] / median_lot
    # The columns are the changes of the slopes that keep the effective size of the median lot.
    directions = np.linalg.svd(median_shares[None]).Vh[1:].T
    for _ in range(_LOT_SLOPE_ITERATIONS):
        step = _regress_last_column(np.vstack([_linearised_window(model, sales, directions) for sales in windows]))
        slopes = np.maximum(model.lot_slopes + directions @ step, 0)
        model = replace(model, lot_slopes=slopes / (median_shares @ slopes))
    return model


def location_in_structure(model: LandModel, windows: list[Sample]) -> float:
    """Returns the share of the structures' value that varies with their location, and so probably belongs to the land.

    In the model, an expensive place raises only the value of the lot. In an alternative model it raises the value of
    the floor area too, because a constant is added to the ratio. Several constants are tried. The result is the share
    of their value that the structures lose under the constant that cross-validates best. It is NaN if the land price
    is the same everywhere.
    """
    if model.land == "constant":
        return np.nan
    errors = np.zeros(len(_RATIO_SHIFTS))
    structure_values = np.zeros(len(_RATIO_SHIFTS))
    for sales in windows:
        prices = _relative_prices(sales)
        terms = structure_terms(sales)
        ratio = model.ratio(sales)
        for trial, shift in enumerate(_RATIO_SHIFTS):
            shifted = ratio + shift * np.median(ratio) * model.area_factors(sales.area)
            fit = fit_mixed(model.smoother(model.sites(sales), shifted), terms, prices)
            errors[trial] += fit.scores.left_out_squares
            structure_values[trial] += (terms @ fit.coefficients).sum()
    return float(np.clip(1 - structure_values[errors.argmin()] / structure_values[0], 0, 1))


def _linearised_window(model: LandModel, sales: Sample, directions: np.ndarray) -> np.ndarray:
    """Returns one window's rows of a Gauss-Newton step: the gradient in each direction, and then the price.

    All columns are net of what the window's land prices and the structure's terms explain.
    """
    smoother = model.smoother_of(sales)
    terms = structure_terms(sales)
    land_prices = _land_prices(model, sales, smoother) * model.area_factors(sales.area)
    per_unit_of_lot = land_prices / sales.auxiliary("floor_area")
    gradients = per_unit_of_lot[:, None] * model.lot_segments(sales.auxiliary("lot_area")) @ directions
    data = np.column_stack([terms, gradients, _relative_prices(sales)])
    net_terms, net_rest = np.hsplit(data - smoother.smooth(data).fitted, [terms.shape[1]])
    coefficients, *_ = np.linalg.lstsq(net_terms, net_rest, rcond=1e-8)
    return net_rest - net_terms @ coefficients


def _relative_prices(sales: Sample) -> np.ndarray:
    """Returns each sale's price per unit of floor area, divided by the mean of those prices."""
    prices = floor_prices(sales)
    return prices / prices.mean()


def _land_prices(model: LandModel, sales: Sample, smoother: LandSmoother) -> np.ndarray:
    """Returns the fitted land price at each sale, relative to the window's mean price per unit of floor area."""
    terms = structure_terms(sales)
    prices = _relative_prices(sales)
    fit = fit_mixed(smoother, terms, prices)
    return (prices - fit.residuals - terms @ fit.coefficients) / np.maximum(model.ratio(sales), 1e-12)


def _regress_last_column(data: np.ndarray) -> np.ndarray:
    """Returns the least-squares coefficients of the last column on the other columns."""
    regressors = data[:, :-1]
    return partial_inverse(regressors.T @ regressors, len(data)).inverse @ regressors.T @ data[:, -1]
