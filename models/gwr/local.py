"""Plain GWR: a weighted regression around each place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.storable import Storable
from .neighbours import Block, Kernel, Neighbours, Sites

SLIGHT_PULL = 1e-8  # decides only what the neighbours leave open
_REMEMBERED_WEIGHTS = 10_000_000


@dataclass(frozen=True)
class Scores(Storable):
    """These scores say how well a linear smoother fits; de Haan's eq. 18 and section 6.5.2."""

    count: int
    left_out_squares: Any
    squares: Any
    parameters: Any  # the trace of the hat matrix

    @classmethod
    def of(cls, residuals: np.ndarray, leverage: np.ndarray) -> "Scores":
        left_out = residuals / np.maximum(1 - leverage, 1e-12)
        return cls(len(residuals), left_out @ left_out, residuals @ residuals, leverage.sum())

    @property
    def cv(self) -> Any:
        """The mean squared leave-one-out residual."""
        return self.left_out_squares / self.count

    @property
    def rmse(self) -> Any:
        return np.sqrt(self.squares / self.count)

    @property
    def aicc(self) -> Any:
        """The corrected Akaike information criterion; infinite if there are too few sales for the parameters."""
        slack = self.count - 2 - self.parameters
        penalty = np.where(slack > 0, (self.count + self.parameters) / np.maximum(slack, 1e-12), np.inf)
        return self.count * (np.log(2 * np.pi * np.maximum(self.squares, 1e-300) / self.count) + penalty)


class _HatRows(NamedTuple):
    rows: np.ndarray
    near: np.ndarray
    local: np.ndarray  # rows × near: the hat matrix, but for the pull toward the global fit
    solved: np.ndarray  # rows × regressors, from which that pull follows
    leverage: np.ndarray


class LocalRegression:
    """A geographically weighted regression, in which all sales together count as `pull` more in every neighbourhood.

    So what a neighbourhood cannot identify, such as a dummy that is constant there, comes from the global fit.
    """

    def __init__(self, sales: Sites, regressors: np.ndarray, kernel: Kernel, pull: float = SLIGHT_PULL) -> None:
        self.sales, self.kernel, self.pull, self.neighbours = sales, kernel, pull, Neighbours(sales)
        _, singular, directions = np.linalg.svd(regressors / np.sqrt(len(sales)), full_matrices=False)
        identified = singular > 1e-7 * singular[0]
        self.whitening = directions[identified].T / singular[identified]
        self.white = regressors @ self.whitening  # uncorrelated, with unit mean square
        self._remembered: list[_HatRows] = []

    def coefficients(self, targets: Sites, response: np.ndarray) -> np.ndarray:
        """Returns the local coefficients, as targets × regressors."""
        moments = self.white * response[:, None]
        overall, found = self.pull * moments.mean(axis=0), np.empty((len(targets), self.white.shape[1]))
        for block in self.neighbours.blocks(targets, self.kernel):
            weights = block.weights(self.kernel)
            found[block.rows] = self._solve(block.near, weights, weights @ moments[block.near] + overall)
        return found @ self.whitening.T

    def smooth(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the fitted values S @ responses (sales × responses), and the diagonal of the hat matrix S."""
        fitted, leverage = np.empty(responses.shape), np.empty(len(self.sales))
        overall = self.white.T @ responses * self.pull / len(self.sales)
        for part in self._hat():
            fitted[part.rows] = part.local @ responses[part.near] + part.solved @ overall
            leverage[part.rows] = part.leverage
        return fitted, leverage

    def smooth_transposed(self, values: np.ndarray) -> np.ndarray:
        """Returns S' @ values, where S is the hat matrix."""
        total, overall = np.zeros(values.shape), np.zeros((self.white.shape[1], values.shape[1]))
        for part in self._hat():
            total[part.near] += part.local.T @ values[part.rows]
            overall += part.solved.T @ values[part.rows]
        return total + self.white @ overall * self.pull / len(self.sales)

    def scores(self, response: np.ndarray, every: int = 1) -> Scores:
        """Returns the scores of the fit, on the sales of one block in `every`."""
        overall, residuals, leverage = self.pull * self.white.T @ response / len(response), [], []
        for part in map(self._hat_rows, self.neighbours.blocks(self.sales, self.kernel, every)):
            residuals.append(response[part.rows] - part.local @ response[part.near] - part.solved @ overall)
            leverage.append(part.leverage)
        return Scores.of(np.concatenate(residuals), np.concatenate(leverage))

    def _hat(self) -> Iterator[_HatRows]:
        """Yields the hat matrix block by block, and keeps it for the next product unless that takes much memory."""
        if self._remembered:
            yield from self._remembered
            return
        parts, size = [], 0
        for part in map(self._hat_rows, self.neighbours.blocks(self.sales, self.kernel)):
            size += part.local.size
            parts = [*parts, part] if size <= _REMEMBERED_WEIGHTS else []
            yield part
        self._remembered = parts

    def _hat_rows(self, block: Block) -> _HatRows:
        weights, own = block.weights(self.kernel), self.white[block.rows]
        has_weight = weights.any(axis=0)
        near, weights = block.near[has_weight], weights[:, has_weight]
        solved = self._solve(near, weights, own)
        leverage = (solved * own).sum(axis=1) * (1 + self.pull / len(self.sales))
        return _HatRows(block.rows, near, weights * (solved @ self.white[near].T), solved, leverage)

    def _solve(self, rows: np.ndarray, weights: np.ndarray, right_sides: np.ndarray) -> np.ndarray:
        near, size = np.ascontiguousarray(self.white[rows].T), self.white.shape[1]
        if size == 1:
            return right_sides / (weights @ near.T**2 + self.pull)
        systems = np.empty((len(weights), size, size))
        for row in range(size):
            systems[:, row, row:] = systems[:, row:, row] = weights @ (near[row:] * near[row]).T
        return np.linalg.solve(systems + self.pull * np.eye(size), right_sides[..., None])[..., 0]
