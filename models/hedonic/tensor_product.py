"""pyGAM's tensor product of B-splines as a location surface, with smoothness by GCV."""

import contextlib
import io
from dataclasses import dataclass

import numpy as np

from ..core.regression import column_basis
from ..core.storable import Storable

_SMALLEST_MARGIN = 4  # cubic splines need four
_PENALTIES = np.logspace(-2, 4, 7)


@dataclass(frozen=True)
class TensorProduct(Storable):
    """A fitted tensor product of cubic B-splines."""

    edges: np.ndarray  # east and north × lowest and highest, in metres
    grid: np.ndarray  # the coefficients: splines to the east × splines to the north

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that the spline adds at each place."""
        from pygam.utils import b_spline_basis

        east, north = (
            np.asarray(b_spline_basis(axis, edges, len(self.grid), sparse=False, periodic=False, verbose=False))
            for axis, edges in zip(places.T, self.edges, strict=True)
        )
        return np.einsum("ij,jk,ik->i", east, self.grid, north)


def fit_tensor_product(places: np.ndarray, linear: np.ndarray, response: np.ndarray, basis_size: int) -> TensorProduct:
    """Returns the location surface, up to a constant, fitted beside `linear`, which must span the intercept."""
    from pygam import LinearGAM, terms

    margin = max(_SMALLEST_MARGIN, round(basis_size**0.5))
    regressors = np.column_stack([places, column_basis(linear) * len(places) ** 0.5])
    fits = []
    for penalty in _PENALTIES:
        surface = terms.te(0, 1, n_splines=margin, lam=float(penalty))
        slopes = [terms.l(column, lam=0) for column in range(2, regressors.shape[1])]
        model = LinearGAM(terms.TermList(surface, *slopes), fit_intercept=False)  # pyright: ignore[reportArgumentType]
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            fits.append(model.fit(regressors, response))
    best = min(fits, key=lambda model: model.statistics_["GCV"])
    edges = np.array([places.min(axis=0), places.max(axis=0)]).T
    return TensorProduct(edges, best.coef_[: margin**2].reshape(margin, margin))
