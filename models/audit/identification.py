"""The test of whether a formula can tell houses from time.

If some mix of the regressors tells the period of a sale, its price may be put down to the house or to the market alike.
Any index then rests on an arbitrary choice between the two.
"""

import numpy as np

from ..core.sample import Sample

_MOST_SALES = 20_000
_MOST_STRETCHES = 12  # into which the periods are joined
_SALES_PER_TERM = 10
_LARGEST_SHARE = 0.9  # of the variance of a mix of regressors that may lie between the stretches
_NAMED_WEIGHT = 0.25  # of the largest weight in that mix


def regressors_that_tell_time(sample: Sample) -> list[str]:
    """Returns the names of the regressors that together follow the date of sale, if any do.

    The measure is the largest canonical correlation between the regressors and dummies for stretches of time. Dummies
    are left out: a new category or area is priced against the other sales of its own periods.
    """
    sample = sample.take(slice(None, None, len(sample) // _MOST_SALES + 1))
    regressors = sample.characteristics
    has_many_values = np.array([len(np.unique(column)) > 2 for column in regressors.T], dtype=bool)
    is_numeric = has_many_values & np.array([_is_numeric(name) for name in sample.characteristic_names], dtype=bool)
    regressors = regressors[:, is_numeric]
    periods, period_of = np.unique(sample.period, return_inverse=True)
    stretch_count = min(len(periods), _MOST_STRETCHES)
    if stretch_count < 2 or not is_numeric.any() or len(sample) < _SALES_PER_TERM * (stretch_count + is_numeric.sum()):
        return []

    centred = regressors - regressors.mean(axis=0)
    scales = np.maximum(centred.std(axis=0), 1e-12)
    basis, singular_values, directions = np.linalg.svd(centred / scales, full_matrices=False)
    has_variance = singular_values > 1e-7 * singular_values[0]
    stretch_of = period_of * stretch_count // len(periods)
    indicators = np.eye(stretch_count)[stretch_of] / np.sqrt(np.maximum(np.bincount(stretch_of), 1))
    left, correlations, _ = np.linalg.svd(basis[:, has_variance].T @ indicators, full_matrices=False)
    # Two stretches cannot hold more than three quarters of the variance of an even trend, and so on.
    if not len(correlations) or correlations[0] ** 2 < _LARGEST_SHARE * (1 - 1 / stretch_count**2):
        return []
    weights = np.abs(directions[has_variance].T @ (left[:, 0] / singular_values[has_variance]))
    names = np.array(sample.characteristic_names)[is_numeric]
    return names[weights > _NAMED_WEIGHT * weights.max()].tolist()


def _is_numeric(regressor: str) -> bool:
    """An imputed dummy has many values too. Only its name, such as "C(type)[T.flat]" or "area 12", tells it."""
    return "[T." not in regressor and not regressor.startswith("area ")
