"""A blocked Gibbs sampler for Francke, Rolheiser and Van de Minne's eq. 5 and 7.

Given the loadings all trends are jointly Gaussian, and the reverse. The loadings sum to zero over the areas and are
otherwise free: only their product with the trends is identified, and only that is used.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky, cholesky_banded, lapack, solve_triangular

# Priors: the noise and the common trend's yearly spread count as one observation each, and the areas' yearly spread
# around the common trend is log-normal.
NOISE, COMMON_SPREAD, AREA_SPREAD, AREA_LOG_SPREAD = 0.2, 0.05, 0.02, 1.5


@dataclass(frozen=True)
class FactorModel:
    """The model holds what the sampler reads: each pair's periods, log gain and area, and the loadings' prior."""

    bought: np.ndarray
    sold: np.ndarray
    gain: np.ndarray
    area: np.ndarray
    periods: int
    years: float  # in a period
    precision: np.ndarray  # of each trend's loadings; banded
    factors: int

    @property
    def usual_scale(self) -> float:
        """The prior median of the loadings' scale."""
        return AREA_SPREAD * np.sqrt(self.years / self.factors)


@dataclass(frozen=True)
class Draws:
    """The draws that one chain kept."""

    trends: np.ndarray  # draws × periods × the common trend and then the K factors
    loadings: np.ndarray  # draws × areas × K
    spreads: np.ndarray  # draws × the s.d. of the noise, the common trend's steps and the loadings


