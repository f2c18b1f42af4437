"""The gaps of regions or groups to their parents. Gaps of one kind learn together how such gaps move."""

from dataclasses import replace

import numpy as np

from ..core.periods import Calendar
from .levels import LevelFilter
from .trend import Measurement, TrendFilter, TrendParameters, TrendState

# A gap may be all but constant, or move as freely as a market of its own. No calm history rules out a surge.
_GAP_RANGES = TrendParameters(
    level_sd=(0.003, 0.05),
    slope_spread=(0.003, 0.15),
    slope_lifetime=(0.3, 4.0),
    season_spread=(0.0003, 0.025),
    surge_rate=(0.1, 0.8),
    surge_spread=(0.1, 0.7),
    surge_lifetime=(0.1, 1.0),
)
_GAP_DRIFT_SPREAD, _UNOBSERVED_PERSISTENCE = 0.03, 0.97
_TRIED_MODELS, _KEPT_MODELS, _SWEEPS = 128, 16, 10
_LEAST_WEIGHT = 1e-3


def gap_filter(calendar: Calendar, models: np.ndarray) -> LevelFilter:
    trend = TrendFilter(calendar.years, _GAP_RANGES, models.tolist(), _GAP_DRIFT_SPREAD)
    return LevelFilter(trend, calendar, _UNOBSERVED_PERSISTENCE)


def smoothed_gaps(
    calendar: Calendar, measurements: list[Measurement], periods: int, opening: np.ndarray, last_settled: int
) -> tuple[np.ndarray, TrendState, np.ndarray]:
    """Returns some gaps in the first `periods`, their state after the one at `last_settled`, and the models kept.

    A gap moves slowly, so later sales tell about it for long. Each estimate therefore joins a forward and a
    backward filter, after Fraser and Potter (1969), "The optimum linear smoother as a combination of two optimum
    linear filters".
    """
    tried = gap_filter(calendar, np.arange(_TRIED_MODELS)).trend
    learnt = tried.start(opening)
    for measurement in reversed(measurements):
        learnt = tried.advance(learnt, *measurement)[0]
    kept, prior = _shared_prior(learnt.weight.sum(axis=-1))
    learnt = TrendState(learnt.mean[:, kept], learnt.covariance[:, kept], learnt.weight[:, kept] * prior[:, None])
    learnt = replace(learnt, weight=learnt.weight + 1e-12 * prior[:, None])
    learnt = replace(learnt, weight=learnt.weight / learnt.weight.sum(axis=(1, 2), keepdims=True))
    levels, unknown = gap_filter(calendar, kept), np.full(len(opening), np.nan)
    settled = forward = backward = levels.trend.restart(opening, learnt)
    from_later = []
    for measurement in reversed(measurements):
        from_later.append(levels.trend.advance(backward, measurement.year, unknown, unknown)[1:])
        backward = levels.trend.advance(backward, *measurement)[0]
    estimates = []
    for number, (mean, variance) in enumerate(from_later[::-1][:periods]):
        forward, own = levels.estimate(forward, [measurements[number]])
        gain = own.variance / (own.variance + variance)
        estimates.append([own.mean + gain * (mean - own.mean), own.variance * (1 - gain), own.persistence])
        settled = forward if number == last_settled else settled
    return np.array(estimates).swapaxes(0, 1), settled, kept


def _shared_prior(likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the models to keep and their prior, from the likelihoods of nodes × models, by expectation-maximisation.

    One made-up node that favours no model keeps a few nodes from ruling the others out.
    """
    prior = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1])
    for _ in range(_SWEEPS):
        posterior = likelihoods * prior / (likelihoods @ prior)[:, None]
        prior = (posterior.sum(axis=0) + 1 / len(prior)) / (len(likelihoods) + 1)
    kept = np.sort(np.argsort(-prior, kind="stable")[:_KEPT_MODELS])
    return kept, np.maximum(prior[kept], _LEAST_WEIGHT)
