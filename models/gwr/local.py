"""Plain GWR: a regression around each place, in which a sale's weight falls with its distance.

The fitted values are the hat matrix S times the response. S is sales × sales, so it is never formed whole: its rows are
computed for one block of nearby sales at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.storable import Storable
from .neighbours import Block, Kernel, Neighbours, Sites

SLIGHT_PULL = 1e-8  # so small that it decides only what the neighbours cannot identify
_MOST_CACHED_ENTRIES = 10_000_000  # of the hat matrix


@dataclass(frozen=True)
class Scores(Storable):
    """How well a linear smoother fits; de Haan's eq. 18 and section 6.5.2.

    The last three fields are numbers, or arrays over several bandwidths.
    """

    count: int  # of the sales that were scored
    left_out_squares: Any  # the sum of the squared leave-one-out residuals
    squares: Any  # the sum of the squared residuals
    parameters: Any  # their effective number: the trace of the hat matrix

    @classmethod
    def of(cls, residuals: np.ndarray, leverage: np.ndarray) -> "Scores":
        """Returns the scores, given each sale's residual and its diagonal element of the hat matrix."""
        left_out = residuals / np.maximum(1 - leverage, 1e-12)
        return cls(len(residuals), left_out @ left_out, residuals @ residuals, leverage.sum())

    @property
    def cv(self) -> Any:
        """The cross-validation score: the mean squared leave-one-out residual."""
        return self.left_out_squares / self.count

    @property
    def rmse(self) -> Any:
        """The root of the mean squared residual."""
        return np.sqrt(self.squares / self.count)

    @property
    def aicc(self) -> Any:
        """The corrected Akaike information criterion. It is infinite if there are too few sales for the parameters."""
        freedom = self.count - 2 - self.parameters
        penalty = np.where(freedom > 0, (self.count + self.parameters) / np.maximum(freedom, 1e-12), np.inf)
        return self.count * (np.log(2 * np.pi * np.maximum(self.squares, 1e-300) / self.count) + penalty)


class Smoothed(NamedTuple):
    """The result of applying a hat matrix to some responses."""

    fitted: np.ndarray  # sales × responses
    leverage: np.ndarray  # sales: the diagonal of the hat matrix


class _HatRows(NamedTuple):
    """The rows of the hat matrix for one block of sales."""

    rows: np.ndarray  # the block's sales
    near: np.ndarray  # the sales that have weight at any of them
    local: np.ndarray  # rows × near: the entries, without the pull toward the global fit
    solved: np.ndarray  # rows × regressors: a sale's regressors times the inverse of its local cross-products
    leverage: np.ndarray  # rows


