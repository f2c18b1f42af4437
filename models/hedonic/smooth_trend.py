"""The smooth trend of a time series: a level whose slope is a random walk, seen through white noise.

Its Kalman smoother under a diffuse prior is generalised least squares on the series' contrasts, and one
eigendecomposition then serves every series and every ratio of the two variances.
"""

import numpy as np

_LOG_RATIOS, _GRID, _REFINEMENTS = (-22.0, 8.0), 31, 4


def smooth_trends(times: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Returns the trends of times × series, each with its variances by maximum likelihood. Times are whole numbers."""
    if len(times) < 5:  # too few to tell noise from trend
        return series
    steps = times - times[0]
    shocks = np.maximum(steps[:, None] - np.arange(1, steps[-1] + 1), 0)  # what each change of slope adds
    contrasts = np.linalg.qr(np.column_stack([np.ones(len(steps)), steps]), mode="complete")[0][:, 2:]
    directions, strengths, _ = np.linalg.svd(contrasts.T @ shocks, full_matrices=False)
    basis, strengths = contrasts @ directions, strengths**2
    scores = basis.T @ series
    best, half_width = np.full(series.shape[1], np.mean(_LOG_RATIOS)), np.ptp(_LOG_RATIOS) / 2
    for _ in range(_REFINEMENTS):  # ever finer grids: the likelihood may have several maxima
        trials = best + np.linspace(-half_width, half_width, _GRID)[:, None]
        deviances = [_deviances(scores, 1 + np.outer(strengths, np.exp(trial))) for trial in trials]
        best, half_width = trials[np.argmin(deviances, axis=0), np.arange(len(best))], 2 * half_width / (_GRID - 1)
    return series - basis @ (scores / (1 + np.outer(strengths, np.exp(best))))


def _deviances(scores: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Returns minus twice each series' log-likelihood, with the noise's variance concentrated out."""
    return len(scores) * np.log((scores**2 / variances).sum(axis=0) + 1e-300) + np.log(variances).sum(axis=0)
