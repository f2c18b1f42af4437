"""The audit's own model of prices: a sum of one term for each column, so that a change can be traced to its column."""

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.periods import Calendar, to_days
from ..core.robust_fit import MAD_TO_SD
from ..core.sales_table import SET_ASIDE
from ..core.storable import Storable
from ..preparation.cleaning.usual_ranges import usual_range

PLACE = "x"  # the column under which the term of the coordinates goes
_MOST_SALES = 200_000
_ROUNDS = 8  # of backfitting
_TRIMMED_SPREADS = 3.5
_SALES_PER_CELL = 30  # of the coordinates' term
_CELL_PRIOR_SALES = 10  # A cell's effect is shrunk as if it had so many more sales without any.
_ZONE_SALES = 400  # A zone has at least so many sales a year.
_MOST_ZONES = 24
_LEAST_RADIUS = 200  # metres


@dataclass(frozen=True)
class Columns:
    """Names the columns that a series' index depends on, besides the date and the price."""

    numbers: tuple[str, ...]
    categories: tuple[str, ...]
    logged: tuple[str, ...]  # those of the numbers whose logarithm the series takes


class Terms(NamedTuple):
    """The parts of some sales' log prices. Each array has a value for each sale."""

    residual: np.ndarray  # the log price less all contributions; it includes the market's level
    contributions: dict[str, np.ndarray]  # by column; 0 where the value is unknown
    is_missing: dict[str, np.ndarray]  # by column: the value is empty or implausible
    is_new: dict[str, np.ndarray]  # by category: the sale is in a level that the reference has not seen

    @property
    def has_new_level(self) -> np.ndarray:
        return np.any([np.zeros(len(self.residual), dtype=bool), *self.is_new.values()], axis=0)