def sample_chain(model: FactorModel, draws: int, seed: tuple[int, ...]) -> Draws:
    """Returns this many draws of one chain, after its warm-up."""
    chain, kept, warm_up = _Chain(model, np.random.default_rng(seed)), [], max(draws // 2, 50)
    for step in range(warm_up + draws):
        chain.draw_trends()
        chain.draw_loadings()
        chain.draw_variances()
        chain.rescale()
        if step >= warm_up:
            kept.append((chain.trends, chain.loadings, np.array([chain.noise**0.5, chain.common**0.5, chain.scale])))
    return Draws(*map(np.array, zip(*kept, strict=True)))


class _Chain:
    def __init__(self, model: FactorModel, random: np.random.Generator) -> None:
        self.model, self.random = model, random
        areas, periods, factors = len(model.precision), model.periods, model.factors
        # Pairs with the same two periods share a cell, so no step's cost grows with their number.
        cells, cell_of = np.unique(model.bought * periods + model.sold, return_inverse=True)
        self.bought, self.sold = np.divmod(cells, periods)
        self.counts, self.gains = (
            sparse.csr_array((values, (model.area, cell_of)), (areas, len(cells)))
            for values in (np.ones(len(cell_of)), model.gain)
        )
        self.counts_by_cell, self.gains_by_cell = sparse.csr_array(self.counts.T), sparse.csr_array(self.gains.T)
        in_period = sparse.csr_array(sparse.eye_array(periods))
        self.signs = sparse.csr_array((in_period[self.sold] - in_period[self.bought]).T)
        self.touches, self.squares = abs(self.signs), model.gain @ model.gain
        steps = np.diff(np.eye(periods), axis=0)[:, 1:]
        self.walk = steps.T @ steps

        width = int(np.abs(np.subtract(*np.nonzero(model.precision))).max())
        self.prior_bands = np.zeros((max(width * factors + 1, factors), areas * factors))
        for offset in range(width + 1):
            self.prior_bands[offset * factors, : (areas - offset) * factors] = np.repeat(
                model.precision.diagonal(offset), factors
            )
        self.sums = np.tile(np.eye(factors), (areas, 1))

        # A start wider than the posterior, or R-hat would prove nothing.
        self.scale = model.usual_scale * np.exp(random.normal())
        self.noise, self.common = NOISE**2 * np.exp(random.normal()), COMMON_SPREAD**2 * model.years
        self.loadings = self.scale * random.standard_normal((areas, factors))
        self.trends = np.zeros((periods, factors + 1))

    def draw_trends(self) -> None:
        periods, size = self.model.periods, self.model.factors + 1
        weights = np.column_stack([np.ones(len(self.loadings)), self.loadings])
        rows, columns = np.tril_indices(size)
        by_cell = self.counts_by_cell @ (weights[:, rows] * weights[:, columns] / self.noise)
        blocks = np.zeros((len(rows), periods, periods))
        blocks[:, self.bought, self.sold] = blocks[:, self.sold, self.bought] = -by_cell.T
        blocks[:, range(periods), range(periods)] = (self.touches @ by_cell).T
        precision = np.zeros((size, periods - 1, size, periods - 1))
        for block, row, column in zip(blocks, rows, columns, strict=True):
            prior = self.walk / (1 if row else self.common) if row == column else 0
            precision[column, :, row] = block[1:, 1:] + prior
        root = cholesky(precision.reshape(size * (periods - 1), -1).T, lower=True, overwrite_a=True, check_finite=False)
        evidence = (self.signs @ (self.gains_by_cell @ weights))[1:].T.ravel() / self.noise
        white = solve_triangular(root, evidence, lower=True, check_finite=False) + self.random.standard_normal(
            len(root)
        )
        drawn = solve_triangular(root, white, lower=True, trans=1, check_finite=False)
        self.trends = np.vstack([np.zeros(size), drawn.reshape(size, -1).T])

    def draw_loadings(self) -> None:
        """Draws the scale and then the loadings. They are integrated out for the scale, or it could hardly move."""
        factors, changes = self.model.factors, self.trends[self.sold] - self.trends[self.bought]
        rows, columns = np.triu_indices(factors + 1)
        self.products = np.empty((len(self.loadings), factors + 1, factors + 1))
        self.products[:, rows, columns] = self.products[:, columns, rows] = self.counts @ (
            changes[:, rows] * changes[:, columns]
        )
        self.totals = self.gains @ changes
        evidence = (self.totals[:, 1:] - self.products[:, 0, 1:]).ravel() / self.noise
        bands = np.zeros_like(self.prior_bands)
        for offset in range(factors):
            bands[offset].reshape(-1, factors)[:, : factors - offset] = (
                self.products[:, 1:, 1:].diagonal(offset, 1, 2) / self.noise
            )

        def conditional(scale: float) -> tuple[float, float, np.ndarray, np.ndarray]:
            root = cholesky_banded(bands + self.prior_bands / scale**2, lower=True, check_finite=False)
            solved = cho_solve_banded((root, True), np.column_stack([evidence, self.sums]), check_finite=False)
            sums = self.sums.T @ solved
            fit = evidence @ solved[:, 0] - sums[:, 0] @ np.linalg.solve(sums[:, 1:], sums[:, 0])
            volume = (
                np.log(root[0]).sum()
                + np.linalg.slogdet(sums[:, 1:])[1] / 2
                + (len(evidence) - factors) * np.log(scale)
            )
            return fit / 2 - volume + self._log_prior(scale), scale, root, solved

        # Steps of mixed length need no tuning.
        step = self.random.normal() * np.exp(self.random.uniform(np.log(0.05), np.log(1.0)))
        current, proposed = conditional(self.scale), conditional(self.scale * np.exp(step))
        _, self.scale, root, solved = proposed if self._accepts(proposed[0] - current[0]) else current
        white = self.random.standard_normal((len(evidence), 1))
        drawn = solved[:, 0] + lapack.dtbtrs(root, white, uplo="L", trans="T")[0][:, 0]  # pyright: ignore
        drawn -= solved[:, 1:] @ np.linalg.solve(self.sums.T @ solved[:, 1:], self.sums.T @ drawn)
        self.loadings = drawn.reshape(-1, factors)

    def draw_variances(self) -> None:
        weights = np.column_stack([np.ones(len(self.loadings)), self.loadings])
        explained = 2 * (weights * self.totals).sum() - np.einsum("mi,mij,mj->", weights, self.products, weights)
        self.noise = (NOISE**2 + self.squares - explained) / self.random.chisquare(1 + len(self.model.gain))
        steps = np.diff(self.trends[:, 0])
        self.common = (COMMON_SPREAD**2 * self.model.years + steps @ steps) / self.random.chisquare(1 + len(steps))

    def rescale(self) -> None:
        """Trades loadings against trends in moves that leave every index as it is (Liu and Sabatti's Gibbs steps)."""
        factors, steps = self.model.factors, np.diff(self.trends[:, 1:], axis=0)
        by_loadings, by_trends = self.loadings.T @ self.model.precision @ self.loadings / self.scale**2, steps.T @ steps
        forward, backward, surplus = np.eye(factors), np.eye(factors), len(self.loadings) - 1 - len(steps)
        for one, other in zip(range(factors), self.random.permutation(factors), strict=True):
            loadings, trends = forward.T @ by_loadings @ forward, backward.T @ by_trends @ backward
            if one != other:
                strength = loadings[other, other] + trends[one, one]
                shear = self.random.normal((trends[one, other] - loadings[one, other]) / strength, strength**-0.5)
                forward[:, one] += shear * forward[:, other]
                backward[:, other] -= shear * backward[:, one]
            own = forward[:, one] @ by_loadings @ forward[:, one]
            stretch = self._stretch(surplus, own, trends[one, one])
            forward[:, one] *= stretch
            backward[:, one] /= stretch
        stretch = np.sqrt(np.trace(backward.T @ by_trends @ backward) / self.random.chisquare(steps.size))
        stretch = stretch if self._accepts(self._log_prior(self.scale * stretch) - self._log_prior(self.scale)) else 1.0
        self.scale, self.loadings = self.scale * stretch, self.loadings @ forward * stretch
        self.trends = np.column_stack([self.trends[:, 0], self.trends[:, 1:] @ backward / stretch])

    def _stretch(self, surplus: int, loadings: float, trends: float) -> float:
        """Returns a Metropolis-Hastings draw of the factor that stretches one trend's loadings.

        Its square is generalised inverse Gaussian; the proposal is the normal at the mode of its log.
        """
        square = (surplus + np.sqrt(surplus**2 + 4 * loadings * trends)) / (2 * loadings)
        mode, curvature = np.log(square) / 2, 2 * (loadings * square + trends / square)

        def excess(log: float) -> float:
            return (
                surplus * log
                + (curvature * (log - mode) ** 2 - loadings * np.exp(2 * log) - trends * np.exp(-2 * log)) / 2
            )

        proposed = self.random.normal(mode, curvature**-0.5)
        return np.exp(proposed) if self._accepts(excess(proposed) - excess(0.0)) else 1.0

    def _log_prior(self, scale: float) -> float:
        return -((np.log(scale / self.model.usual_scale) / AREA_LOG_SPREAD) ** 2) / 2

    def _accepts(self, log_ratio: float) -> bool:
        return log_ratio > -self.random.exponential()
