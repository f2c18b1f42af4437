"""Least squares that stays defined when the sales cannot identify every coefficient."""

import numpy as np

_RANK_TOLERANCE = 1e-10  # on squared singular values


def dummies(codes: np.ndarray) -> np.ndarray:
    """Returns a 0/1 column for each distinct code."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def group_means(values: np.ndarray, group_of: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Returns the means as groups × columns. Groups are numbered from 0, and none may be empty."""
    counts = np.bincount(group_of, weights)
    means = np.empty((len(counts), values.shape[1]))
    for number, column in enumerate(values.T):
        means[:, number] = np.bincount(group_of, column if weights is None else column * weights) / counts
    return means


def column_basis(matrix: np.ndarray) -> np.ndarray:
    """Returns an orthonormal basis of the matrix's columns."""
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, singular**2 > _RANK_TOLERANCE * singular[0] ** 2]


def quick_basis(matrix: np.ndarray) -> np.ndarray:
    """Returns an orthonormal basis of columns of about one size, from their cross-products.

    That is several times as fast as `column_basis`.
    """
    strengths, directions = np.linalg.eigh(matrix.T @ matrix)
    identified = strengths > _RANK_TOLERANCE * strengths[-1]
    return matrix @ (directions[:, identified] / np.sqrt(strengths[identified]))


def within_regression(
    regressors: np.ndarray,
    response: np.ndarray,
    groups: np.ndarray,
    borrowed: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the slopes, an intercept for each distinct group, and the directions that are not identified.

    Along those directions the slopes keep the `borrowed` values.
    """
    borrowed = np.zeros(regressors.shape[1]) if borrowed is None else borrowed
    _, group_of = np.unique(groups, return_inverse=True)
    joined = np.column_stack([regressors, response - regressors @ borrowed])
    means = group_means(joined, group_of, weights)
    joined -= means[group_of]
    if weights is not None:
        joined *= np.sqrt(weights / weights.mean())[:, None]
    products = joined.T @ joined
    strengths, directions = np.linalg.eigh(products[:-1, :-1])
    identified = strengths > _RANK_TOLERANCE * max(strengths.max(initial=0), 1)
    known = directions[:, identified]
    change = known @ (known.T @ products[:-1, -1] / strengths[identified])
    return borrowed + change, means[:, -1] - means[:, :-1] @ change, directions[:, ~identified]


def slope_errors(
    regressors: np.ndarray, residuals: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Returns the standard errors of the slopes of a regression within groups; NaN for one that is not identified.

    They are the classical ones, or with sampling weights White's, as HC1.
    """
    group_of = np.unique(groups, return_inverse=True)[1]
    joined = np.column_stack([regressors, residuals])
    joined -= group_means(joined, group_of, weights)[group_of]
    joined *= 1.0 if weights is None else np.sqrt(weights / weights.mean())[:, None]
    centred, residuals = joined[:, :-1], joined[:, -1]
    strengths, directions = np.linalg.eigh(centred.T @ centred)
    identified = strengths > _RANK_TOLERANCE * max(strengths.max(initial=0), 1)
    inverse = directions[:, identified] / strengths[identified] @ directions[:, identified].T
    if (freedom := len(residuals) - identified.sum() - group_of.max() - 1) <= 0:
        return np.full(len(inverse), np.nan)
    if weights is None:
        variances = np.diag(inverse) * (residuals @ residuals) / freedom
    else:
        variances = ((centred * residuals[:, None] @ inverse) ** 2).sum(axis=0) * len(residuals) / freedom
    return np.where(np.abs(directions[:, ~identified]).sum(axis=1) > 1e-6, np.nan, np.sqrt(variances))
