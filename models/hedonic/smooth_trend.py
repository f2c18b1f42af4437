"""The smooth trend of a time series: a level whose slope is a random walk, observed with white noise.

Under a diffuse prior, the Kalman smoother of this model equals generalised least squares on the series' contrasts,
which are the combinations of its values that a straight line does not affect. One eigendecomposition then serves every
series and every ratio of the slope's variance to the noise's variance.
"""

import numpy as np

_LOG_RATIO_RANGE = (-22.0, 8.0)
_GRID_POINTS = 31
_REFINEMENTS = 4


def smooth_trends(times: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Smooths several series, each with its own variances, which are estimated by maximum likelihood.

    Args:
        times: Rising whole numbers, such as periods. Some may be left out.
        series: The values, as times × series.

    Returns:
        The trends, as times × series. With fewer than five times, they are the series themselves.
    """
    if len(times) < 5:  # too few to tell noise from trend
        return series
    steps = times - times[0]
    slope_effects = np.maximum(steps[:, None] - np.arange(1, steps[-1] + 1), 0)  # what each change of slope adds
    line = np.column_stack([np.ones(len(steps)), steps])
    contrasts = np.linalg.qr(line, mode="complete").Q[:, 2:]
    directions, singular_values, _ = np.linalg.svd(contrasts.T @ slope_effects, full_matrices=False)
    # In this basis the contrasts are independent, each with a variance proportional to 1 + eigenvalue × ratio.
    basis = contrasts @ directions
    eigenvalues = singular_values**2
    components = basis.T @ series
    ratios = np.exp(_best_log_ratios(components, eigenvalues))
    noise = basis @ (components / (1 + np.outer(eigenvalues, ratios)))
    return series - noise


def _best_log_ratios(components: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """Returns each series' most likely log ratio of variances, from ever finer grids: there may be several maxima."""
    series_count = components.shape[1]
    best = np.full(series_count, np.mean(_LOG_RATIO_RANGE))
    half_width = np.ptp(_LOG_RATIO_RANGE) / 2
    for _ in range(_REFINEMENTS):
        trials = best + np.linspace(-half_width, half_width, _GRID_POINTS)[:, None]
        deviances = [_deviances(components, 1 + np.outer(eigenvalues, np.exp(trial))) for trial in trials]
        best = trials[np.argmin(deviances, axis=0), np.arange(series_count)]
        half_width = 2 * half_width / (_GRID_POINTS - 1)
    return best


def _deviances(components: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Returns minus twice each series' log-likelihood, with the noise's variance concentrated out."""
    squares = (components**2 / variances).sum(axis=0)
    return len(components) * np.log(squares + 1e-300) + np.log(variances).sum(axis=0)
