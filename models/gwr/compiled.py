"""The inner loops. Importing numba takes a second, so this module is imported where it is used."""

import numpy as np

from ..core.compiling import compiled

BISQUARE, TRICUBE, GAUSSIAN = range(3)

_STRETCH = 1.0000001  # an adaptive kernel ends just beyond its last neighbour, as in PySAL
_SMALLEST_RADIUS = 1e-3  # metres: sales at one place weigh alike, however many they are


@compiled
def squared_distances(targets: np.ndarray, places: np.ndarray) -> np.ndarray:
    squared = np.empty((len(targets), len(places)))
    east, north = places[:, 0].copy(), places[:, 1].copy()
    for row in range(len(targets)):
        x, y = targets[row, 0], targets[row, 1]
        for column in range(len(places)):
            squared[row, column] = (east[column] - x) ** 2 + (north[column] - y) ** 2
    return squared


@compiled
def adaptive_radius(squared_to_last_neighbour: np.ndarray) -> np.ndarray:
    """Returns the radius, in metres, of a kernel that ends just beyond its last neighbour."""
    return np.maximum(np.sqrt(squared_to_last_neighbour) * _STRETCH, _SMALLEST_RADIUS)


@compiled
def kernel_weights(squared: np.ndarray, radii: np.ndarray, shape: int, reach: float) -> np.ndarray:
    """Returns the weights for squared distances (targets × sales); zero beyond `reach` times a target's radius."""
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
    joined: np.ndarray,
    own: np.ndarray,
    counts: np.ndarray,
    shape: int,
    prior: np.ndarray,
    own_weight: float,
) -> np.ndarray:
    """Returns the sums of squared leave-one-out residuals, squared residuals and leverages, as counts × 3.

    The bisquare and the tricube are polynomials in distance, so running sums over the neighbours in `order` give
    every bandwidth in one pass. `joined` and `own` hold regressors and then the response, of neighbours and targets.
    """
    size = joined.shape[1] - 1
    factors = np.array([1.0, -2.0, 1.0]) if shape == BISQUARE else np.array([1.0, -3.0, 3.0, -1.0])
    exponent = 1.0 if shape == BISQUARE else 1.5
    scores, system, solved = np.zeros((len(counts), 3)), np.empty((size + 1, size)), np.empty(size)
    for row in range(len(squared)):
        sums, taken = np.zeros((len(factors), size + 1, size)), 0
        radii = adaptive_radius(squared[row][order[row][np.minimum(counts, order.shape[1]) - 1]])
        for number, radius in enumerate(radii):
            while taken < order.shape[1] and squared[row, order[row, taken]] < radius**2:
                sale, power = joined[order[row, taken]], 1.0
                step = squared[row, order[row, taken]] ** exponent
                for term in range(len(factors)):
                    for i in range(size + 1):
                        for j in range(min(i + 1, size)):
                            sums[term, i, j] += power * sale[i] * sale[j]
                    power *= step
                taken += 1
            system[:], power, step = prior, 1.0, radius ** (-2 * exponent)
            for term in range(len(factors)):
                for i in range(size + 1):
                    for j in range(min(i + 1, size)):
                        system[i, j] += factors[term] * power * sums[term, i, j]
                power *= step
            # Cholesky's factor, with the response's row solved along the way.
            fitted, leverage = 0.0, 0.0
            for j in range(size):
                for i in range(j, size + 1):
                    for k in range(j):
                        system[i, j] -= system[i, k] * system[j, k]
                pivot = np.sqrt(max(system[j, j], prior[j, j]))
                for i in range(j, size + 1):
                    system[i, j] /= pivot
                solved[j] = own[row, j]
                for k in range(j):
                    solved[j] -= system[j, k] * solved[k]
                solved[j] /= pivot
                fitted += solved[j] * system[size, j]
                leverage += own_weight * solved[j] ** 2
            residual = own[row, size] - fitted
            scores[number, 0] += (residual / max(1 - leverage, 1e-12)) ** 2
            scores[number, 1] += residual**2
            scores[number, 2] += leverage
    return scores
