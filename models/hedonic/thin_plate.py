"""A surface of location as a thin-plate regression spline, fitted together with linear terms.

See Wood, "Thin plate regression splines" (2003). The full spline's kernel matrix is truncated to its leading
eigenvectors, which gives the best basis of that size without any choice of knots. The smoothness is chosen by
restricted maximum likelihood (REML).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..core.regression import column_basis
from ..core.storable import Storable

MAX_KNOTS = 2000  # every distinct place is a knot of the full spline, up to this many
_PLANE_TERMS = 3  # a constant and two slopes, which are not penalised
_KERNEL_CELLS = 4_000_000  # that are evaluated at once, to limit the memory
_LANCZOS_BLOCK = 8


@dataclass(frozen=True)
class ThinPlate(Storable):
    """A fitted thin-plate spline: a plane plus a weighted kernel around each knot."""

    origin: np.ndarray  # 2, in metres
    knots: np.ndarray  # knots × 2, in metres from the origin
    weights: np.ndarray  # knots
    tilt: np.ndarray  # 2: the plane's slopes, in log price per metre

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the log price that the spline adds at each place (places × 2, in metres)."""
        places = places - self.origin
        return _kernel_times(places, self.knots, self.weights) + places @ self.tilt


def fit_thin_plate(places: np.ndarray, linear: np.ndarray, response: np.ndarray, basis_size: int) -> ThinPlate:
    """Fits a thin-plate spline of location together with unpenalised linear terms.

    Args:
        places: The places of the sales, as sales × 2, in metres.
        linear: The linear terms, as sales × terms. They must span the intercept.
        response: Each sale's log price.
        basis_size: The number of basis functions, including the plane's three. Fewer are used if there are too few
            sales or distinct places, down to a plane or a constant.

    Returns:
        The surface alone, which is determined only up to a constant.
    """
    origin = places.mean(axis=0)
    places = places - origin
    distinct, place_of = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)
    chosen = np.linspace(0, len(distinct) - 1, min(len(distinct), MAX_KNOTS)).round().astype(int)
    knots = np.column_stack([distinct.real, distinct.imag])[chosen]
    extent = max(float(np.abs(places).max()), 1.0)
    unpenalised = column_basis(np.column_stack([linear, places / extent]))
    basis_size = min(basis_size, len(knots), len(response) - unpenalised.shape[1] + _PLANE_TERMS - 1)

    weights = np.zeros(len(knots))
    curved_part = np.zeros(len(places))
    if basis_size > _PLANE_TERMS:
        to_weights, at_knots = _whitened_basis(knots, extent, basis_size)
        basis = at_knots[place_of] if len(knots) == len(distinct) else _kernel_times(places, knots, to_weights)
        coefficients = _reml_ridge(basis, response, unpenalised)
        weights = to_weights @ coefficients
        curved_part = basis @ coefficients
    return ThinPlate(origin, knots, weights, _tilt(places, extent, linear, response - curved_part))


