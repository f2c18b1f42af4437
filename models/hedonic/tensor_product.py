"""pyGAM's tensor product of B-splines as a location surface, with smoothness by GCV."""

import contextlib
import io

import numpy as np

from ..core.regression import column_basis
from ..core.sample import Arrays

_SMALLEST_MARGIN = 4  # cubic splines need four
_PENALTIES = np.logspace(-2, 4, 7)


def fit_tensor_product(places: np.ndarray, linear: np.ndarray, response: np.ndarray, basis_size: int) -> Arrays:
    """The surface, up to a constant. `linear` must span the intercept."""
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
    return {"edges": edges, "grid": best.coef_[: margin**2].reshape(margin, margin)}


def tensor_product_at(surface: Arrays, places: np.ndarray) -> np.ndarray:
    from pygam.utils import b_spline_basis

    east, north = (
        np.asarray(b_spline_basis(axis, edges, len(surface["grid"]), sparse=False, periodic=False, verbose=False))
        for axis, edges in zip(places.T, surface["edges"], strict=True)
    )
    return np.einsum("ij,jk,ik->i", east, surface["grid"], north)
