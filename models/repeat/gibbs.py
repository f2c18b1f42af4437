"""A blocked Gibbs sampler for the dynamic factor model of Francke, Rolheiser and Van de Minne, eq. 5 and 7.

An area's log index is a common trend plus K factors, each multiplied by the area's loading on that factor. The common
trend and the factors are random walks that start at zero, and together they are called the trends. A pair's log gain is
the change in its area's index plus normal noise.

Given the loadings, all trends are jointly Gaussian. Given the trends, so are all loadings. The sampler draws these two
blocks in turn. Each factor's loadings sum to zero over the areas and are otherwise free. So only the product of the
loadings and the factors is identified, and only that product is used.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky, cholesky_banded, lapack, solve_triangular

# The prior standard deviations of a pair's noise and of the common trend's yearly change. Each counts as one
# observation.
PRIOR_NOISE_SD = 0.2
PRIOR_COMMON_SD = 0.05
# The standard deviation of an area's yearly change around the common trend has a log-normal prior. These are its median
# and the standard deviation of its log.
PRIOR_AREA_SD = 0.02
PRIOR_AREA_LOG_SD = 1.5

_LEAST_WARM_UP = 50  # draws


@dataclass(frozen=True)
class FactorModel:
    """A factor model holds all that the sampler reads: the pairs, and the prior of the loadings."""

    bought: np.ndarray  # the period of each pair's earlier sale, counted from 0
    sold: np.ndarray  # the period of each pair's later sale
    gain: np.ndarray  # each pair's log gain
    area: np.ndarray  # each pair's area, as a row of `precision`
    periods: int
    years: float  # the length of a period
    precision: np.ndarray  # areas × areas, banded: the prior precision of each factor's loadings at a scale of 1
    factors: int  # K

    @property
    def usual_scale(self) -> float:
        """The prior median of the loadings' scale, which is their standard deviation."""
        return PRIOR_AREA_SD * np.sqrt(self.years / self.factors)


@dataclass(frozen=True)
class Draws:
    """These are the draws that one chain kept."""

    trends: np.ndarray  # draws × periods × (1 + K), in logs, with the common trend first
    loadings: np.ndarray  # draws × areas × K
    spreads: np.ndarray  # draws × 3: the standard deviations of the noise, the common trend's steps and the loadings


