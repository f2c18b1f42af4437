"""Hwang and Quigley's eq. 13 by generalised least squares, and its likelihood, eq. 14."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack
from scipy.spatial import KDTree

from .diffusion import ErrorProcess, Neighbourhood, packed, space_factors
from .least_squares import Estimate
from .pairs import Pairs

_RIDGE = 1e-6  # keeps the constant and the presale discount at zero where nothing identifies them


@dataclass(frozen=True)
class Regression:
    """A regression is the generalised least-squares fit of the pairs under one error process."""

    log_likelihood: float  # at the best scale
    scale: float  # by which both variances of the process are best multiplied
    coefficients: np.ndarray  # the joined periods after the first, the constant, the presale discount
    products: np.ndarray


@dataclass
class _Block:
    bought: np.ndarray
    sold: np.ndarray
    dwelling: np.ndarray
    weights: np.ndarray  # among its dwellings and their margin
    columns: sparse.csr_array  # the regressors and then the gain, by pair
    space: tuple[float, np.ndarray] | None = None  # for the last ρ

    def precision(self, process: ErrorProcess) -> tuple[np.ndarray, float]:
        """Returns the inverse of eq. 12's Σ, and log |Σ|."""
        if self.space is None or self.space[0] != process.spread:
            self.space = process.spread, space_factors(self.weights, process.spread, self.dwelling)
        covariance = process.time_factors(self.bought, self.sold) * self.space[1]
        root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)  # pyright: ignore
        if failed:
            raise np.linalg.LinAlgError("the pairs' covariance is not positive definite")
        log_determinant = 2 * np.log(root.diagonal()).sum()
        lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]  # pyright: ignore
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
        return inverse, log_determinant


class PairLikelihood:
    """This is the likelihood of the pairs' log gains, summed over blocks of neighbours taken as independent."""

    def __init__(
        self, pairs: Pairs, neighbourhood: Neighbourhood, block_pairs: int, constant: bool = True, most_pairs: int = 0
    ) -> None:
        """Splits the pairs into blocks. A market with more than `most_pairs`, if given, keeps an even selection."""
        pairs = pairs.connected()[0]
        _, first, dwelling = np.unique(pairs.sales.property_id[pairs.rows], return_index=True, return_inverse=True)
        places = pairs.places[first]
        blocks, self.cuts = neighbourhood.blocks(places[dwelling], dwelling, block_pairs)
        bins = packed(blocks[:: len(pairs) // most_pairs + 1 if most_pairs else 1])
        is_kept = np.zeros(len(pairs), dtype=bool)
        is_kept[np.concatenate([rows for parts in bins for rows in parts])] = True
        self.periods, self.count, self.joined = pairs.periods, int(is_kept.sum()), pairs.connected()[1]
        self.usual_holding = int(np.median(pairs.sold - pairs.bought))

        in_period = sparse.csr_array(sparse.eye_array(pairs.periods))[:, self.joined[1:]]
        presale = np.nan_to_num(pairs.sales.auxiliary("presale")[pairs.rows])
        others = sparse.csr_array(np.column_stack([np.full(len(pairs), float(constant)), presale, pairs.gain]))
        columns = sparse.csr_array(sparse.hstack([in_period[pairs.sold] - in_period[pairs.bought], others]))
        self.has_presales, self.blocks = bool(presale.any()), []
        # A dwelling without a place has no neighbours.
        nowhere = -1e9 - 2 * neighbourhood.radius * np.arange(len(places))[:, None]
        everywhere = KDTree(np.where(np.isnan(places), nowhere, places))
        for parts in bins:
            weights, positions = [], []
            for rows in parts:
                own, position = np.unique(dwelling[rows], return_inverse=True)
                margin = neighbourhood.margin(everywhere, own, block_pairs // 2) if self.cuts else own[:0]
                positions.append(position + sum(map(len, weights)))
                weights.append(neighbourhood.weights(places[np.append(own, margin)]))
            rows = np.concatenate(parts)
            own_columns = sparse.csr_array(columns[rows].T)
            self.blocks.append(
                _Block(
                    pairs.bought[rows], pairs.sold[rows], np.concatenate(positions), block_diag(*weights), own_columns
                )
            )

    @property
    def largest_spread(self) -> float:
        """The ρ below which I − ρW can be inverted; zero if no dwelling has a neighbour."""
        heaviest = max(block.weights.sum(axis=1).max() for block in self.blocks)
        return 1 / heaviest if heaviest else 0.0

    def regress(self, process: ErrorProcess, restricted: bool = True) -> Regression:
        """Returns the generalised least-squares fit under the process, with its likelihood.

        The period dummies absorb part of what neighbours share. The restricted likelihood allows for that.
        """
        size = len(self.joined) + 2
        moments, log_determinant = np.zeros((size, size)), 0.0
        for block in self.blocks:
            inverse, log_size = block.precision(process)
            moments += block.columns @ (block.columns @ inverse).T
            log_determinant += log_size
        products = moments[:-1, :-1] + np.diag(np.append(np.full(size - 3, 1e-12), [_RIDGE, _RIDGE]))
        coefficients = np.linalg.solve(products, moments[:-1, -1])
        count, is_used = self.count, moments.diagonal()[:-1] > 0
        if restricted:
            count -= is_used.sum()
            log_determinant += np.linalg.slogdet(products[np.ix_(is_used, is_used)])[1]
        scale = max(moments[-1, -1] - coefficients @ moments[:-1, -1], 1e-20) / count if count > 0 else np.nan
        log_likelihood = -(count * (np.log(2 * np.pi * scale) + 1) + log_determinant) / 2
        return Regression(float(log_likelihood), float(scale), coefficients, products)

    def estimate(self, process: ErrorProcess) -> tuple[Estimate, np.ndarray]:
        """Returns the log levels, and a 2 × 2 array: (estimate, standard error) × (constant, presale discount)."""
        fit = self.regress(process)
        variances = fit.scale * np.linalg.inv(fit.products).diagonal()
        others = np.array([fit.coefficients[-2:], np.sqrt(variances[-2:])])
        others[:, 1] = others[:, 1] if self.has_presales else np.nan
        return Estimate.at(self.periods, self.joined, fit.coefficients[:-2], variances[:-2]), others
