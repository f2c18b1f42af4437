"""The static map: the characteristic prices, area effects and fine surface of location of one calibration.

None of them changes within the calibration. Leaving the fine detail to this map keeps the filter's moving state small.
The map is a ridge regression with a separate level for each period, and its residuals give the noise of a sale.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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
_FEWEST_LOCATED = 50  # with fewer sales that have coordinates, the map has no knots
_REACH = 3  # in knot spacings; the fit hardly changes between half and twice that
_CHUNK = 500  # sales at a time, which is few enough to stay in the processor's cache
_TAIL_FREEDOMS = (3, 4, 5, 6, 8, 11, 15, 25, 60)  # the degrees of freedom that are tried for the Student-t noise
_SMALLEST_NOISE = 1e-3  # as a standard deviation or a scale, in logs
_KERNEL_DTYPE = np.float32  # precise enough for a correlation, and three times as fast


class SaleLocations(NamedTuple):
    """What the static map says about the place of each of some sales."""

    value: np.ndarray  # the log price that the place adds
    is_outside_support: np.ndarray


@dataclass(frozen=True)
class StaticMap(Storable):
    """What characteristics and location add to the log price in one calibration, and the noise of a sale.

    The map's support is the places that the calibration's sales say something about.
    """

    basis: KernelBasis
    support_radius: float  # metres from the nearest knot, beyond which a place is outside the support
    slopes: np.ndarray  # regressors
    area_effects: np.ndarray  # areas
    weights: np.ndarray  # knots: the coefficients of the basis
    # The degrees of freedom and the scale of the Student-t noise. The defaults are those of a typical market.
    noise_freedom: float = 6.0
    noise_scale: float = 0.2

    def location(self, houses: Sample) -> np.ndarray:
        """Returns the log price that each house's area and coordinates add."""
        values = np.append(self.area_effects, 0)[houses.area]  # an unknown area has the code -1, and adds nothing
        if len(self.basis):
            for start in range(0, len(houses), _CHUNK):
                rows = slice(start, start + _CHUNK)
                values[rows] += self.basis.at(houses.take(rows), _KERNEL_DTYPE) @ self.weights
        return values

    def net_prices(self, sales: Sample) -> np.ndarray:
        """Returns each sale's log price minus what its characteristics and its place add."""
        return sales.log_price - sales.characteristics @ self.slopes - self.location(sales)

    def is_outside_support(self, houses: Sample) -> np.ndarray:
        """Marks the houses that are far from every knot or, in a map without knots, in none of the known areas."""
        if not len(self.basis):
            return (houses.area < 0) & bool(houses.area_names)
        is_outside = np.zeros(len(houses), dtype=bool)
        is_located = ~np.isnan(houses.places[:, 0])
        # A rough search finds a knot within the radius for nearly all houses. An exact search decides the rest.
        rough_distances, _ = self._tree.query(houses.places[is_located], eps=100)
        is_outside[is_located] = rough_distances > self.support_radius
        if is_outside.any():
            distances, _ = self._tree.query(houses.places[is_outside])
            is_outside[is_outside] = distances > self.support_radius
        return is_outside

    def sale_locations(self, sales: Sample) -> SaleLocations:
        """Returns `location` and `is_outside_support`, and caches them for the filter's next pass over these sales."""
        key = hashlib.sha256(sales.places.tobytes() + sales.area.tobytes()).digest()
        if key not in self._cached_locations:
            self._cached_locations[key] = SaleLocations(self.location(sales), self.is_outside_support(sales))
        return self._cached_locations[key]

    @cached_property
    def _cached_locations(self) -> dict[bytes, SaleLocations]:
        return {}

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.basis.knots)


