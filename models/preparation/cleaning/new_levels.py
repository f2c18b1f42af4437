"""Keeps the unknown premium of a new category or area out of the index until a calibration has learnt it.

A new level is a category or area that the calibration has not seen. Its premium is how much more its houses cost, in
logs, than their other characteristics explain. The model has no coefficient for that premium, so it would read the
sales as a move of the market.
"""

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
    """Describes each sale of a new level as a known kind of house that is worth the same.

    A level's premium is measured against the other sales of the same periods, up to the sale's own period. Prices stay
    as they are, so a method that doesn't price the characteristics sees no change.

    Args:
        sales: The calibration's sales.
        level_of: The number of each sale's new level, or -1 if it has none.
        is_imputed: A mask, as sales × regressors, of the regressors that the sales of new levels lack.

    Returns:
        The regressors of all sales. Those of new levels are moved so far that they explain the premium.
    """
    training_rows = np.flatnonzero((sales.period <= sales.window.trained_through) & (level_of < 0))[-LEARNT_FROM:]
    regressor_count = sales.characteristics.shape[1]
    if not regressor_count or len(training_rows) < 2 * regressor_count:
        return sales.characteristics
    training = sales.take(training_rows)
    fit = fit_robustly(regressors_of(training), training.log_price, training.period, np.ones(len(training), bool))
    slopes = fit.coefficients[2 : 2 + regressor_count]  # `regressors_of` puts two other columns first
    premium = _premiums(sales, _adjusted_log_prices(sales, slopes, training_rows), level_of, fit.spread)

    new_rows = np.flatnonzero(level_of >= 0)
    characteristics = sales.characteristics.copy()
    covariance = np.atleast_2d(np.cov(training.characteristics.T))
    patterns, pattern_of = np.unique(is_imputed[new_rows], axis=0, return_inverse=True)
    for number, is_absent in enumerate(patterns):
        has_pattern = pattern_of == number
        direction = _direction_of_value(covariance, slopes, is_absent)
        characteristics[new_rows[has_pattern]] += premium[has_pattern, None] * direction
    return characteristics


def _adjusted_log_prices(sales: Sample, slopes: np.ndarray, training_rows: np.ndarray) -> pd.Series:
    """Returns the log prices without the effects of the characteristics and of the known areas."""
    # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
    adjusted = pd.Series(sales.log_price - np.einsum("ij,j->i", sales.characteristics, slopes))
    in_training = adjusted.iloc[training_rows]
    residuals = in_training - in_training.groupby(sales.period[training_rows]).transform("median")
    area_effects = residuals.groupby(sales.area[training_rows]).median()
    adjusted -= area_effects.reindex(sales.area, fill_value=0.0).to_numpy()
    return adjusted


def _premiums(sales: Sample, adjusted: pd.Series, level_of: np.ndarray, spread: float) -> np.ndarray:
    """Returns, for each sale of a new level, that level's premium as it is known at the end of the sale's period."""
    rows = np.flatnonzero(level_of >= 0)
    known_by_period = adjusted.where(level_of < 0).groupby(sales.period)
    has_enough_known = known_by_period.transform("count") >= _FEWEST_SALES
    gaps = (adjusted - known_by_period.transform("median").where(has_enough_known)).iloc[rows]
    so_far = gaps.groupby(level_of[rows]).expanding().agg(["median", "count"]).droplevel(0).sort_index()
    at_period_end = so_far.groupby([level_of[rows], sales.period[rows]]).transform("last")
    median = at_period_end["median"].fillna(0.0).to_numpy()
    count = at_period_end["count"].to_numpy()
    premium = beyond_noise(median, spread / np.sqrt(np.maximum(count, 1)))
    premium[(count < _FEWEST_SALES) | (np.abs(premium) > _LARGEST_PREMIUM)] = 0.0
    return premium


def _direction_of_value(covariance: np.ndarray, slopes: np.ndarray, is_absent: np.ndarray) -> np.ndarray:
    """Returns how the regressors of a house usually differ if its log value is higher by one."""
    direction = covariance @ slopes
    with_known = covariance[~is_absent]  # known regressors × all regressors
    # Moving the imputed regressors on their own would let a period's fit read a price for them out of noise.
    inverse = np.linalg.pinv(with_known[:, ~is_absent], rcond=1e-8, hermitian=True)
    through_known = with_known.T @ inverse @ direction[~is_absent]
    if through_known @ slopes > _ENOUGH_VALUE * (direction @ slopes):
        direction = through_known
    value_change = direction @ slopes
    return direction / value_change if value_change > 1e-3 else np.zeros(len(slopes))