def sample_chain(model: FactorModel, draws: int, seed: tuple[int, ...]) -> Draws:
    """Runs one chain of the sampler.

    Args:
        model: The pairs and the prior.
        draws: The number of draws to keep. They follow a warm-up of half as many draws, and of at least 50.
        seed: The seed of the chain's random numbers.

    Returns:
        The draws after the warm-up.
    """
    chain = _Chain(model, np.random.default_rng(seed))
    for _ in range(max(draws // 2, _LEAST_WARM_UP)):
        chain.advance()
    trends = []
    loadings = []
    spreads = []
    for _ in range(draws):
        chain.advance()
        trends.append(chain.trends)
        loadings.append(chain.loadings)
        spreads.append([chain.noise_variance**0.5, chain.common_variance**0.5, chain.scale])
    return Draws(np.array(trends), np.array(loadings), np.array(spreads))


class _Cells:
    """The cells sum up the pairs that have the same two periods, so that no draw's cost grows with their number."""

    def __init__(self, model: FactorModel) -> None:
        codes, cell_of_pair = np.unique(model.bought * model.periods + model.sold, return_inverse=True)
        self.bought, self.sold = np.divmod(codes, model.periods)
        self.gain_squares = model.gain @ model.gain

        # The number of pairs and the sum of their gains, as areas × cells and as cells × areas.
        shape = (len(model.precision), len(codes))
        self.counts_by_area = sparse.csr_array((np.ones(len(cell_of_pair)), (model.area, cell_of_pair)), shape)
        self.gains_by_area = sparse.csr_array((model.gain, (model.area, cell_of_pair)), shape)
        self.counts_by_cell = sparse.csr_array(self.counts_by_area.T)
        self.gains_by_cell = sparse.csr_array(self.gains_by_area.T)

        # Periods × cells, with -1 in the period of the earlier sale and 1 in the period of the later sale.
        in_period = sparse.csr_array(sparse.eye_array(model.periods))
        self.signs = sparse.csr_array((in_period[self.sold] - in_period[self.bought]).T)
        self.absolute_signs = abs(self.signs)


class _TrendMoments(NamedTuple):
    """These are sums over each area's pairs, for a regression of the gains on the changes in the trends."""

    products: np.ndarray  # areas × (1 + K) × (1 + K): the products of two trends' changes
    totals: np.ndarray  # areas × (1 + K): the products of a trend's change and the gain


class _LoadingPosterior(NamedTuple):
    """This is the posterior of the loadings given the trends and one scale. The loadings are listed area by area."""

    scale: float
    log_density: float  # of the log of the scale, with the loadings integrated out, up to a constant
    precision_root: np.ndarray  # the lower Cholesky factor, in banded storage
    mean: np.ndarray  # before the loadings are made to sum to zero
    covariance_with_sums: np.ndarray  # loadings × K: the covariance with each factor's sum of loadings


class _Chain:
    """A chain holds the present draw of every unknown, and `advance` replaces it with the next draw."""

    def __init__(self, model: FactorModel, random: np.random.Generator) -> None:
        self.model = model
        self.random = random
        self.cells = _Cells(model)
        areas = len(model.precision)
        differences = np.diff(np.eye(model.periods), axis=0)[:, 1:]
        self.random_walk_precision = differences.T @ differences
        self.prior_bands = _prior_bands(model.precision, model.factors)
        self.summing = np.tile(np.eye(model.factors), (areas, 1))  # its transpose sums each factor's loadings

        # The chains must start further apart than the posterior is wide, or R-hat would prove nothing.
        self.scale = model.usual_scale * np.exp(random.normal())
        self.noise_variance = PRIOR_NOISE_SD**2 * np.exp(random.normal())
        self.common_variance = PRIOR_COMMON_SD**2 * model.years  # of one step of the common trend
        self.loadings = self.scale * random.standard_normal((areas, model.factors))
        self.trends = np.zeros((model.periods, model.factors + 1))

    def advance(self) -> None:
        self._draw_trends()
        moments = self._trend_moments()
        self._draw_scale_and_loadings(moments)
        self._draw_variances(moments)
        self._trade_loadings_against_factors()

    def _trend_weights(self) -> np.ndarray:
        """Returns each area's weight on each trend: 1 on the common trend, and then its loadings."""
        return np.column_stack([np.ones(len(self.loadings)), self.loadings])

    def _draw_trends(self) -> None:
        """Draws all trends in all periods after the first, given the loadings."""
        trend_count = self.model.factors + 1
        weights = self._trend_weights()
        root = cholesky(self._trend_precision(weights), lower=True, overwrite_a=True, check_finite=False)
        evidence = (self.cells.signs @ (self.cells.gains_by_cell @ weights))[1:].T.ravel() / self.noise_variance
        whitened_mean = solve_triangular(root, evidence, lower=True, check_finite=False)
        whitened_draw = whitened_mean + self.random.standard_normal(len(root))
        drawn = solve_triangular(root, whitened_draw, lower=True, trans=1, check_finite=False)
        self.trends = np.vstack([np.zeros(trend_count), drawn.reshape(trend_count, -1).T])

    def _trend_precision(self, weights: np.ndarray) -> np.ndarray:
        """Returns the posterior precision of the trends, listed trend by trend. Only its lower blocks are filled."""
        cells = self.cells
        periods = self.model.periods
        trend_count = self.model.factors + 1

        # Each combination of two trends has a block of periods × periods.
        rows, columns = np.tril_indices(trend_count)
        by_cell = cells.counts_by_cell @ (weights[:, rows] * weights[:, columns] / self.noise_variance)
        blocks = np.zeros((len(rows), periods, periods))
        off_diagonal = -by_cell.T
        blocks[:, cells.bought, cells.sold] = off_diagonal
        blocks[:, cells.sold, cells.bought] = off_diagonal
        blocks[:, range(periods), range(periods)] = (cells.absolute_signs @ by_cell).T

        precision = np.zeros((trend_count, periods - 1, trend_count, periods - 1))
        for block, row, column in zip(blocks, rows, columns, strict=True):
            if row != column:
                prior = 0
            elif row == 0:
                prior = self.random_walk_precision / self.common_variance
            else:
                prior = self.random_walk_precision  # a factor's steps have a variance of 1
            precision[column, :, row] = block[1:, 1:] + prior
        # The transpose is in Fortran order, so LAPACK can factor it without a copy.
        return precision.reshape(trend_count * (periods - 1), -1).T

    def _trend_moments(self) -> _TrendMoments:
        trend_count = self.model.factors + 1
        changes = self.trends[self.cells.sold] - self.trends[self.cells.bought]
        rows, columns = np.triu_indices(trend_count)
        upper_triangle = self.cells.counts_by_area @ (changes[:, rows] * changes[:, columns])
        products = np.empty((len(self.loadings), trend_count, trend_count))
        products[:, rows, columns] = upper_triangle
        products[:, columns, rows] = upper_triangle
        return _TrendMoments(products, totals=self.cells.gains_by_area @ changes)

    def _draw_scale_and_loadings(self, moments: _TrendMoments) -> None:
        """Draws the scale by a Metropolis step, and then the loadings.

        The loadings are integrated out for the first step, because the scale could hardly move if they were fixed.
        """
        factors = self.model.factors
        evidence = (moments.totals[:, 1:] - moments.products[:, 0, 1:]).ravel() / self.noise_variance
        data_bands = np.zeros_like(self.prior_bands)
        for offset in range(factors):
            band_by_area = data_bands[offset].reshape(-1, factors)
            diagonals = moments.products[:, 1:, 1:].diagonal(offset, 1, 2)
            band_by_area[:, : factors - offset] = diagonals / self.noise_variance

        # Steps of mixed length need no tuning.
        log_step = self.random.normal() * np.exp(self.random.uniform(np.log(0.05), np.log(1.0)))
        current = self._loading_posterior(self.scale, data_bands, evidence)
        proposed = self._loading_posterior(self.scale * np.exp(log_step), data_bands, evidence)
        posterior = proposed if self._accepts(proposed.log_density - current.log_density) else current
        self.scale = posterior.scale

        normals = self.random.standard_normal((len(evidence), 1))
        deviations, _ = lapack.dtbtrs(posterior.precision_root, normals, uplo="L", trans="T")  # pyright: ignore
        drawn = posterior.mean + deviations[:, 0]
        # This conditions the draw on each factor's loadings summing to zero.
        covariance_of_sums = self.summing.T @ posterior.covariance_with_sums
        drawn -= posterior.covariance_with_sums @ np.linalg.solve(covariance_of_sums, self.summing.T @ drawn)
        self.loadings = drawn.reshape(-1, factors)

    def _loading_posterior(self, scale: float, data_bands: np.ndarray, evidence: np.ndarray) -> _LoadingPosterior:
        """Returns the posterior at this scale. `data_bands` is the precision that the pairs add, in banded storage."""
        root = cholesky_banded(data_bands + self.prior_bands / scale**2, lower=True, check_finite=False)
        solved = cho_solve_banded((root, True), np.column_stack([evidence, self.summing]), check_finite=False)
        mean = solved[:, 0]
        sums = self.summing.T @ solved
        mean_of_sums = sums[:, 0]
        covariance_of_sums = sums[:, 1:]

        explained = evidence @ mean - mean_of_sums @ np.linalg.solve(covariance_of_sums, mean_of_sums)
        free_loadings = len(evidence) - self.model.factors
        log_normaliser = (
            np.log(root[0]).sum() + np.linalg.slogdet(covariance_of_sums).logabsdet / 2 + free_loadings * np.log(scale)
        )
        log_density = explained / 2 - log_normaliser + self._log_prior(scale)
        return _LoadingPosterior(scale, log_density, root, mean, covariance_with_sums=solved[:, 1:])

    def _draw_variances(self, moments: _TrendMoments) -> None:
        """Draws the variance of the noise, and the variance of the common trend's steps."""
        weights = self._trend_weights()
        fitted_squares = np.einsum("mi,mij,mj->", weights, moments.products, weights)
        explained = 2 * (weights * moments.totals).sum() - fitted_squares
        noise_squares = PRIOR_NOISE_SD**2 + self.cells.gain_squares - explained
        self.noise_variance = noise_squares / self.random.chisquare(1 + len(self.model.gain))

        steps = np.diff(self.trends[:, 0])
        step_squares = PRIOR_COMMON_SD**2 * self.model.years + steps @ steps
        self.common_variance = step_squares / self.random.chisquare(1 + len(steps))

    def _trade_loadings_against_factors(self) -> None:
        """Transforms the loadings and the factors in opposite ways, which leaves every index as it is.

        These moves are Liu and Sabatti's generalised Gibbs steps. Only the priors decide them.
        """
        steps = np.diff(self.trends[:, 1:], axis=0)
        loading_squares = self.loadings.T @ self.model.precision @ self.loadings / self.scale**2
        step_squares = steps.T @ steps
        loading_map, factor_map = self._draw_shears_and_stretches(loading_squares, step_squares, len(steps))

        # The last move stretches all loadings together with their scale.
        stretch = np.sqrt(np.trace(factor_map.T @ step_squares @ factor_map) / self.random.chisquare(steps.size))
        if not self._accepts(self._log_prior(self.scale * stretch) - self._log_prior(self.scale)):
            stretch = 1.0
        self.scale = self.scale * stretch
        self.loadings = self.loadings @ loading_map * stretch
        self.trends = np.column_stack([self.trends[:, 0], self.trends[:, 1:] @ factor_map / stretch])

    def _draw_shears_and_stretches(
        self, loading_squares: np.ndarray, step_squares: np.ndarray, step_count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Shears each factor against a random partner, and then stretches it.

        Args:
            loading_squares: The K × K sums of products of the loadings, weighted by their prior precision.
            step_squares: The K × K sums of products of the factors' steps.
            step_count: The number of steps of one factor.

        Returns:
            The K × K matrices by which to multiply the loadings and the factors. Each is the other's inverse transpose.
        """
        factors = self.model.factors
        loading_map = np.eye(factors)
        factor_map = np.eye(factors)
        surplus = len(self.loadings) - 1 - step_count
        for factor, partner in enumerate(self.random.permutation(factors)):
            mapped_loadings = loading_map.T @ loading_squares @ loading_map
            mapped_steps = factor_map.T @ step_squares @ factor_map
            if factor != partner:
                shear_precision = mapped_loadings[partner, partner] + mapped_steps[factor, factor]
                shear_mean = (mapped_steps[factor, partner] - mapped_loadings[factor, partner]) / shear_precision
                shear = self.random.normal(shear_mean, shear_precision**-0.5)
                loading_map[:, factor] += shear * loading_map[:, partner]
                factor_map[:, partner] -= shear * factor_map[:, factor]
            sheared_loadings = float(loading_map[:, factor] @ loading_squares @ loading_map[:, factor])
            stretch = self._draw_stretch(surplus, sheared_loadings, mapped_steps[factor, factor])
            loading_map[:, factor] *= stretch
            factor_map[:, factor] /= stretch
        return loading_map, factor_map

    def _draw_stretch(self, surplus: int, loading_squares: float, step_squares: float) -> float:
        """Draws, by a Metropolis-Hastings step, the number that multiplies one factor's loadings and divides its steps.

        The square of this number is generalised inverse Gaussian. The proposal for its log is the normal distribution
        at the mode. `surplus` is the number of the factor's free loadings minus the number of its steps.
        """
        squared_mode = (surplus + np.sqrt(surplus**2 + 4 * loading_squares * step_squares)) / (2 * loading_squares)
        log_mode = np.log(squared_mode) / 2
        curvature = 2 * (loading_squares * squared_mode + step_squares / squared_mode)

        def log_target_over_proposal(log_stretch: float) -> float:
            proposal_cost = curvature * (log_stretch - log_mode) ** 2
            loading_cost = loading_squares * np.exp(2 * log_stretch)
            step_cost = step_squares * np.exp(-2 * log_stretch)
            return surplus * log_stretch + (proposal_cost - loading_cost - step_cost) / 2

        proposed = self.random.normal(log_mode, curvature**-0.5)
        is_accepted = self._accepts(log_target_over_proposal(proposed) - log_target_over_proposal(0.0))
        return np.exp(proposed) if is_accepted else 1.0

    def _log_prior(self, scale: float) -> float:
        """Returns the log prior density of the log of the scale, up to a constant."""
        return -((np.log(scale / self.model.usual_scale) / PRIOR_AREA_LOG_SD) ** 2) / 2

    def _accepts(self, log_ratio: float) -> bool:
        """Decides a Metropolis-Hastings step from the log of its acceptance ratio."""
        return log_ratio > -self.random.exponential()


def _prior_bands(precision: np.ndarray, factors: int) -> np.ndarray:
    """Returns the prior precision of all loadings, listed area by area, in LAPACK's lower banded storage."""
    areas = len(precision)
    rows, columns = np.nonzero(precision)
    bandwidth = int(np.abs(rows - columns).max())
    bands = np.zeros((max(bandwidth * factors + 1, factors), areas * factors))
    for offset in range(bandwidth + 1):
        bands[offset * factors, : (areas - offset) * factors] = np.repeat(precision.diagonal(offset), factors)
    return bands