@dataclass(frozen=True)
class StaticMapFitter:
    """Learns the static map from at most `most_sales` of the training sales, with at most `most_knots` knots."""

    most_sales: int = 100_000
    most_knots: int = 600

    def subsample(self, training: Sample) -> Sample:
        """Returns the training sales, or in a large market a pseudo-random selection of them by row id."""
        return training.take(np.sort(np.argsort(training.row_id)[: self.most_sales]))

    def calibrate(self, training: Sample) -> StaticMap:
        """Places the knots, fits the map to the training sales, and estimates the noise from its residuals."""
        sales = self.subsample(training)
        places = sales.places[~np.isnan(sales.places[:, 0])]
        knots = np.empty((0, 2))
        if len(places) >= _FEWEST_LOCATED:
            knots = place_knots(places, int(np.clip(len(places) // _SALES_PER_KNOT, 10, self.most_knots)))
        static, residual_freedom = _fit_map(sales, knots, _REACH * spacing(knots))

        residuals = static.net_prices(sales)
        _, period_of = np.unique(sales.period, return_inverse=True)
        residuals -= group_means(residuals[:, None], period_of)[period_of, 0]
        residuals = residuals[np.bincount(period_of)[period_of] > 1]  # a period's only sale has no residual
        # The map's error is larger for a new sale than for the sales that it was fitted to.
        return _with_student_t(static, residuals * len(residuals) / max(residual_freedom, 1))


def area_means(values: np.ndarray, sales: Sample) -> np.ndarray:
    """Averages the columns of `values` (sales × columns) over the sales of each area.

    Returns:
        An array of (areas + 1) × columns. The last row, and that of any area without sales, has the overall means.
    """
    means = np.tile(values.mean(axis=0, dtype=float), (len(sales.area_names) + 1, 1))
    for area in np.unique(sales.area[sales.area >= 0]):
        means[area] = values[sales.area == area].mean(axis=0)
    return means


def _fit_map(sales: Sample, knots: np.ndarray, reach: float) -> tuple[StaticMap, float]:
    """Fits the map by penalised least squares within periods, and returns it with the residual degrees of freedom."""
    characteristics = sales.characteristics.shape[1]
    areas = len(sales.area_names)
    basis, support_radius = _basis_and_support(sales, knots, reach)
    products = _within_period_products(sales, basis)

    # After whitening, the kernel weights are independent in the prior, and take a ridge penalty as the area effects do.
    root = np.linalg.cholesky(matern(cdist(knots, knots), reach) + 1e-8 * np.eye(len(knots)))
    whitening = linalg.block_diag(np.eye(characteristics + areas), np.linalg.inv(root).T, 1)
    group_of = np.repeat([0, 1, 2], [characteristics, areas, len(knots)])
    freedom = len(sales) - len(sales.periods_with_sales)
    whitened_coefficients, residual_freedom = _reml_ridge(whitening.T @ products @ whitening, group_of, freedom)
    coefficients = whitening[:-1, :-1] @ whitened_coefficients
    slopes, area_effects, weights = np.split(coefficients, [characteristics, characteristics + areas])
    return StaticMap(basis, support_radius, slopes, area_effects, weights), residual_freedom


def _basis_and_support(sales: Sample, knots: np.ndarray, reach: float) -> tuple[KernelBasis, float]:
    """Returns the basis on these knots, and the radius of the support in metres."""
    if not len(knots):
        return KernelBasis(knots, reach, np.zeros((len(sales.area_names) + 1, 0))), np.inf
    located = sales.take(~np.isnan(sales.places[:, 0]))
    located = located.take(slice(None, None, 1 + len(located) // 20_000))
    distances = cdist(located.places, knots).astype(_KERNEL_DTYPE)
    basis = KernelBasis(knots, reach, area_means(matern(distances, reach), located))
    return basis, max(2 * float(np.quantile(distances.min(axis=1), 0.999)), reach)


def _within_period_products(sales: Sample, basis: KernelBasis) -> np.ndarray:
    """Returns the cross-products of characteristics, area dummies, basis and log price, centred within each period."""
    areas = len(sales.area_names)
    width = sales.characteristics.shape[1] + areas + len(basis) + 1
    _, period_of = np.unique(sales.period, return_inverse=True)
    products = np.zeros((width, width))
    period_sums = np.zeros((period_of[-1] + 1, width))
    mean_log_price = sales.log_price.mean()
    for start in range(0, len(sales), _CHUNK):
        rows = slice(start, start + _CHUNK)
        chunk = sales.take(rows)
        in_area = chunk.area[:, None] == np.arange(areas)
        columns = np.column_stack(
            [chunk.characteristics, in_area, basis.at(chunk, _KERNEL_DTYPE), chunk.log_price - mean_log_price]
        )
        products += columns.T @ columns
        periods, first_rows = np.unique(period_of[rows], return_index=True)
        period_sums[periods] += np.add.reduceat(columns, first_rows)
    products -= period_sums.T @ (period_sums / np.bincount(period_of)[:, None])
    return products


def _reml_ridge(products: np.ndarray, group_of: np.ndarray, freedom: int) -> tuple[np.ndarray, float]:
    """Fits a ridge regression with a penalty for each of three groups of regressors.

    The first group's penalty is fixed and very small. The other two are estimated by MacKay's fixed-point iteration for
    restricted maximum likelihood (REML).

    Args:
        products: The cross-products of the regressors and, in the last row and column, the response.
        group_of: The group of each regressor: 0, 1 or 2.
        freedom: The degrees of freedom before this regression.

    Returns:
        The coefficients, and the residual degrees of freedom.
    """
    gram = products[:-1, :-1]
    with_response = products[:-1, -1]
    total_squares = products[-1, -1]
    freedom = max(freedom, 1)
    penalties = np.array([1e-4, 4.0, 0.5])
    coefficients = np.zeros(len(gram))
    effective_parameters = np.zeros(3)
    for _ in range(8):
        ridge = penalties[group_of]
        inverse = np.linalg.inv(gram + np.diag(ridge))
        coefficients = inverse @ with_response
        noise = max((total_squares - coefficients @ with_response) / freedom, _SMALLEST_NOISE**2)
        effective_parameters = np.bincount(group_of, 1 - ridge * np.diag(inverse), minlength=3)
        squares = np.bincount(group_of, coefficients**2, minlength=3)
        penalties[1:] = np.clip(noise * effective_parameters[1:] / np.maximum(squares[1:], 1e-12), 1e-4, 1e5)
    return coefficients, freedom - effective_parameters.sum()


def _with_student_t(static: StaticMap, residuals: np.ndarray) -> StaticMap:
    """Returns the map with the Student-t noise whose degrees of freedom and scale make these residuals most likely."""
    if len(residuals) < 10:
        return static
    freedom = np.array(_TAIL_FREEDOMS, dtype=float)[:, None]
    squared_scale = np.full(freedom.shape, max(residuals.var(), _SMALLEST_NOISE**2))
    for _ in range(25):  # expectation-maximisation, for all degrees of freedom at once
        weighted_squares = (freedom + 1) / (freedom + residuals**2 / squared_scale) * residuals**2
        squared_scale = np.maximum(weighted_squares.mean(axis=1, keepdims=True), _SMALLEST_NOISE**2)
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * squared_scale) / 2
    log_likelihoods = (constant - (freedom + 1) / 2 * np.log1p(residuals**2 / squared_scale / freedom)).sum(axis=1)
    best = log_likelihoods.argmax()
    return replace(static, noise_freedom=float(freedom[best, 0]), noise_scale=float(np.sqrt(squared_scale[best, 0])))
