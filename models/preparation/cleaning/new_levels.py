"""Keeps the unknown premium of a new category or area out of the index until a calibration has learnt it."""

import numpy as np
import pandas as pd

from ...core.robust_fit import beyond_noise, fit_robustly
from ...core.sample import Sample
from .outliers import regressors_of

LEARNT_FROM = 5000  # of the latest training sales
_FEWEST_SALES = 3
_LARGEST_PREMIUM = np.log(30)
_ENOUGH_VALUE = 0.1  # of the variance in value that all characteristics explain


def priced_alike(sales: Sample, level_of: np.ndarray, is_imputed: np.ndarray) -> np.ndarray:
    """Returns the regressors, with each sale of a new level described as a known house of the same worth.

    `level_of` numbers the new levels, and is -1 for other sales. `is_imputed` marks the regressors that they lack.
    A level's premium is measured against the other sales of the same periods, up to the sale's own. Prices stay as they
    are, so a method that doesn't price the characteristics sees no change.
    """
    trained = np.flatnonzero((sales.period <= sales.window.trained_through) & (level_of < 0))[-LEARNT_FROM:]
    count = sales.characteristics.shape[1]
    if not count or len(trained) < 2 * count:
        return sales.characteristics
    training = sales.take(trained)
    fit = fit_robustly(regressors_of(training), training.log_price, training.period, np.ones(len(training), bool))
    slopes = fit.coefficients[2 : 2 + count]
    # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
    net = pd.Series(sales.log_price - np.einsum("ij,j->i", sales.characteristics, slopes))
    past = net.iloc[trained] - net.iloc[trained].groupby(training.period).transform("median")
    net -= past.groupby(training.area).median().reindex(sales.area, fill_value=0.0).to_numpy()

    others = net.where(level_of < 0).groupby(sales.period)
    rows = np.flatnonzero(level_of >= 0)
    gaps = (net - others.transform("median").where(others.transform("count") >= _FEWEST_SALES)).iloc[rows]
    so_far = gaps.groupby(level_of[rows]).expanding().agg(["median", "count"]).droplevel(0).sort_index()
    by_period = so_far.groupby([level_of[rows], sales.period[rows]]).transform("last")
    median, seen = by_period["median"].fillna(0.0).to_numpy(), by_period["count"].to_numpy()
    premium = beyond_noise(median, fit.spread / np.sqrt(np.maximum(seen, 1)))
    premium[(seen < _FEWEST_SALES) | (np.abs(premium) > _LARGEST_PREMIUM)] = 0.0

    characteristics, covariance = sales.characteristics.copy(), np.atleast_2d(np.cov(training.characteristics.T))
    patterns, pattern_of = np.unique(is_imputed[rows], axis=0, return_inverse=True)
    for number, absent in enumerate(patterns):
        alike = pattern_of == number
        characteristics[rows[alike]] += premium[alike, None] * _dearer(covariance, slopes, absent)
    return characteristics


def _dearer(covariance: np.ndarray, slopes: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Returns how the regressors of a house differ, as a rule, if it is worth one more in logs."""
    direction, known = covariance @ slopes, covariance[~absent]
    # Moving the imputed regressors on their own would let a period's fit read a price for them out of noise.
    by_known = known.T @ np.linalg.pinv(known[:, ~absent], rcond=1e-8, hermitian=True) @ direction[~absent]
    if by_known @ slopes > _ENOUGH_VALUE * (direction @ slopes):
        direction = by_known
    return direction / (direction @ slopes) if direction @ slopes > 1e-3 else np.zeros(len(slopes))
