"""Least squares that stays defined when the sales cannot identify every coefficient."""

from typing import NamedTuple

import numpy as np

_RANK_TOLERANCE = 1e-10  # on squared singular values


class WithinFit(NamedTuple):
    """A least-squares fit with common slopes and an intercept for each group."""

    slopes: np.ndarray  # by regressor
    intercepts: np.ndarray  # by distinct group, in sorted order
    unidentified: np.ndarray  # regressors × directions: the combinations of slopes that the sales cannot identify


def dummies(codes: np.ndarray) -> np.ndarray:
    """Returns a 0/1 column for each distinct code."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def group_means(values: np.ndarray, group_of: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Returns the weighted means of `values` (rows × columns) in each group, as groups × columns.

    `group_of` holds each row's group. Groups are numbered from 0, and none may be empty.
    """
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
    """Returns an orthonormal basis of the matrix's columns, which must be of similar scale.

    It works from their cross-products, which is several times as fast as `column_basis`.
    """
    eigenvalues, directions = np.linalg.eigh(matrix.T @ matrix)
    is_identified = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
    return matrix @ (directions[:, is_identified] / np.sqrt(eigenvalues[is_identified]))


def within_regression(
    regressors: np.ndarray,
    response: np.ndarray,
    groups: np.ndarray,
    borrowed: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> WithinFit:
    """Fits common slopes and an intercept for each group, by least squares on deviations from the group means.

    Args:
        regressors: An array of sales × regressors, without an intercept.
        response: The value to explain, for each sale.
        groups: A code for each sale's group, such as its period.
        borrowed: The slopes to keep in the directions that the sales cannot identify. The default is zeros.
        weights: The weight of each sale, or None if all count equally.
    """
    borrowed = np.zeros(regressors.shape[1]) if borrowed is None else borrowed
    _, group_of = np.unique(groups, return_inverse=True)
    # The last column is the response, less what the borrowed slopes explain.
    joined = np.column_stack([regressors, response - regressors @ borrowed])
    means = group_means(joined, group_of, weights)
    joined -= means[group_of]
    if weights is not None:
        joined *= np.sqrt(weights / weights.mean())[:, None]
    products = joined.T @ joined
    eigenvalues, directions = np.linalg.eigh(products[:-1, :-1])
    is_identified = eigenvalues > _RANK_TOLERANCE * max(eigenvalues.max(initial=0), 1)
    identified = directions[:, is_identified]
    slope_change = identified @ (identified.T @ products[:-1, -1] / eigenvalues[is_identified])
    intercepts = means[:, -1] - means[:, :-1] @ slope_change
    return WithinFit(borrowed + slope_change, intercepts, directions[:, ~is_identified])


def slope_errors(
    regressors: np.ndarray, residuals: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Returns the standard errors of the slopes of a `within_regression`.

    Args:
        regressors: An array of sales × regressors, without an intercept.
        residuals: The residual of each sale. It may still include its group's intercept.
        groups: A code for each sale's group.
        weights: The sampling weight of each sale, or None.

    Returns:
        The classical standard errors or, with weights, White's robust ones in the form HC1. An error is NaN if the
        slope is not identified, or if no degrees of freedom are left.
    """
    _, group_of = np.unique(groups, return_inverse=True)
    joined = np.column_stack([regressors, residuals])
    joined -= group_means(joined, group_of, weights)[group_of]
    if weights is not None:
        joined *= np.sqrt(weights / weights.mean())[:, None]
    centred = joined[:, :-1]
    residuals = joined[:, -1]
    eigenvalues, directions = np.linalg.eigh(centred.T @ centred)
    is_identified = eigenvalues > _RANK_TOLERANCE * max(eigenvalues.max(initial=0), 1)
    inverse = directions[:, is_identified] / eigenvalues[is_identified] @ directions[:, is_identified].T
    degrees_of_freedom = len(residuals) - is_identified.sum() - group_of.max() - 1
    if degrees_of_freedom <= 0:
        return np.full(len(inverse), np.nan)
    if weights is None:
        variances = np.diag(inverse) * (residuals @ residuals) / degrees_of_freedom
    else:
        variances = ((centred * residuals[:, None] @ inverse) ** 2).sum(axis=0) * len(residuals) / degrees_of_freedom
    is_slope_unidentified = np.abs(directions[:, ~is_identified]).sum(axis=1) > 1e-6
    return np.where(is_slope_unidentified, np.nan, np.sqrt(variances))
