"""A thin-plate regression spline of location beside linear terms, with smoothness by REML.

Wood, "Thin plate regression splines" (2003): the full spline's kernel matrix is truncated to its
leading eigenvectors, which gives the best basis of that size without placing knots.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..core.regression import column_basis
from ..core.storable import Storable

MAX_KNOTS = 2000
_PLANE_TERMS = 3
_KERNEL_CELLS = 4_000_000  # evaluated at once; bounds the memory


@dataclass(frozen=True)
class ThinPlate(Storable):
    """A fitted thin-plate spline: a plane plus a weighted kernel around each knot."""

    origin: np.ndarray  # 2, in metres
    knots: np.ndarray  # knots × 2, from the origin
    weights: np.ndarray  # knots
    tilt: np.ndarray  # 2: the plane's slopes, in log price a metre

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that the spline adds at each place."""
        places = places - self.origin
        return _kernel_times(places, self.knots, self.weights) + places @ self.tilt


def fit_thin_plate(places: np.ndarray, linear: np.ndarray, response: np.ndarray, basis_size: int) -> ThinPlate:
    """Returns the location surface, up to a constant, fitted beside `linear`, which must span the intercept."""
    origin = places.mean(axis=0)
    places = places - origin
    distinct, place_of = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)
    keep = np.linspace(0, len(distinct) - 1, min(len(distinct), MAX_KNOTS)).round().astype(int)
    knots = np.column_stack([distinct.real, distinct.imag])[keep]
    extent = max(float(np.abs(places).max()), 1.0)
    fixed = np.column_stack([linear, places / extent])
    fixed_basis = column_basis(fixed)
    basis_size = min(basis_size, len(knots), len(response) - fixed_basis.shape[1] + _PLANE_TERMS - 1)

    weights, wiggles = np.zeros(len(knots)), np.zeros(len(places))
    if basis_size > _PLANE_TERMS:
        to_weights, at_knots = _whitened_basis(knots, extent, basis_size)
        basis = at_knots[place_of] if len(knots) == len(distinct) else _kernel_times(places, knots, to_weights)
        coefficients = _reml_ridge(basis, response, fixed_basis)
        weights, wiggles = to_weights @ coefficients, basis @ coefficients
    # The linear terms come first, so a plane that they already span gets no slope of its own.
    linear_basis = column_basis(linear)
    plane = (places - linear_basis @ (linear_basis.T @ places)) / extent
    tilt = linalg.pinvh(plane.T @ plane, atol=1e-10) @ (plane.T @ (response - wiggles)) / extent
    return ThinPlate(origin, knots, weights, tilt)


def _kernel(places: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Returns r² log r as places × knots, up to a factor that the smoothing parameter absorbs."""
    squared = cdist(places, knots, "sqeuclidean")
    kernel = np.maximum(squared, 1e-300)
    np.log(kernel, out=kernel)
    kernel *= squared
    return kernel


def _kernel_times(places: np.ndarray, knots: np.ndarray, weights: np.ndarray) -> np.ndarray:
    parts = np.array_split(places, 1 + len(places) * len(knots) // _KERNEL_CELLS)
    return np.concatenate([_kernel(part, knots) @ weights for part in parts])


def _whitened_basis(knots: np.ndarray, extent: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns a basis whose bending energy is its sum of squared coefficients: as kernel weights, and at the knots."""
    values, vectors = _leading_eigenpairs(_kernel(knots, knots), size)
    plane = np.column_stack([np.ones(len(knots)), knots / extent])
    # Kernel weights must be orthogonal to the plane.
    free = np.linalg.qr(vectors.T @ plane, mode="complete")[0][:, _PLANE_TERMS:]
    energies, rotation = np.linalg.eigh(free.T @ (values[:, None] * free))
    bends = energies > 1e-13 * np.abs(values).max()
    whitening = free @ (rotation[:, bends] / np.sqrt(energies[bends]))
    return vectors @ whitening, (vectors * values) @ whitening


def _leading_eigenpairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the eigenpairs of largest magnitude. Large matrices use block Lanczos, much faster than ARPACK."""
    block = 8
    dimension = block * -(-(7 * count // 4 + 40) // block)
    if len(matrix) <= 1.5 * dimension:
        values, vectors = np.linalg.eigh(matrix)
        leading = np.argsort(-np.abs(values))[:count]
        return values[leading], vectors[:, leading]
    krylov, images = np.empty((2, dimension, len(matrix)))
    fresh = np.random.default_rng(0).standard_normal((block, len(matrix)))
    for start in range(0, dimension, block):
        for _ in range(2):  # once is not enough to stay orthogonal in floating point
            fresh = fresh - (fresh @ krylov[:start].T) @ krylov[:start]
            fresh = np.linalg.qr(fresh.T)[0].T
        krylov[start : start + block] = fresh
        images[start : start + block] = fresh = fresh @ matrix
    values, vectors = np.linalg.eigh(krylov @ images.T)
    leading = np.argsort(-np.abs(values))[:count]
    return values[leading], krylov.T @ vectors[:, leading]


def _reml_ridge(basis: np.ndarray, response: np.ndarray, fixed_basis: np.ndarray) -> np.ndarray:
    """Returns the ridge coefficients at the penalty that maximises the restricted likelihood."""
    basis = basis - fixed_basis @ (fixed_basis.T @ basis)
    response = response - fixed_basis @ (fixed_basis.T @ response)
    strengths, directions = np.linalg.eigh(basis.T @ basis)
    strengths = np.maximum(strengths, 0)
    total = response @ response
    if strengths.max(initial=0) == 0 or total < 1e-20:
        return np.zeros(basis.shape[1])
    loadings = directions.T @ (basis.T @ response)
    freedom = len(response) - fixed_basis.shape[1]

    best, half_width = np.log(strengths.max()) - 3, 18.0
    for _ in range(4):  # ever finer grids: the criterion may have several minima
        log_penalties = best + np.linspace(-half_width, half_width, 37)
        penalties = np.exp(log_penalties)[:, None]
        unexplained = np.maximum(total - (loadings**2 / (strengths + penalties)).sum(axis=1), 1e-14 * total)
        criterion = freedom * np.log(unexplained) + np.log1p(strengths / penalties).sum(axis=1)
        best, half_width = log_penalties[np.argmin(criterion)], half_width / 18
    return directions @ (loadings / (strengths + np.exp(best)))
