"""A surface of location as pyGAM's tensor product of B-splines.

Its smoothness is chosen by generalised cross-validation (GCV).
"""

import contextlib
import io
from dataclasses import dataclass

import numpy as np

from ..core.regression import column_basis
from ..core.storable import Storable

_FEWEST_SPLINES = 4  # along each axis; a cubic basis needs four
_PENALTIES = np.logspace(-2, 4, 7)


@dataclass(frozen=True)
class TensorProduct(Storable):
    """A fitted tensor product of cubic B-splines."""

    edges: np.ndarray  # (east, north) × (lowest, highest), in metres
    grid: np.ndarray  # the coefficients: splines to the east × splines to the north

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that the spline adds at each place (places × 2, in metres)."""
        return np.einsum("ij,jk,ik->i", self._axis_basis(places, 0), self.grid, self._axis_basis(places, 1))

    def _axis_basis(self, places: np.ndarray, axis: int) -> np.ndarray:
        from pygam.utils import b_spline_basis

        splines = len(self.grid)
        basis = b_spline_basis(places[:, axis], self.edges[axis], splines, sparse=False, periodic=False, verbose=False)
        return np.asarray(basis)


def fit_tensor_product(places: np.ndarray, linear: np.ndarray, response: np.ndarray, basis_size: int) -> TensorProduct:
    """Fits a tensor product of location together with unpenalised linear terms.

    Args:
        places: The places of the sales, as sales × 2, in metres.
        linear: The linear terms, as sales × terms. They must span the intercept.
        response: Each sale's log price.
        basis_size: The number of basis functions. It is rounded to a square of at least 16.

    Returns:
        The surface alone, which is determined only up to a constant.
    """
    from pygam import LinearGAM, terms

    splines = max(_FEWEST_SPLINES, round(basis_size**0.5))
    regressors = np.column_stack([places, column_basis(linear) * len(places) ** 0.5])
    fits = []
    for penalty in _PENALTIES:
        surface = terms.te(0, 1, n_splines=splines, lam=float(penalty))
        slopes = [terms.l(column, lam=0) for column in range(2, regressors.shape[1])]
        model = LinearGAM(terms.TermList(surface, *slopes), fit_intercept=False)  # pyright: ignore[reportArgumentType]
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            fits.append(model.fit(regressors, response))
    best = min(fits, key=lambda fit: fit.statistics_["GCV"])
    edges = np.array([places.min(axis=0), places.max(axis=0)]).T
    return TensorProduct(edges, best.coef_[: splines**2].reshape(splines, splines))
