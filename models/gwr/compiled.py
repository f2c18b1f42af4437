"""The compiled inner loops of GWR. A target is a place around which a regression is fitted.

Importing numba takes a second, so this module is imported only inside the functions that use it.
"""

import numpy as np

from ..core.compiling import compiled

BISQUARE, TRICUBE, GAUSSIAN = range(3)  # the values of `Kernel.code`

_STRETCH = 1.0000001  # an adaptive kernel ends just beyond its last neighbour, as in PySAL
_SMALLEST_RADIUS = 1e-3  # in metres, so that all sales at one place get the same weight, however many they are


@compiled
def squared_distances(targets: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Returns the squared distances as targets × places. Both arguments have a row of two coordinates for a point."""
    squared = np.empty((len(targets), len(places)))
    east = places[:, 0].copy()
    north = places[:, 1].copy()
    for row in range(len(targets)):
        target_east = targets[row, 0]
        target_north = targets[row, 1]
        for column in range(len(places)):
            squared[row, column] = (east[column] - target_east) ** 2 + (north[column] - target_north) ** 2
    return squared


@compiled
def adaptive_radius(squared_to_last_neighbour: np.ndarray) -> np.ndarray:
    """Returns the radius, in metres, of a kernel that ends just beyond its last neighbour."""
    return np.maximum(np.sqrt(squared_to_last_neighbour) * _STRETCH, _SMALLEST_RADIUS)


@compiled
def kernel_weights(squared: np.ndarray, radii: np.ndarray, shape: int, reach: float) -> np.ndarray:
    """Returns the kernel's weights, as targets × sales.

    Args:
        squared: The squared distances, as targets × sales, in square metres.
        radii: The bandwidth at each target, in metres.
        shape: BISQUARE, TRICUBE or GAUSSIAN.
        reach: The distance, in bandwidths, beyond which the weight is zero.
    """
    weights = np.zeros(squared.shape)
    for row in range(len(squared)):
        scale = 1 / radii[row] ** 2
        for column in range(squared.shape[1]):
            relative = squared[row, column] * scale
            if relative < reach * reach:
                if shape == BISQUARE:
                    weights[row, column] = (1 - relative) ** 2
                elif shape == TRICUBE:
                    weights[row, column] = (1 - relative * np.sqrt(relative)) ** 3
                else:
                    weights[row, column] = np.exp(-relative / 2)
    return weights


@compiled
def scores_by_count(
    squared: np.ndarray,
    order: np.ndarray,
    neighbours: np.ndarray,
    targets: np.ndarray,
    counts: np.ndarray,
    shape: int,
    prior: np.ndarray,
    target_weight: float,
) -> np.ndarray:
    """Scores many bandwidths of an adaptive kernel on one block of sales, which are the targets.

    The bisquare and the tricube are polynomials in distance. So one running sum of cross-products for each power of
    the distance, from the nearest neighbour outward, gives the weighted cross-products at every bandwidth.

    Args:
        squared: The squared distances, as targets × neighbours, in square metres.
        order: For each target, its neighbours from near to far.
        neighbours: The neighbours' regressors and then their response, as neighbours × (regressors + 1).
        targets: The same for the targets.
        counts: The bandwidths, as rising numbers of neighbours.
        shape: BISQUARE or TRICUBE.
        prior: What the global fit adds to every regression's cross-products, as (regressors + 1) × regressors.
        target_weight: The weight of a sale in the regression at its own place, including its part in the prior.

    Returns:
        An array of counts × 3: the sums over the targets of the squared leave-one-out residuals, of the squared
        residuals and of the leverages.
    """
    size = neighbours.shape[1] - 1
    # The kernel is a polynomial with these coefficients in the squared relative distance raised to this exponent.
    polynomial = np.array([1.0, -2.0, 1.0]) if shape == BISQUARE else np.array([1.0, -3.0, 3.0, -1.0])
    exponent = 1.0 if shape == BISQUARE else 1.5
    scores = np.zeros((len(counts), 3))
    products = np.empty((size + 1, size))
    solved = np.empty(size)
    for row in range(len(squared)):
        sums = np.zeros((len(polynomial), size + 1, size))
        added = 0
        last_neighbours = order[row][np.minimum(counts, order.shape[1]) - 1]
        for trial, radius in enumerate(adaptive_radius(squared[row][last_neighbours])):
            while added < order.shape[1] and squared[row, order[row, added]] < radius**2:
                neighbour = order[row, added]
                _add_neighbour(sums, neighbours[neighbour], squared[row, neighbour] ** exponent)
                added += 1
            products[:] = prior
            _add_weighted_products(products, sums, polynomial, radius ** (-2 * exponent))
            fitted, leverage = _fit_at_target(products, prior, targets[row], target_weight, solved)
            residual = targets[row, size] - fitted
            scores[trial, 0] += (residual / max(1 - leverage, 1e-12)) ** 2
            scores[trial, 1] += residual**2
            scores[trial, 2] += leverage
    return scores


@compiled
def _add_neighbour(sums: np.ndarray, sale: np.ndarray, base: float) -> None:
    """Adds the lower triangle of a sale's cross-products to each running sum, times the powers 0, 1, ... of `base`."""
    size = sums.shape[2]
    power = 1.0
    for term in range(len(sums)):
        for i in range(size + 1):
            for j in range(min(i + 1, size)):
                sums[term, i, j] += power * sale[i] * sale[j]
        power *= base


@compiled
def _add_weighted_products(products: np.ndarray, sums: np.ndarray, polynomial: np.ndarray, base: float) -> None:
    """Adds each running sum to `products`, times its coefficient in the polynomial and its power of `base`."""
    size = sums.shape[2]
    power = 1.0
    for term in range(len(polynomial)):
        for i in range(size + 1):
            for j in range(min(i + 1, size)):
                products[i, j] += polynomial[term] * power * sums[term, i, j]
        power *= base


@compiled
def _fit_at_target(
    products: np.ndarray, prior: np.ndarray, target: np.ndarray, target_weight: float, solved: np.ndarray
) -> tuple[float, float]:
    """Returns the target's fitted value and leverage.

    `products` is overwritten by its Cholesky factor, and its last row, the response's, is solved along the way.
    `solved` is working space for the target's regressors, solved against the same factor.
    """
    size = len(solved)
    fitted = 0.0
    leverage = 0.0
    for j in range(size):
        for i in range(j, size + 1):
            for k in range(j):
                products[i, j] -= products[i, k] * products[j, k]
        pivot = np.sqrt(max(products[j, j], prior[j, j]))
        for i in range(j, size + 1):
            products[i, j] /= pivot
        solved[j] = target[j]
        for k in range(j):
            solved[j] -= products[j, k] * solved[k]
        solved[j] /= pivot
        fitted += solved[j] * products[size, j]
        leverage += target_weight * solved[j] ** 2
    return fitted, leverage