def _tilt(places: np.ndarray, extent: float, linear: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Returns the plane's two slopes. A direction that the linear terms already span gets no slope."""
    linear_basis = column_basis(linear)
    plane = (places - linear_basis @ (linear_basis.T @ places)) / extent
    return linalg.pinvh(plane.T @ plane, atol=1e-10) @ (plane.T @ response) / extent


def _kernel(places: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Returns r² log r of each distance r, as places × knots, up to a factor that the smoothing parameter absorbs."""
    squared = cdist(places, knots, "sqeuclidean")
    kernel = np.maximum(squared, 1e-300)
    np.log(kernel, out=kernel)
    kernel *= squared
    return kernel


def _kernel_times(places: np.ndarray, knots: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Returns the kernel matrix times the weights, without holding the whole matrix in memory."""
    chunks = np.array_split(places, 1 + len(places) * len(knots) // _KERNEL_CELLS)
    return np.concatenate([_kernel(chunk, knots) @ weights for chunk in chunks])


def _whitened_basis(knots: np.ndarray, extent: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Builds a basis in which a surface's bending energy is the sum of its squared coefficients.

    Returns:
        The kernel weights of each basis function, and its values at the knots. Both are knots × functions.
    """
    values, vectors = _leading_eigenpairs(_kernel(knots, knots), size)
    plane = np.column_stack([np.ones(len(knots)), knots / extent])
    # The kernel weights must be orthogonal to the plane.
    allowed = np.linalg.qr(vectors.T @ plane, mode="complete").Q[:, _PLANE_TERMS:]
    energies, rotation = np.linalg.eigh(allowed.T @ (values[:, None] * allowed))
    has_energy = energies > 1e-13 * np.abs(values).max()
    whitening = allowed @ (rotation[:, has_energy] / np.sqrt(energies[has_energy]))
    return vectors @ whitening, (vectors * values) @ whitening


def _leading_eigenpairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the `count` eigenvalues of largest magnitude of a symmetric matrix, and their eigenvectors as columns.

    A large matrix is decomposed by the block Lanczos method, which is much faster than ARPACK.
    """
    dimension = _LANCZOS_BLOCK * math.ceil((7 * count // 4 + 40) / _LANCZOS_BLOCK)
    if len(matrix) <= 1.5 * dimension:
        values, vectors = np.linalg.eigh(matrix)
        leading = np.argsort(-np.abs(values))[:count]
        return values[leading], vectors[:, leading]
    krylov = np.empty((dimension, len(matrix)))  # orthonormal rows
    images = np.empty((dimension, len(matrix)))  # those rows times the matrix
    block = np.random.default_rng(0).standard_normal((_LANCZOS_BLOCK, len(matrix)))
    for start in range(0, dimension, _LANCZOS_BLOCK):
        for _ in range(2):  # once is not enough to stay orthogonal in floating point
            block = block - (block @ krylov[:start].T) @ krylov[:start]
            block = np.linalg.qr(block.T).Q.T
        rows = slice(start, start + _LANCZOS_BLOCK)
        krylov[rows] = block
        block = block @ matrix
        images[rows] = block
    values, vectors = np.linalg.eigh(krylov @ images.T)
    leading = np.argsort(-np.abs(values))[:count]
    return values[leading], krylov.T @ vectors[:, leading]


def _reml_ridge(basis: np.ndarray, response: np.ndarray, unpenalised: np.ndarray) -> np.ndarray:
    """Returns the ridge coefficients of `basis`, at the penalty that maximises the restricted likelihood.

    `unpenalised` is an orthonormal basis of the other terms of the regression.
    """
    basis = basis - unpenalised @ (unpenalised.T @ basis)
    response = response - unpenalised @ (unpenalised.T @ response)
    eigenvalues, directions = np.linalg.eigh(basis.T @ basis)
    eigenvalues = np.maximum(eigenvalues, 0)
    total_squares = response @ response
    if eigenvalues.max(initial=0) == 0 or total_squares < 1e-20:
        return np.zeros(basis.shape[1])
    projections = directions.T @ (basis.T @ response)
    freedom = len(response) - unpenalised.shape[1]

    best_log_penalty = np.log(eigenvalues.max()) - 3
    half_width = 18.0
    for _ in range(4):  # ever finer grids, because the criterion may have several minima
        log_penalties = best_log_penalty + np.linspace(-half_width, half_width, 37)
        penalties = np.exp(log_penalties)[:, None]
        explained = (projections**2 / (eigenvalues + penalties)).sum(axis=1)
        unexplained = np.maximum(total_squares - explained, 1e-14 * total_squares)
        criterion = freedom * np.log(unexplained) + np.log1p(eigenvalues / penalties).sum(axis=1)
        best_log_penalty = log_penalties[np.argmin(criterion)]
        half_width /= 18
    return directions @ (projections / (eigenvalues + np.exp(best_log_penalty)))
