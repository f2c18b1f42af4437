"""A rough model of prices, on which a column must show that it predicts sales that it was not fitted to."""

import numpy as np
import pandas as pd

from ...models.core.regression import group_means

_MAX_ROWS, _MIN_ROWS = 20_000, 30
_SALES_PER_CELL, _MAX_SPELLS = 25, 40
_SURE = 2.0  # standard errors


class PriceTrial:
    """A trial regresses log prices on the place, the time and the columns that are added to it.

    It judges a column by the error in each sale when that sale is left out, which the sale's leverage gives exactly.
    """

    def __init__(self, sales: pd.DataFrame) -> None:
        """Starts from the place and the time alone. `sales` has the columns date, price, area, x and y."""
        sales = sales.loc[sales["price"] > 0]
        sales = sales.iloc[:: len(sales) // _MAX_ROWS + 1]
        self.rows, self.places = sales.index, _places(sales)
        self._basis = np.empty((len(sales), 0))
        self._leverage = 1 / np.bincount(self.places)[self.places]
        self._residuals = self._within(numbers_of(sales["price"].apply(np.log)))[:, 0]
        self.add(dummies_of(spells(sales["date"])))

    def gain(self, regressors: np.ndarray) -> float:
        """Returns the share of the mean absolute error that the regressors remove, less what chance could give."""
        _, residuals, leverage = self._with(regressors)
        is_judged = leverage < 0.99  # a sale that is alone in its place or level cannot be predicted
        before = np.abs(self._residuals[is_judged]) / (1 - self._leverage[is_judged])
        if len(before) < _MIN_ROWS or before.mean() < 1e-6:
            return 0.0
        saved = before - np.abs(residuals[is_judged]) / (1 - leverage[is_judged])
        return float((saved.mean() - _SURE * saved.std() / np.sqrt(len(saved))) / before.mean())

    def add(self, regressors: np.ndarray) -> None:
        basis, self._residuals, self._leverage = self._with(regressors)
        self._basis = np.column_stack([self._basis, basis])

    def _with(self, regressors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns an orthonormal basis of what is new in the regressors, and the residuals and leverages with it."""
        new = self._within(regressors)
        new = new - self._basis @ (self._basis.T @ new)
        squares, directions = np.linalg.eigh(new.T @ new)
        is_new = squares > 1e-9 * len(new)
        basis = new @ directions[:, is_new] / np.sqrt(squares[is_new])
        return basis, self._residuals - basis @ (basis.T @ self._residuals), self._leverage + (basis**2).sum(axis=1)

    def _within(self, values: np.ndarray) -> np.ndarray:
        return values - group_means(values, self.places)[self.places] if values.size else values


def numbers_of(values: pd.Series) -> np.ndarray:
    """Returns one regressor with unit s.d., in which neither a gap nor a typing error stands out."""
    values = values.where(np.isfinite(values))
    if values.nunique() > 2:
        values = values.clip(float(values.quantile(0.002)), float(values.quantile(0.998)))
    return ((values - values.mean()) / values.std()).fillna(0).to_numpy(dtype=float)[:, None]


def dummies_of(labels: pd.Series) -> np.ndarray:
    """Returns a regressor for each level. A gap gets the levels' shares, so that it tells nothing."""
    codes, levels = pd.factorize(labels)
    dummies = (codes[:, None] == np.arange(len(levels))).astype(float)
    dummies[codes < 0] = dummies.sum(axis=0) / max((codes >= 0).sum(), 1)
    return dummies


def spells(dates: pd.Series) -> pd.Series:
    """Numbers the stretches of time that hold about equally many of the sales."""
    return _bands(dates, min(len(dates) // _MIN_ROWS + 1, _MAX_SPELLS))


def share_within(values: pd.Series, groups: pd.Series) -> float:
    """Returns the variance of the values within groups over that in all: 0 if the group decides them, 1 by chance."""
    values = values.where(groups.notna())
    grouped = values.groupby(groups)
    freedom = values.count() - (grouped.count() > 0).sum()
    if freedom < _MIN_ROWS or not values.var() > 0:
        return 1.0
    return float(((values - grouped.transform("mean")) ** 2).sum() / freedom / values.var())


def _places(sales: pd.DataFrame) -> np.ndarray:
    """Numbers the cells of neighbouring sales, and the areas of the sales that have no coordinates."""
    side = int(np.sqrt(sales["x"].count() / _SALES_PER_CELL)) + 1
    strips = _bands(sales["x"], side)
    cells = strips * side + np.ceil(sales["y"].groupby(strips).rank(pct=True) * side)
    return pd.factorize(np.where(cells.isna(), -2 - pd.factorize(sales["area"])[0], cells))[0]


def _bands(values: pd.Series, count: int) -> pd.Series:
    return (values.rank(pct=True) * count).apply(np.ceil).fillna(0)