@dataclass(frozen=True)
class _Curve(Storable):
    """The term of a number. It is made of three straight lines, so it goes on beyond the values that it has seen."""

    usual: np.ndarray  # the lowest and highest plausible value
    is_logged: bool
    knots: np.ndarray
    centres: np.ndarray  # of the three regressors
    slopes: np.ndarray

    @classmethod
    def shaped_for(cls, values: np.ndarray, is_logged: bool) -> Self:
        usual = np.array(usual_range(values, is_logged))
        known = values[(values >= usual[0]) & (values <= usual[1])]
        is_logged = bool(len(known) and known.min() > 0 and (is_logged or known.mean() > 1.1 * np.median(known)))
        knots = np.quantile(np.log(known) if is_logged else known, [1 / 3, 2 / 3]) if len(known) else np.zeros(2)
        regressors, is_missing = cls(usual, is_logged, knots, np.zeros(3), np.zeros(3)).regressors(values)
        return cls(usual, is_logged, knots, regressors.sum(axis=0) / max((~is_missing).sum(), 1), np.zeros(3))

    def regressors(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the regressors as sales × 3, and marks the sales without a plausible value, whose rows are zero."""
        is_known = (values >= self.usual[0]) & (values <= self.usual[1]) & np.isfinite(values)
        if self.is_logged:
            is_known &= values > 0
        known = np.where(is_known, values, 1.0)
        scaled = np.log(known) if self.is_logged else known
        regressors = np.column_stack([scaled, *(np.maximum(scaled - knot, 0) for knot in self.knots)]) - self.centres
        regressors[~is_known] = 0
        return regressors, ~is_known


@dataclass(frozen=True)
class Reference(Storable):
    """Explains log prices by each column in turn. It is fitted to one year of sales, without their gross errors."""

    curves: dict[str, _Curve]  # by numeric column
    levels: dict[str, str]  # by category: its known levels, joined by "\x1e"
    effects: dict[str, np.ndarray]  # by category: the effect of each of those levels
    counts: dict[str, np.ndarray]  # by category: the number of sales in each of those levels
    cell_centres: np.ndarray  # cells × 2; none if the sales have no coordinates
    cell_effects: np.ndarray
    cell_zones: np.ndarray  # by cell: the number of the larger zone that it lies in
    area_circles: np.ndarray  # (areas and last all sales) × (x, y, radius): where nearly all their sales lie
    spread: float  # the standard deviation of a sale's residual
    terms_per_sale: float  # the number of fitted coefficients, over the number of sales

    @classmethod
    def learn(cls, sales: pd.DataFrame, columns: Columns) -> Self:
        """Fits the model by backfitting (Hastie and Tibshirani, "Generalized Additive Models"), with monthly levels."""
        sales = sales.iloc[:: len(sales) // _MOST_SALES + 1]
        log_price = corrected_log_prices(sales)
        curves = {
            name: _Curve.shaped_for(sales[name].to_numpy(dtype=float), name in columns.logged)
            for name in columns.numbers
        }
        regressors = [curves[name].regressors(sales[name].to_numpy(dtype=float))[0] for name in curves]
        coded = {name: pd.factorize(as_text(sales[name]), sort=True) for name in columns.categories}
        months = pd.factorize(Calendar("month").period_of(to_days(sales["date"])))[0]
        fit = _backfit(
            log_price,
            np.hstack([np.empty((len(sales), 0)), *regressors]),
            [months, *(codes for codes, _ in coded.values())],
        )
        for name, slopes in zip(curves, fit.slopes.reshape(-1, 3), strict=True):
            curves[name] = replace(curves[name], slopes=slopes)

        places = _places(sales)
        is_located = ~np.isnan(places).any(axis=1)
        centres = np.unique(places[is_located][_SALES_PER_CELL - 1 :: _SALES_PER_CELL], axis=0)
        cell = _cells_of(centres, places)
        cell_effects = _means(cell, fit.residual, fit.is_kept, len(centres), _CELL_PRIOR_SALES)
        terms_per_sale = min((len(fit.slopes) + sum(map(len, fit.effects)) + len(centres)) / len(sales), 0.8)
        return cls(
            curves=curves,
            levels={name: "\x1e".join(levels) for name, (_, levels) in coded.items()},
            effects=dict(zip(coded, fit.effects[1:], strict=True)),
            counts={
                name: np.bincount(codes + 1, minlength=len(levels) + 1)[1:] for name, (codes, levels) in coded.items()
            },
            cell_centres=centres,
            cell_effects=cell_effects,
            cell_zones=_zones(centres, min(int(is_located.sum()) // _ZONE_SALES, _MOST_ZONES)),
            area_circles=_circles(places, *coded.get("area", (np.full(len(sales), -1), []))),
            spread=_spread(fit.residual - np.append(cell_effects, 0)[cell]) / float(np.sqrt(1 - terms_per_sale)),
            terms_per_sale=terms_per_sale,
        )

    def terms(self, sales: pd.DataFrame, cells: np.ndarray) -> Terms:
        """Splits the sales' log prices into their parts. `cells` is the result of `cells_of`."""
        contributions = {}
        is_missing = {}
        is_new = {}
        for name, curve in self.curves.items():
            regressors, is_missing[name] = curve.regressors(sales[name].to_numpy(dtype=float))
            # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
            contributions[name] = np.einsum("ij,j->i", regressors, curve.slopes)
        for name, effects in self.effects.items():
            codes = self.codes_of(name, sales[name])
            is_missing[name] = sales[name].isna().to_numpy()
            is_new[name] = (codes < 0) & ~is_missing[name]
            contributions[name] = np.append(effects, 0)[codes]
        if len(self.cell_centres):
            contributions[PLACE] = np.append(self.cell_effects, 0)[cells]
            is_missing[PLACE] = (cells < 0) | (np.hypot(*self.offsets(sales).T) > 1)
        residual = np.log(sales["price"].to_numpy(dtype=float)) - sum(contributions.values())
        return Terms(residual, contributions, is_missing, is_new)

    def offsets(self, sales: pd.DataFrame) -> np.ndarray:
        """Returns how far east and north of its area's centre each sale lies, in radii of that area, as sales × 2."""
        area = self.codes_of("area", sales["area"]) if "area" in self.effects else np.full(len(sales), -1)
        circles = self.area_circles[area]
        return (_places(sales) - circles[:, :2]) / circles[:, 2:]

    def levels_of(self, category: str) -> list[str]:
        return self.levels[category].split("\x1e")[: len(self.effects[category])]

    def codes_of(self, category: str, values: pd.Series) -> np.ndarray:
        """Returns the position of each value among the category's known levels, or -1."""
        codes, distinct = pd.factorize(values)
        known = pd.Index(self.levels_of(category), dtype="str")
        return np.append(known.get_indexer(pd.Index(as_text(pd.Series(distinct)))), -1)[codes]

    def cells_of(self, sales: pd.DataFrame) -> np.ndarray:
        """Returns the cell in which each sale lies, or -1 if it has no coordinates."""
        return _cells_of(self.cell_centres, _places(sales))


def as_text(values: pd.Series) -> pd.Series:
    """Returns the levels of a category as the index table spells them."""
    text = values.astype("str")
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else text


def corrected_log_prices(sales: pd.DataFrame) -> np.ndarray:
    """Returns the log prices, less the error for which some were set aside. So a lasting error never becomes usual."""
    log_price = np.log(sales["price"].to_numpy(dtype=float))
    return log_price - sales[SET_ASIDE].fillna(0).to_numpy() if SET_ASIDE in sales else log_price


class _Backfit(NamedTuple):
    slopes: np.ndarray
    effects: list[np.ndarray]  # for each factor
    residual: np.ndarray
    is_kept: np.ndarray  # by sale: it is no gross error


def _backfit(log_price: np.ndarray, regressors: np.ndarray, factors: list[np.ndarray]) -> _Backfit:
    """Fits each factor's effects and then the slopes to what the others leave, several times over.

    The first round takes medians. So a level whose prices are all far from the rest gets an effect, and is not trimmed.
    """
    residual = log_price - np.median(log_price)
    effects = []
    for codes in factors:
        medians = pd.Series(residual).groupby(codes).median().reindex(range(codes.max() + 1), fill_value=0.0)
        effects.append(medians.to_numpy())
        residual = residual - np.append(effects[-1], 0)[codes]
    scales = np.maximum(regressors.std(axis=0), 1e-9)
    standard = regressors / scales
    slopes = np.zeros(len(scales))
    is_kept = np.ones(len(residual), dtype=bool)
    for _ in range(_ROUNDS):
        is_kept = np.abs(residual) <= _TRIMMED_SPREADS * _spread(residual)
        kept = standard[is_kept]
        change = np.linalg.solve(kept.T @ kept + np.eye(len(scales)), kept.T @ residual[is_kept] - slopes)
        slopes += change
        residual = residual - standard @ change
        for number, codes in enumerate(factors):
            change = _means(codes, residual, is_kept, len(effects[number]), prior_sales=1e-9)
            effects[number] = effects[number] + change
            residual = residual - np.append(change, 0)[codes]
    return _Backfit(slopes / scales, effects, residual, is_kept)


def _means(codes: np.ndarray, values: np.ndarray, is_kept: np.ndarray, size: int, prior_sales: float) -> np.ndarray:
    totals = np.bincount(codes + 1, values * is_kept, size + 1)
    return (totals / (np.bincount(codes + 1, is_kept, size + 1) + prior_sales))[1:]


def _spread(residual: np.ndarray) -> float:
    return max(MAD_TO_SD * float(np.median(np.abs(residual))), 0.02)


def _places(sales: pd.DataFrame) -> np.ndarray:
    return sales.reindex(columns=["x", "y"]).to_numpy(dtype=float)


def _cells_of(centres: np.ndarray, places: np.ndarray) -> np.ndarray:
    cells = np.full(len(places), -1)
    is_located = np.isfinite(places).all(axis=1)
    if len(centres):
        cells[is_located] = KDTree(centres).query(places[is_located])[1]
    return cells


def _circles(places: np.ndarray, area: np.ndarray, areas: Sized) -> np.ndarray:
    """Returns a circle around nearly all the sales of each area, and last one around those of all areas."""
    both = pd.DataFrame(np.tile(places, (2, 1)), index=np.append(area, np.full(len(area), len(areas))))
    centres = both.groupby(level=0).median()
    distances = (((both - centres.loc[both.index].to_numpy()) ** 2).sum(axis=1, skipna=False) ** 0.5).groupby(level=0)
    radii = (1.1 * distances.quantile(0.95) + _LEAST_RADIUS).where(distances.count() >= _SALES_PER_CELL)
    return centres.assign(radius=radii).reindex(range(len(areas) + 1)).to_numpy(dtype=float)


def _zones(centres: np.ndarray, count: int) -> np.ndarray:
    """Divides the cells into so many zones with about equal sales, by cutting the largest across its longer side."""
    zones = np.zeros(len(centres), dtype=int)
    for new_zone in range(1, count):
        members = np.flatnonzero(zones == np.bincount(zones).argmax())
        positions = centres[members, np.ptp(centres[members], axis=0).argmax()]
        zones[members[positions > np.median(positions)]] = new_zone
    return zones