class LocalRegression:
    """A geographically weighted regression on some regressors, which can be applied to any response.

    Every local regression is pulled toward the global one. So a coefficient that a neighbourhood cannot identify, such
    as that of a dummy that is constant there, comes from the global fit.

    Args:
        sales: The places of the sales.
        regressors: The regressors, as sales × regressors. They may be collinear. No intercept is added.
        kernel: How a sale's weight falls with its distance.
        pull: The weight that all sales together get in every local regression, in addition to the kernel's weights.
            A sale at the regression's own place has a weight of one.

    Attributes:
        whitened: The regressors, transformed to be orthogonal with a mean square of one. Collinear ones are dropped.
        whitening: The matrix of that transformation.
    """

    def __init__(self, sales: Sites, regressors: np.ndarray, kernel: Kernel, pull: float = SLIGHT_PULL) -> None:
        self.sales = sales
        self.kernel = kernel
        self.pull = pull
        self.neighbours = Neighbours(sales)
        _, singular_values, directions = np.linalg.svd(regressors / np.sqrt(len(sales)), full_matrices=False)
        is_identified = singular_values > 1e-7 * singular_values[0]
        self.whitening = directions[is_identified].T / singular_values[is_identified]
        self.whitened = regressors @ self.whitening
        self._cached_hat: list[_HatRows] = []

    def coefficients(self, targets: Sites, response: np.ndarray) -> np.ndarray:
        """Fits the regression of `response`, a value for each sale, at any places. Returns targets × regressors."""
        moments = self.whitened * response[:, None]
        global_moments = self.pull * moments.mean(axis=0)
        coefficients = np.empty((len(targets), self.whitened.shape[1]))
        for block in self.neighbours.blocks(targets, self.kernel):
            weights = block.weights(self.kernel)
            coefficients[block.rows] = self._solve(block.near, weights, weights @ moments[block.near] + global_moments)
        return coefficients @ self.whitening.T

    def smooth(self, responses: np.ndarray) -> Smoothed:
        """Returns the fitted values S @ responses, both sales × responses, and the diagonal of the hat matrix S."""
        fitted = np.empty(responses.shape)
        leverage = np.empty(len(self.sales))
        global_moments = self.whitened.T @ responses * self.pull / len(self.sales)
        for hat in self._hat_blocks():
            fitted[hat.rows] = hat.local @ responses[hat.near] + hat.solved @ global_moments
            leverage[hat.rows] = hat.leverage
        return Smoothed(fitted, leverage)

    def smooth_transposed(self, values: np.ndarray) -> np.ndarray:
        """Returns S' @ values, where S is the hat matrix and `values` is sales × columns."""
        local_part = np.zeros(values.shape)
        solved_sums = np.zeros((self.whitened.shape[1], values.shape[1]))
        for hat in self._hat_blocks():
            local_part[hat.near] += hat.local.T @ values[hat.rows]
            solved_sums += hat.solved.T @ values[hat.rows]
        return local_part + self.whitened @ solved_sums * self.pull / len(self.sales)

    def scores(self, response: np.ndarray, every: int = 1) -> Scores:
        """Scores the fit of `response`, a value for each sale, on one in `every` blocks of sales."""
        global_moments = self.pull * self.whitened.T @ response / len(response)
        residuals = []
        leverage = []
        for hat in map(self._hat_rows, self.neighbours.blocks(self.sales, self.kernel, every)):
            residuals.append(response[hat.rows] - hat.local @ response[hat.near] - hat.solved @ global_moments)
            leverage.append(hat.leverage)
        return Scores.of(np.concatenate(residuals), np.concatenate(leverage))

    def _hat_blocks(self) -> Iterator[_HatRows]:
        """Yields the hat matrix block by block, and caches it for the next product unless that takes much memory."""
        if self._cached_hat:
            yield from self._cached_hat
            return
        kept = []
        entries = 0
        for hat in map(self._hat_rows, self.neighbours.blocks(self.sales, self.kernel)):
            entries += hat.local.size
            if entries <= _MOST_CACHED_ENTRIES:
                kept.append(hat)
            else:
                kept.clear()
            yield hat
        self._cached_hat = kept

    def _hat_rows(self, block: Block) -> _HatRows:
        weights = block.weights(self.kernel)
        has_weight = weights.any(axis=0)
        near = block.near[has_weight]
        weights = weights[:, has_weight]
        regressors = self.whitened[block.rows]
        solved = self._solve(near, weights, regressors)
        leverage = (solved * regressors).sum(axis=1) * (1 + self.pull / len(self.sales))
        return _HatRows(block.rows, near, weights * (solved @ self.whitened[near].T), solved, leverage)

    def _solve(self, near: np.ndarray, weights: np.ndarray, right_sides: np.ndarray) -> np.ndarray:
        """Solves each target's normal equations. `weights` is targets × near, and the rest is targets × regressors."""
        regressors = np.ascontiguousarray(self.whitened[near].T)
        size = len(regressors)
        if size == 1:
            return right_sides / (weights @ regressors.T**2 + self.pull)
        products = np.empty((len(weights), size, size))
        for row in range(size):
            from_diagonal = weights @ (regressors[row:] * regressors[row]).T
            products[:, row, row:] = from_diagonal
            products[:, row:, row] = from_diagonal
        return np.linalg.solve(products + self.pull * np.eye(size), right_sides[..., None])[..., 0]
