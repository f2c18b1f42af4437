"""Mixed GWR: some coefficients vary in space, the others don't. De Haan's four steps and eq. 17."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .local import Scores


class Smoother(Protocol):
    """A smoother applies the hat matrix S of the varying part, without ever forming it."""

    def smooth(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns S @ responses (sales × responses), and the diagonal of S."""
        ...

    def smooth_transposed(self, values: np.ndarray) -> np.ndarray:
        """Returns S' @ values."""
        ...


@dataclass(frozen=True)
class MixedFit:
    """A mixed GWR's fit holds the coefficients that are fixed in space, and each sale's residual and leverage."""

    coefficients: np.ndarray  # the fixed ones
    covariance: np.ndarray
    unidentified: np.ndarray  # directions, as columns, in which the coefficients are borrowed
    residuals: np.ndarray
    leverage: np.ndarray  # the diagonal of L

    @property
    def scores(self) -> Scores:
        return Scores.of(self.residuals, self.leverage)


def fit_mixed(
    smoother: Smoother, fixed: np.ndarray, response: np.ndarray, borrowed: np.ndarray | None = None
) -> MixedFit:
    """Fits the `fixed` regressors beside the varying part. Unidentified directions keep the `borrowed` values."""
    borrowed = np.zeros(fixed.shape[1]) if borrowed is None else borrowed
    joined = np.column_stack([fixed, response - fixed @ borrowed])
    smoothed, local_leverage = smoother.smooth(joined)
    net_fixed, net_response = np.hsplit(joined - smoothed, [-1])  # Q and R
    inverse, unidentified = partial_inverse(net_fixed.T @ net_fixed, len(response))
    change = inverse @ net_fixed.T @ net_response[:, 0]
    residuals = net_response[:, 0] - net_fixed @ change
    influence = (net_fixed - smoother.smooth_transposed(net_fixed)) @ inverse  # of each sale on each coefficient
    leverage = local_leverage + (net_fixed * influence).sum(axis=1)
    variance = residuals @ residuals / max(len(response) - leverage.sum(), 1)
    return MixedFit(borrowed + change, variance * influence.T @ influence, unidentified, residuals, leverage)


def partial_inverse(products: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the inverse of the cross-products in the identified directions, and the other directions as columns.

    The tolerance assumes `count` sales with regressors of about unit size.
    """
    strengths, directions = np.linalg.eigh(products)
    identified = strengths > 1e-10 * max(strengths.max(initial=0), count)
    known = directions[:, identified]
    return known / strengths[identified] @ known.T, directions[:, ~identified]
