"""Outliers by Cook's distance, one period at a time."""

import numpy as np

from .regression import column_basis, dummies
from .sample import Sample

_WINDOW_SALES = 1000  # in fewer, a gross error inflates the variance enough to hide itself
_SIZES = ("floor_area", "lot_area", "appraisal")  # a method that reads these has them outside its characteristics


def cooks_distances(regressors: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cook's distances and studentised residuals; both zero for a sale that is fitted exactly."""
    basis = column_basis(regressors)
    count, rank = basis.shape
    leverage = (basis**2).sum(axis=1)
    residuals = response - basis @ (basis.T @ response)
    variance = residuals @ residuals / max(count - rank, 1)
    slack = np.where((leverage < 1 - 1e-8) & (variance > 1e-20), 1 - leverage, np.inf)
    studentised = residuals / np.sqrt(max(variance, 1e-20) * slack)
    return studentised**2 * leverage / slack / rank, studentised


def find_outliers(sample: Sample, cooks_limit: float, residual_limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Which sales are outliers, and every sale's Cook's distance.

    An outlier's distance exceeds `cooks_limit` / sales, and its studentised residual `residual_limit`:
    influence alone would remove unusual houses at fair prices.
    """
    is_outlier, distances = np.zeros(len(sample), dtype=bool), np.zeros(len(sample))
    for period in sample.periods_with_sales:
        window = sample.between(*sample.window(period, 1, _WINDOW_SALES))
        distance, residual = cooks_distances(_regressors(window), window.log_price)
        suspect = (distance > cooks_limit / len(window)) & (np.abs(residual) > residual_limit)
        own, rows = window.rows(period, period), sample.rows(period, period)
        is_outlier[rows], distances[rows] = suspect[own], distance[own]
    return is_outlier, distances


def _regressors(window: Sample) -> np.ndarray:
    """Characteristics, a time trend, and a rough account of location."""
    columns = [np.ones(len(window)), (window.day - window.day.mean()) / 365, window.traits]
    columns += [np.log(window.measure(name)) for name in window.measure_names if name in _SIZES]
    if len(np.unique(window.area)) <= len(window) / 10:
        columns.append(dummies(window.area))
    located = ~np.isnan(window.places[:, 0])
    if located.sum() >= 100:
        centred = np.nan_to_num(window.places - window.places[located].mean(axis=0))
        scaled = centred / max(centred.std(), 1.0)
        columns += [scaled, scaled**2, scaled.prod(axis=1), located]
    return np.column_stack(columns)
