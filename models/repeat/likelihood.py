"""Hwang and Quigley's regression (eq. 13) by generalised least squares, and its likelihood (eq. 14).

The regression explains a pair's log gain by the period dummies and by two extra terms. The constant is a gain that all
resales share, however long they were held. The presale discount is the effect on the log price of each month that
remains until the dwelling is completed. The covariance of the errors comes from `diffusion`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack
from scipy.spatial import KDTree

from .diffusion import ErrorProcess, Neighbourhood, batches_of, space_factors
from .least_squares import Estimate
from .pairs import Pairs

_EXTRA_TERMS = 2  # the constant and the presale discount, which follow the period dummies
_EXTRA_TERM_RIDGE = 1e-6  # keeps an extra term at zero where nothing identifies it
_PERIOD_RIDGE = 1e-12


@dataclass(frozen=True)
class Regression:
    """A regression is the generalised least-squares fit of the pairs under one error process."""

    log_likelihood: float  # at the best scale
    scale: float  # the factor on both variances of the process that maximises the likelihood
    coefficients: np.ndarray  # of the connected periods after the first, the constant and the presale discount
    products: np.ndarray  # X′Σ⁻¹X with a small ridge, where X holds the regressors and Σ is the errors' covariance


class IndexAndExtraTerms(NamedTuple):
    """These are the estimates of the regression, with their standard errors."""

    estimate: Estimate
    # The rows are the estimate and its standard error. The columns are the constant and the presale discount, which is
    # NaN if there are no presales.
    extra_terms: np.ndarray


@dataclass
class _Batch:
    """A batch holds the pairs of one or more independent blocks, which share one covariance matrix."""

    bought: np.ndarray
    sold: np.ndarray
    dwelling: np.ndarray  # each pair's row in `weights`
    weights: np.ndarray  # the spatial weights among the batch's dwellings and their outside neighbours
    variables: sparse.csr_array  # the regressors and then the gain, as variables × pairs
    # The space factors are expensive, so those of the latest ρ are kept.
    cached_spread: float | None = None
    cached_space_factors: np.ndarray | None = None

    def precision(self, process: ErrorProcess) -> tuple[np.ndarray, float]:
        """Returns the inverse of the covariance matrix Σ (eq. 12), and the log determinant of Σ."""
        if self.cached_space_factors is None or self.cached_spread != process.spread:
            self.cached_space_factors = space_factors(self.weights, process.spread, self.dwelling)
            self.cached_spread = process.spread
        covariance = process.time_factors(self.bought, self.sold) * self.cached_space_factors
        root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)  # pyright: ignore
        if failed:
            raise np.linalg.LinAlgError("the pairs' covariance is not positive definite")
        log_determinant = 2 * np.log(root.diagonal()).sum()
        lower_triangle, _ = lapack.dpotri(root, lower=True, overwrite_c=True)  # pyright: ignore
        inverse = lower_triangle + lower_triangle.T
        np.fill_diagonal(inverse, lower_triangle.diagonal())
        return inverse, log_determinant


class PairLikelihood:
    """This is the likelihood of the pairs' log gains. Blocks of neighbours are taken to be independent.

    Args:
        pairs: At least one pair. Only the largest connected set of pairs counts.
        neighbourhood: The definition of the spatial weights.
        block_pairs: The largest number of pairs in a block. A larger cluster of neighbours is cut.
        constant: Whether the regression has a constant.
        most_pairs: With more pairs than this, only an even selection of the blocks is kept. 0 keeps all blocks.

    Attributes:
        count: The number of pairs that are kept.
        cuts: The number of cuts through clusters of neighbours. Without cuts, the likelihood is exact.
        usual_holding: The median number of periods between the two sales of a pair.
    """

    def __init__(
        self, pairs: Pairs, neighbourhood: Neighbourhood, block_pairs: int, constant: bool = True, most_pairs: int = 0
    ) -> None:
        pairs, self.connected_periods = pairs.connected()
        self.periods = pairs.periods
        self.usual_holding = int(np.median(pairs.sold - pairs.bought))
        presale = np.nan_to_num(pairs.sales.auxiliary("presale")[pairs.rows])
        self.has_presales = bool(presale.any())
        variables = _regression_variables(pairs, self.connected_periods, constant, presale)

        property_id = pairs.sales.property_id[pairs.rows]
        _, first_pair, dwelling = np.unique(property_id, return_index=True, return_inverse=True)
        places = pairs.places[first_pair]
        blocks, self.cuts = neighbourhood.blocks(places[dwelling], dwelling, block_pairs)
        if most_pairs:
            blocks = blocks[:: len(pairs) // most_pairs + 1]
        self.count = sum(len(rows) for rows in blocks)

        all_dwellings = _tree_of(places, neighbourhood.radius)
        self.batches: list[_Batch] = []
        for batch_blocks in batches_of(blocks):
            block_weights = []
            positions = []
            for block_rows in batch_blocks:
                members, position_in_block = np.unique(dwelling[block_rows], return_inverse=True)
                if self.cuts:
                    members = np.append(members, neighbourhood.margin(all_dwellings, members, block_pairs // 2))
                positions.append(position_in_block + sum(map(len, block_weights)))
                block_weights.append(neighbourhood.weights(places[members]))
            rows = np.concatenate(batch_blocks)
            batch = _Batch(
                bought=pairs.bought[rows],
                sold=pairs.sold[rows],
                dwelling=np.concatenate(positions),
                weights=block_diag(*block_weights),
                variables=sparse.csr_array(variables[rows].T),
            )
            self.batches.append(batch)

    @property
    def largest_spread(self) -> float:
        """The bound on ρ below which I − ρW can be inverted. It is zero if no dwelling has a neighbour."""
        largest_row_sum = max(batch.weights.sum(axis=1).max() for batch in self.batches)
        return 1 / largest_row_sum if largest_row_sum else 0.0

    def regress(self, process: ErrorProcess, restricted: bool = True) -> Regression:
        """Fits the regression by generalised least squares.

        Args:
            process: The error process. Only the ratio of its two variances matters, since their scale is estimated.
            restricted: Whether to use the restricted likelihood. The period dummies absorb a part of the errors that
                neighbours share, and the restricted likelihood allows for that.

        Returns:
            The coefficients and the log likelihood. The log likelihood is NaN if no degrees of freedom are left.

        Raises:
            numpy.linalg.LinAlgError: The covariance matrix of the pairs is not positive definite.
        """
        dummies = len(self.connected_periods) - 1
        size = dummies + _EXTRA_TERMS + 1  # the gain is the last variable
        moments = np.zeros((size, size))
        log_determinant = 0.0
        for batch in self.batches:
            inverse, batch_log_determinant = batch.precision(process)
            moments += batch.variables @ (batch.variables @ inverse).T
            log_determinant += batch_log_determinant

        ridge = np.append(np.full(dummies, _PERIOD_RIDGE), np.full(_EXTRA_TERMS, _EXTRA_TERM_RIDGE))
        products = moments[:-1, :-1] + np.diag(ridge)
        products_with_gain = moments[:-1, -1]
        coefficients = np.linalg.solve(products, products_with_gain)
        residual_squares = max(moments[-1, -1] - coefficients @ products_with_gain, 1e-20)

        observations = self.count
        if restricted:
            is_used = moments.diagonal()[:-1] > 0
            observations -= is_used.sum()
            log_determinant += np.linalg.slogdet(products[np.ix_(is_used, is_used)]).logabsdet
        scale = residual_squares / observations if observations > 0 else np.nan
        log_likelihood = -(observations * (np.log(2 * np.pi * scale) + 1) + log_determinant) / 2
        return Regression(float(log_likelihood), float(scale), coefficients, products)

    def estimate(self, process: ErrorProcess) -> IndexAndExtraTerms:
        """Returns the log levels, the constant and the presale discount under this error process."""
        fit = self.regress(process)
        variances = fit.scale * np.linalg.inv(fit.products).diagonal()
        extra_terms = np.array([fit.coefficients[-_EXTRA_TERMS:], np.sqrt(variances[-_EXTRA_TERMS:])])
        if not self.has_presales:
            extra_terms[:, 1] = np.nan
        estimate = Estimate.of_connected(
            self.periods, self.connected_periods, fit.coefficients[:-_EXTRA_TERMS], variances[:-_EXTRA_TERMS]
        )
        return IndexAndExtraTerms(estimate, extra_terms)


def _regression_variables(pairs: Pairs, connected: np.ndarray, constant: bool, presale: np.ndarray) -> sparse.csr_array:
    """Returns a row for each pair, with the period dummies, the two extra terms and the gain."""
    in_period = sparse.csr_array(sparse.eye_array(pairs.periods))[:, connected[1:]]
    dummies = in_period[pairs.sold] - in_period[pairs.bought]
    extra_terms_and_gain = np.column_stack([np.full(len(pairs), float(constant)), presale, pairs.gain])
    return sparse.csr_array(sparse.hstack([dummies, sparse.csr_array(extra_terms_and_gain)]))


def _tree_of(places: np.ndarray, radius: float) -> KDTree:
    """Returns a tree of the places. An unknown place is put far from all others, so that it has no neighbours."""
    far_away = -1e9 - 2 * radius * np.arange(len(places))[:, None]
    return KDTree(np.where(np.isnan(places), far_away, places))
