"""What does not move within a calibration: a fine map of location, area effects and characteristic prices.

Keeping the fine scale out of the moving state keeps that state small.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from ..core.regression import group_means
from ..core.sample import Sample
from ..core.storable import Storable
from .knots import KernelBasis, matern, place_knots, spacing

_SALES_PER_KNOT = 50
_FEWEST_LOCATED = 50
_REACH = 3  # in knot spacings; the fit hardly changes between half and twice that
_CHUNK = 500  # sales at a time: stays in the processor's cache
_TAIL_FREEDOMS = (3, 4, 5, 6, 8, 11, 15, 25, 60)
_SMALLEST_NOISE = 1e-3
_PRECISION = np.float32  # ample for a correlation, and three times as fast


@dataclass(frozen=True)
class StaticMap(Storable):
    """The map holds what characteristics and location add to the log price in a calibration, and a sale's noise."""

    basis: KernelBasis
    support_radius: float  # metres from the nearest knot, beyond which the map says nothing
    slopes: np.ndarray  # regressors
    area_effects: np.ndarray  # areas
    weights: np.ndarray  # knots
    noise_freedom: float = 6.0  # of the Student-t noise; the defaults are a typical market's
    noise_scale: float = 0.2

    def location(self, houses: Sample) -> np.ndarray:
        """Returns the log price that each house's place adds."""
        values = np.append(self.area_effects, 0)[houses.area]
        for start in range(0, len(houses) if len(self.basis) else 0, _CHUNK):
            rows = slice(start, start + _CHUNK)
            values[rows] += self.basis.at(houses.take(rows), _PRECISION) @ self.weights
        return values

    def net_prices(self, sales: Sample) -> np.ndarray:
        """Returns each sale's log price less what its characteristics and its place add."""
        return sales.log_price - sales.characteristics @ self.slopes - self.location(sales)

    def is_outside_support(self, houses: Sample) -> np.ndarray:
        """Marks the houses outside the fitted support: those in a district that the calibration has not seen."""
        if not len(self.basis):
            return (houses.area < 0) & bool(houses.area_names)
        is_outside, located = np.zeros(len(houses), dtype=bool), ~np.isnan(houses.places[:, 0])
        # A rough search finds a knot within the radius for nearly all, and an exact one settles the others.
        is_outside[located] = self._tree.query(houses.places[located], eps=100)[0] > self.support_radius
        if is_outside.any():
            is_outside[is_outside] = self._tree.query(houses.places[is_outside])[0] > self.support_radius
        return is_outside

    def of_sales(self, sales: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Returns `location` and `is_outside_support`, and remembers them for the filter's next pass."""
        if (key := hashlib.sha256(sales.places.tobytes() + sales.area.tobytes()).digest()) not in self._remembered:
            self._remembered[key] = self.location(sales), self.is_outside_support(sales)
        return self._remembered[key]

    @cached_property
    def _remembered(self) -> dict[bytes, tuple[np.ndarray, np.ndarray]]:
        return {}

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.basis.knots)


