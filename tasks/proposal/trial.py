"""A rough model of prices, on which a column must show that it predicts sales that it was not fitted to.

`PriceTrial` is the model. `numeric_regressor` and `dummy_regressors` turn a column into regressors for it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.regression import group_means

_MAX_ROWS = 20_000
_MIN_ROWS = 30
_SALES_PER_CELL = 25
_MAX_TIME_BANDS = 40
_CHANCE_STANDARD_ERRORS = 2.0  # this much of a gain is put down to chance


class _Extension(NamedTuple):
    """Holds the regression as it would be with some more regressors."""

    basis: np.ndarray  # orthonormal, of what is new in those regressors
    residuals: np.ndarray
    leverage: np.ndarray


class PriceTrial:
    """A trial regresses log prices on the place, the time and the columns that are added to it.

    It judges a column by the error in each sale when that sale is left out, which the sale's leverage gives exactly.

    Attributes:
        rows: The index of the sales that are used: an evenly spaced sample of those with a price. Regressors must have
            a row for each of these.
        places: The number of the place of each of those sales. A place is a cell of neighbouring sales on the map, or
            the area of a sale without coordinates.
    """

    def __init__(self, sales: pd.DataFrame) -> None:
        """Starts from the place and the time alone. `sales` has the columns date, price, area, x and y."""
        sales = sales.loc[sales["price"] > 0]
        sales = sales.iloc[:: len(sales) // _MAX_ROWS + 1]
        self.rows = sales.index
        self.places = _place_numbers(sales)
        self._basis = np.empty((len(sales), 0))
        self._leverage = 1 / np.bincount(self.places)[self.places]
        self._residuals = self._less_place_means(numeric_regressor(sales["price"].apply(np.log)))[:, 0]
        self.add(dummy_regressors(time_bands(sales["date"])))

    def gain(self, regressors: np.ndarray) -> float:
        """Returns the share of the mean absolute error that the regressors remove, less what chance could give."""
        extended = self._extended_by(regressors)
        is_judged = extended.leverage < 0.99  # a sale that is alone in its place or level cannot be predicted
        errors_before = np.abs(self._residuals[is_judged]) / (1 - self._leverage[is_judged])
        if len(errors_before) < _MIN_ROWS or errors_before.mean() < 1e-6:
            return 0.0
        errors_after = np.abs(extended.residuals[is_judged]) / (1 - extended.leverage[is_judged])
        reductions = errors_before - errors_after
        chance = _CHANCE_STANDARD_ERRORS * reductions.std() / np.sqrt(len(reductions))
        return float((reductions.mean() - chance) / errors_before.mean())

    def add(self, regressors: np.ndarray) -> None:
        """Adds the regressors to the model, so that later gains are measured beyond them."""
        extended = self._extended_by(regressors)
        self._basis = np.column_stack([self._basis, extended.basis])
        self._residuals = extended.residuals
        self._leverage = extended.leverage

    def _extended_by(self, regressors: np.ndarray) -> _Extension:
        unexplained = self._less_place_means(regressors)
        unexplained = unexplained - self._basis @ (self._basis.T @ unexplained)
        eigenvalues, eigenvectors = np.linalg.eigh(unexplained.T @ unexplained)
        is_new = eigenvalues > 1e-9 * len(unexplained)
        basis = unexplained @ eigenvectors[:, is_new] / np.sqrt(eigenvalues[is_new])
        residuals = self._residuals - basis @ (basis.T @ self._residuals)
        leverage = self._leverage + (basis**2).sum(axis=1)
        return _Extension(basis, residuals, leverage)

    def _less_place_means(self, values: np.ndarray) -> np.ndarray:
        return values - group_means(values, self.places)[self.places] if values.size else values


def numeric_regressor(values: pd.Series) -> np.ndarray:
    """Returns the values standardised, in one column in which neither a missing value nor a typing error stands out."""
    values = values.where(np.isfinite(values))
    if values.nunique() > 2:
        values = values.clip(float(values.quantile(0.002)), float(values.quantile(0.998)))
    standardised = (values - values.mean()) / values.std()
    return standardised.fillna(0).to_numpy(dtype=float)[:, None]


def dummy_regressors(labels: pd.Series) -> np.ndarray:
    """Returns a column for each level. A missing label gets the levels' shares, so that it tells nothing."""
    codes, levels = pd.factorize(labels)
    dummies = (codes[:, None] == np.arange(len(levels))).astype(float)
    dummies[codes < 0] = dummies.sum(axis=0) / max((codes >= 0).sum(), 1)
    return dummies


def time_bands(dates: pd.Series) -> pd.Series:
    """Returns the number of each sale's time band. The bands are stretches of time with about equally many sales."""
    return _quantile_bands(dates, min(len(dates) // _MIN_ROWS + 1, _MAX_TIME_BANDS))


def variance_share_within(values: pd.Series, groups: pd.Series) -> float:
    """Returns the variance of the values within the groups, as a share of their whole variance.

    The share is 0 if the group decides the value, and about 1 if the two are unrelated. It is 1 if too few values tell.
    """
    values = values.where(groups.notna())
    grouped = values.groupby(groups)
    degrees_of_freedom = values.count() - (grouped.count() > 0).sum()
    if degrees_of_freedom < _MIN_ROWS or not values.var() > 0:
        return 1.0
    variance_within = ((values - grouped.transform("mean")) ** 2).sum() / degrees_of_freedom
    return float(variance_within / values.var())


def _place_numbers(sales: pd.DataFrame) -> np.ndarray:
    """Numbers the cells of neighbouring sales, and the areas of the sales that have no coordinates."""
    cells_per_side = int(np.sqrt(sales["x"].count() / _SALES_PER_CELL)) + 1
    strips = _quantile_bands(sales["x"], cells_per_side)
    cells = strips * cells_per_side + np.ceil(sales["y"].groupby(strips).rank(pct=True) * cells_per_side)
    area_codes, _ = pd.factorize(sales["area"])
    # Areas get negative numbers, which no cell has. The code of a missing area is -1.
    places, _ = pd.factorize(np.where(cells.isna(), -2 - area_codes, cells))
    return places


def _quantile_bands(values: pd.Series, count: int) -> pd.Series:
    """Numbers `count` bands with about equally many values, from 1. A missing value gets 0."""
    return (values.rank(pct=True) * count).apply(np.ceil).fillna(0)
