"""The filter and smoother of gaps. A gap is the log level of a region or a group minus that of its parent.

A gap follows the same models as a market's trend, with other ranges for the parameters. Several gaps of one type, such
as those of all cities, are filtered side by side, and learn together which of the models describe such gaps.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.periods import Calendar
from .levels import LevelFilter
from .trend import Measurement, TrendFilter, TrendParameters, TrendState

# A gap may be almost constant, or move as freely as a separate market. A surge stays possible after any calm history.
_GAP_RANGES = TrendParameters(
    level_sd=(0.003, 0.05),
    slope_spread=(0.003, 0.15),
    slope_lifetime=(0.3, 4.0),
    season_spread=(0.0003, 0.025),
    surge_rate=(0.1, 0.8),
    surge_spread=(0.1, 0.7),
    surge_lifetime=(0.1, 1.0),
)
_GAP_DRIFT_SPREAD = 0.03
_UNOBSERVED_PERSISTENCE = 0.97
_TRIED_MODELS = 128
_KEPT_MODELS = 16
_PRIOR_ITERATIONS = 10
_SMALLEST_PRIOR = 1e-3  # of a model that is kept


class SmoothedGaps(NamedTuple):
    """The smoothed gaps of the training periods, and what is needed to filter the later periods."""

    estimates: np.ndarray  # the three fields of `Level` × periods × gaps
    settled: TrendState  # the forward filter's state after the last settled period
    models: np.ndarray  # the numbers of the trend models that are kept, for `gap_filter`


def gap_filter(calendar: Calendar, models: np.ndarray) -> LevelFilter:
    """Returns the filter of gaps that uses the trend models with these numbers."""
    trend = TrendFilter(calendar.years, _GAP_RANGES, models.tolist(), _GAP_DRIFT_SPREAD)
    return LevelFilter(trend, calendar, _UNOBSERVED_PERSISTENCE)


def smoothed_gaps(
    calendar: Calendar, measurements: list[Measurement], periods: int, opening: np.ndarray, last_settled: int
) -> SmoothedGaps:
    """Chooses the models for some gaps of one type, and smooths the gaps.

    A gap moves slowly, so the sales of much later periods still say something about it. Each estimate therefore joins
    a forward and a backward filter, after Fraser and Potter (1969), "The optimum linear smoother as a combination of
    two optimum linear filters".

    Args:
        calendar: The calendar of the periods.
        measurements: One for each consecutive period. Its level and its variance are arrays over the gaps.
        periods: How many of the first periods are estimated. Any later measurements only inform them.
        opening: A rough value of each gap, on which the prior is centred.
        last_settled: The position in `measurements` of the last period that no late sale can change.
    """
    models, learnt = _choose_models(calendar, measurements, opening)
    level_filter = gap_filter(calendar, models)
    start = level_filter.trend.restart(opening, learnt)
    backward_predictions = _predict_backward(level_filter.trend, start, measurements)
    state = start
    settled = start
    estimates = []
    for position, (backward_mean, backward_variance) in enumerate(backward_predictions[:periods]):
        state, forward = level_filter.estimate(state, [measurements[position]])
        gain = forward.variance / (forward.variance + backward_variance)
        mean = forward.mean + gain * (backward_mean - forward.mean)
        estimates.append([mean, forward.variance * (1 - gain), forward.persistence])
        if position == last_settled:
            settled = state
    return SmoothedGaps(np.array(estimates).swapaxes(0, 1), settled, models)


def _choose_models(
    calendar: Calendar, measurements: list[Measurement], opening: np.ndarray
) -> tuple[np.ndarray, TrendState]:
    """Filters backward with many models, and returns the numbers of the best ones and the final state under them."""
    all_models = gap_filter(calendar, np.arange(_TRIED_MODELS)).trend
    state = all_models.start(opening)
    for measurement in reversed(measurements):
        state = all_models.advance(state, *measurement).state
    kept, prior = _shared_prior(state.weight.sum(axis=-1))
    state = TrendState(state.mean[:, kept], state.covariance[:, kept], state.weight[:, kept] * prior[:, None])
    weight = state.weight + 1e-12 * prior[:, None]
    return kept, replace(state, weight=weight / weight.sum(axis=(1, 2), keepdims=True))


def _predict_backward(
    trend: TrendFilter, state: TrendState, measurements: list[Measurement]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Returns the mean and the variance of the gaps in each period, given only the later periods' measurements."""
    missing = np.full(len(state.weight), np.nan)
    predictions = []
    for measurement in reversed(measurements):
        predicted = trend.advance(state, measurement.year, missing, missing)
        predictions.append((predicted.level, predicted.variance))
        state = trend.advance(state, *measurement).state
    return predictions[::-1]


def _shared_prior(likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the models to keep and their prior, from the likelihoods (gaps × models), by expectation-maximisation.

    One imaginary gap that favours no model is added, so that a few gaps cannot rule out the other models.
    """
    gap_count, model_count = likelihoods.shape
    prior = np.full(model_count, 1 / model_count)
    for _ in range(_PRIOR_ITERATIONS):
        posterior = likelihoods * prior / (likelihoods @ prior)[:, None]
        prior = (posterior.sum(axis=0) + 1 / model_count) / (gap_count + 1)
    kept = np.sort(np.argsort(-prior, kind="stable")[:_KEPT_MODELS])
    return kept, np.maximum(prior[kept], _SMALLEST_PRIOR)