@dataclass(frozen=True)
class StaticMapFitter:
    """This fitter learns the static map from the training sales."""

    most_sales: int = 100_000
    most_knots: int = 600

    def subsample(self, training: Sample) -> Sample:
        """Returns the training sales, or in a large market a pseudo-random selection of them by row id."""
        return training.take(np.sort(np.argsort(training.row_id)[: self.most_sales]))

    def calibrate(self, training: Sample) -> StaticMap:
        sales = self.subsample(training)
        places = sales.places[~np.isnan(sales.places[:, 0])]
        knots = np.empty((0, 2))
        if len(places) >= _FEWEST_LOCATED:
            knots = place_knots(places, int(np.clip(len(places) // _SALES_PER_KNOT, 10, self.most_knots)))
        freedom, static = _fit(sales, knots, _REACH * spacing(knots))

        residuals = static.net_prices(sales)
        period_of = np.unique(sales.period, return_inverse=True)[1]
        residuals -= group_means(residuals[:, None], period_of)[period_of, 0]
        residuals = residuals[np.bincount(period_of)[period_of] > 1]
        # A new sale misses by more than those that were fitted.
        return _with_student_t(static, residuals * len(residuals) / max(freedom, 1))


def area_means(values: np.ndarray, sales: Sample) -> np.ndarray:
    """Returns each area's column means. An extra last row, and any area without sales, has the overall means."""
    means = np.tile(values.mean(axis=0, dtype=float), (len(sales.area_names) + 1, 1))
    for area in np.unique(sales.area[sales.area >= 0]):
        means[area] = values[sales.area == area].mean(axis=0)
    return means


def _fit(sales: Sample, knots: np.ndarray, reach: float) -> tuple[float, StaticMap]:
    """Fits the map by penalised least squares within periods. Returns the residual degrees of freedom and the map."""
    characteristics, areas = sales.characteristics.shape[1], len(sales.area_names)
    basis, support_radius = KernelBasis(knots, reach, np.zeros((areas + 1, len(knots)))), np.inf
    if len(knots):
        located = sales.take(~np.isnan(sales.places[:, 0]))
        located = located.take(slice(None, None, 1 + len(located) // 20_000))
        distances = cdist(located.places, knots).astype(_PRECISION)
        basis = KernelBasis(knots, reach, area_means(matern(distances, reach), located))
        support_radius = max(2 * float(np.quantile(distances.min(axis=1), 0.999)), reach)

    size = characteristics + areas + len(knots)
    period_of = np.unique(sales.period, return_inverse=True)[1]
    products, sums = np.zeros((size + 1, size + 1)), np.zeros((period_of[-1] + 1, size + 1))
    level = sales.log_price.mean()
    for start in range(0, len(sales), _CHUNK):
        part, periods = sales.take(slice(start, start + _CHUNK)), period_of[start : start + _CHUNK]
        in_area = part.area[:, None] == np.arange(areas)
        columns = np.column_stack([part.characteristics, in_area, basis.at(part, _PRECISION), part.log_price - level])
        products += columns.T @ columns
        distinct, starts = np.unique(periods, return_index=True)
        sums[distinct] += np.add.reduceat(columns, starts)
    products -= sums.T @ (sums / np.bincount(period_of)[:, None])

    # Whitened, the kernel weights have the same ridge penalty as the area effects.
    root = np.linalg.cholesky(matern(cdist(knots, knots), reach) + 1e-8 * np.eye(len(knots)))
    whitening = linalg.block_diag(np.eye(characteristics + areas), np.linalg.inv(root).T, 1)
    group_of = np.repeat([0, 1, 2], [characteristics, areas, len(knots)])
    freedom, solution = _reml(whitening.T @ products @ whitening, group_of, len(sales) - len(sums))
    slopes, area_effects, weights = np.split(whitening[:-1, :-1] @ solution, [characteristics, characteristics + areas])
    return freedom, StaticMap(basis, support_radius, slopes, area_effects, weights)


def _reml(products: np.ndarray, group_of: np.ndarray, count: int) -> tuple[float, np.ndarray]:
    """Returns the residual degrees of freedom and the coefficients of a ridge regression.

    The penalty of each group but the first is estimated by MacKay's fixed-point iteration for REML.
    """
    gram, moment, total = products[:-1, :-1], products[:-1, -1], products[-1, -1]
    penalties, count = np.array([1e-4, 4.0, 0.5]), max(count, 1)
    solution, used = np.zeros(len(moment)), np.zeros(3)
    for _ in range(8):
        ridge = penalties[group_of]
        inverse = np.linalg.inv(gram + np.diag(ridge))
        solution = inverse @ moment
        noise = max((total - solution @ moment) / count, _SMALLEST_NOISE**2)
        used, squares = np.bincount(group_of, 1 - ridge * np.diag(inverse), 3), np.bincount(group_of, solution**2, 3)
        penalties[1:] = np.clip(noise * used[1:] / np.maximum(squares[1:], 1e-12), 1e-4, 1e5)
    return count - used.sum(), solution


def _with_student_t(static: StaticMap, residuals: np.ndarray) -> StaticMap:
    """Returns the map with the noise whose degrees of freedom and scale make these residuals most likely."""
    if len(residuals) < 10:
        return static
    freedom = np.array(_TAIL_FREEDOMS, dtype=float)[:, None]
    variance = np.full(freedom.shape, max(residuals.var(), _SMALLEST_NOISE**2))
    for _ in range(25):
        weighted = (freedom + 1) / (freedom + residuals**2 / variance) * residuals**2
        variance = np.maximum(weighted.mean(axis=1, keepdims=True), _SMALLEST_NOISE**2)
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * variance) / 2
    best = (constant - (freedom + 1) / 2 * np.log1p(residuals**2 / variance / freedom)).sum(axis=1).argmax()
    return replace(static, noise_freedom=float(freedom[best, 0]), noise_scale=float(np.sqrt(variance[best, 0])))
