"""Keeps the growth of prices out of the effects of a category whose levels were all renamed at some time.

The old and the new levels never sell side by side, so no regression can tell a difference between them from a change
in the market. The remedy is the assumption that the houses of each era of coding are worth the same on average.
"""

from dataclasses import dataclass

import numpy as np

from .storable import Storable

_CONFOUNDED = 0.8  # the share of a contrast's variance that lies between periods
# With fewer sales in a level or in a block of levels, they keep to their own periods by chance.
_LEVEL_SALES = 5
_BLOCK_SALES = 20
_SMALL_SHARE = 0.05


@dataclass(frozen=True)
class CodingEras(Storable):
    """The contrasts between a category's levels that the periods explain almost wholly. Usually there are none."""

    shares: np.ndarray  # levels: of the training sales
    scores: np.ndarray  # levels × contrasts: uncorrelated, with mean 0 and variance 1 over those sales

    @classmethod
    def learn(
        cls, codes: np.ndarray, periods: np.ndarray, levels: int, sales: np.ndarray | None = None
    ) -> "CodingEras":
        """Finds the contrasts by correspondence analysis of levels and periods.

        Args:
            codes: Each sale's level, from 0 on; -1 where it is missing.
            periods: Each sale's period.
            levels: The number of levels.
            sales: How many sales each entry stands for. By default it is one.
        """
        is_known = codes >= 0
        codes = codes[is_known]
        sales = np.ones(len(codes)) if sales is None else sales[is_known]
        counts = np.bincount(codes, sales, minlength=levels)
        no_eras = cls(counts / max(counts.sum(), 1), np.zeros((levels, 0)))
        if counts.sum() < 2 * _BLOCK_SALES:
            return no_eras
        blocks = _blocks(periods[is_known], sales)
        table = np.zeros((levels, blocks.max() + 1))
        np.add.at(table, (codes, blocks), sales)
        # One small level that has its periods to itself is a new development, whose premium is no move of the market.
        is_alone = (table**2 / table.sum(axis=0)).sum(axis=1) >= _CONFOUNDED * counts
        is_kept = (counts >= _LEVEL_SALES) & ~(is_alone & (no_eras.shares < _SMALL_SHARE))
        if is_kept.sum() < 2:
            return no_eras
        table = table[np.ix_(is_kept, table[is_kept].any(axis=0))]
        expected = np.outer(table.sum(axis=1), table.sum(axis=0))
        vectors, correlations, _ = np.linalg.svd((table - expected / table.sum()) / np.sqrt(expected), False)
        is_confounded = correlations**2 >= _CONFOUNDED
        scores = np.zeros((levels, is_confounded.sum()))
        scores[is_kept] = vectors[:, is_confounded] / np.sqrt(no_eras.shares[is_kept, None])
        return cls(no_eras.shares, scores)

    def as_one_era(self) -> "CodingEras":
        return CodingEras(self.shares, self.scores[:, :0])

    @property
    def has_break(self) -> bool:
        return self.scores.size > 0

    def shifts(self, codes: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Returns, as levels × regressors, what to subtract so that these sales' regressors agree between the eras."""
        is_known = codes >= 0
        return self.scores @ (self.scores[codes[is_known]].T @ np.nan_to_num(regressors[is_known])) / is_known.sum()

    def dummies(self, codes: np.ndarray) -> np.ndarray:
        """Returns a dummy for each level, centred within its era. A missing or unknown level gets the shares."""
        dummies = codes[:, None] == np.arange(len(self.shares))
        # einsum, unlike BLAS, gives a row the same bits however many rows come with it.
        shifts = np.einsum("ik,jk->ij", self.scores[codes], self.scores * self.shares[:, None])
        return np.where(codes[:, None] < 0, self.shares, dummies - shifts)

    def effects(self, coefficients: np.ndarray) -> np.ndarray:
        """Returns what the coefficients of `dummies` add for each level, and last for an unknown one."""
        centred = coefficients - self.scores @ ((self.shares * coefficients) @ self.scores)
        return np.append(centred, coefficients @ self.shares)


def _blocks(periods: np.ndarray, sales: np.ndarray) -> np.ndarray:
    """Returns each entry's block of time. A block is made of whole periods, joined until they hold enough sales."""
    _, period_of = np.unique(periods, return_inverse=True)
    counts = np.bincount(period_of, sales)
    return np.unique((np.cumsum(counts) - counts) // _BLOCK_SALES, return_inverse=True)[1][period_of]
