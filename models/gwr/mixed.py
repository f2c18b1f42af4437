"""Mixed GWR, in which some coefficients vary in space and the others are fixed; de Haan's four steps and eq. 17.

A smoother fits the part that varies. The fixed coefficients come from least squares on what that smoother leaves of
the fixed regressors and of the response.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .local import Scores, Smoothed


class Smoother(Protocol):
    """Applies the hat matrix S (sales × sales) of the part that varies in space, without forming it whole."""

    def smooth(self, responses: np.ndarray) -> Smoothed:
        """Returns the fitted values S @ responses, both sales × responses, and the diagonal of S."""
        ...

    def smooth_transposed(self, values: np.ndarray) -> np.ndarray:
        """Returns S' @ values, where `values` is sales × columns."""
        ...


@dataclass(frozen=True)
class MixedFit:
    """A fitted mixed GWR: the coefficients that are fixed in space, and each sale's residual and leverage."""

    coefficients: np.ndarray  # fixed regressors
    covariance: np.ndarray  # of those coefficients
    unidentified: np.ndarray  # fixed regressors × the directions in which the coefficients keep the borrowed values
    residuals: np.ndarray  # sales
    leverage: np.ndarray  # sales: the diagonal of the whole model's hat matrix, which is de Haan's L

    @property
    def scores(self) -> Scores:
        return Scores.of(self.residuals, self.leverage)


class PartialInverse(NamedTuple):
    """The pseudo-inverse of a matrix of cross-products, and the directions that it leaves out."""

    inverse: np.ndarray  # regressors × regressors
    unidentified: np.ndarray  # regressors × directions


def fit_mixed(
    smoother: Smoother, fixed: np.ndarray, response: np.ndarray, borrowed: np.ndarray | None = None
) -> MixedFit:
    """Fits a mixed GWR.

    Args:
        smoother: The smoother of the part that varies in space.
        fixed: The regressors whose coefficients are fixed in space, as sales × regressors. There may be none.
        response: The value to explain for each sale.
        borrowed: The coefficients to keep in any direction that the sales do not identify. By default they are zero.
    """
    if borrowed is None:
        borrowed = np.zeros(fixed.shape[1])
    data = np.column_stack([fixed, response - fixed @ borrowed])
    smoothed = smoother.smooth(data)
    net_data = data - smoothed.fitted
    net_fixed = net_data[:, :-1]  # de Haan's Q
    net_response = net_data[:, -1]  # de Haan's R
    inverse, unidentified = partial_inverse(net_fixed.T @ net_fixed, len(response))
    change = inverse @ net_fixed.T @ net_response
    residuals = net_response - net_fixed @ change
    influence = (net_fixed - smoother.smooth_transposed(net_fixed)) @ inverse  # of each sale on each coefficient
    leverage = smoothed.leverage + (net_fixed * influence).sum(axis=1)
    variance = residuals @ residuals / max(len(response) - leverage.sum(), 1)
    return MixedFit(borrowed + change, variance * influence.T @ influence, unidentified, residuals, leverage)


def partial_inverse(products: np.ndarray, count: int) -> PartialInverse:
    """Inverts a matrix of cross-products in the directions that the sales identify.

    Args:
        products: The cross-products, as regressors × regressors.
        count: The number of sales. The tolerance assumes that their regressors have a size of about one.
    """
    eigenvalues, directions = np.linalg.eigh(products)
    is_identified = eigenvalues > 1e-10 * max(eigenvalues.max(initial=0), count)
    identified = directions[:, is_identified]
    return PartialInverse(identified / eigenvalues[is_identified] @ identified.T, directions[:, ~is_identified])
