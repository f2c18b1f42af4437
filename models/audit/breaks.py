"""Finds sudden, lasting steps in many short time series at once.

Each series may wander like a local linear trend, so a steady rise or a crash is no step. The test is that of Willsky
and Jones, "A generalized likelihood ratio approach to the detection and estimation of jumps in linear systems". A step
leaves a known trace in a Kalman filter's forecast errors, so regressing them on that trace estimates its size.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..core.robust_fit import MAD_TO_SD

HORIZON = 24  # slots, over which the evidence for a step adds up
_SLOPE_KEPT = 0.98  # from one slot to the next
_SLOPE_SLOTS = 10  # The first slope is as uncertain as after so many slots of wandering.
_FEWEST_CHANGES = 12  # from which a series' own noise can be told


class Wander(NamedTuple):
    """Says how far a series may move without a step. Both are standard deviations for one slot, by series."""

    level: np.ndarray
    slope: np.ndarray


class Breaks(NamedTuple):
    """Holds the strongest step of each series."""

    strength: np.ndarray  # its size in standard errors; 0 if no step is large enough
    size: np.ndarray
    onset: np.ndarray  # its first slot
    end: np.ndarray  # the slot at which the evidence for it was strongest


def strongest_breaks(
    values: np.ndarray, variances: np.ndarray, counts: np.ndarray, wander: Wander, least_size: np.ndarray, fewest: int
) -> Breaks:
    """Returns the strongest step of each series.

    Args:
        values: The measurements, as series × slots. They are NaN in a slot without any.
        variances: The variance of each measurement.
        counts: The number of sales behind each measurement.
        wander: How far each series may move without a step.
        least_size: By series, the size below which a step does not count.
        fewest: A step must have so many sales before it, and so many after.
    """
    series_count, slot_count = values.shape
    everyone = np.arange(series_count)
    level = np.zeros(series_count)
    slope = np.zeros(series_count)
    level_variance = np.full(series_count, 1e4)
    slope_variance = _SLOPE_SLOTS * wander.slope**2
    covariance = np.zeros(series_count)
    # These arrays have a column for each of the latest onsets. The traces are the filter's response to a step of one.
    shape = (series_count, HORIZON)
    level_trace, slope_trace, evidence, information, sales_after = np.zeros((5, *shape))
    is_possible = np.zeros(shape, dtype=bool)
    onsets = np.zeros(HORIZON, dtype=int)
    sales_before = np.zeros(series_count)
    best = Breaks(np.zeros(series_count), np.zeros(series_count), *np.zeros((2, series_count), dtype=int))
    for slot in range(slot_count):
        level = level + slope
        slope = _SLOPE_KEPT * slope
        level_variance = level_variance + 2 * covariance + slope_variance + wander.level**2
        covariance = _SLOPE_KEPT * (covariance + slope_variance)
        slope_variance = _SLOPE_KEPT**2 * slope_variance + wander.slope**2
        level_trace += slope_trace
        slope_trace *= _SLOPE_KEPT

        is_measured = ~np.isnan(values[:, slot])
        newest = slot % HORIZON
        for by_onset in (level_trace, slope_trace, evidence, information, sales_after):
            by_onset[:, newest] = 0
        onsets[newest] = slot
        is_possible[:, newest] = is_measured & (sales_before >= fewest)
        if not is_measured.any():
            continue

        precision = np.where(is_measured, 1 / (level_variance + np.where(is_measured, variances[:, slot], 1)), 0)
        error = np.where(is_measured, values[:, slot] - level, 0)
        error_trace = 1 - level_trace
        evidence += error_trace * (error * precision)[:, None]
        information += error_trace**2 * precision[:, None]
        level_gain = level_variance * precision
        slope_gain = covariance * precision
        level += level_gain * error
        slope += slope_gain * error
        level_trace += level_gain[:, None] * error_trace
        slope_trace += slope_gain[:, None] * error_trace
        slope_variance = slope_variance - slope_gain * covariance
        covariance = covariance - level_gain * covariance
        level_variance = level_variance - level_gain * level_variance
        sales_before += counts[:, slot] * is_measured
        sales_after += (counts[:, slot] * is_measured)[:, None]

        size = evidence / np.maximum(information, 1e-12)
        is_large = is_possible & (sales_after >= fewest) & (np.abs(size) >= least_size[:, None])
        strength = np.abs(size) * np.sqrt(information) * is_large
        strongest = strength.argmax(axis=1)
        is_better = strength[everyone, strongest] > best.strength
        found = (strength[everyone, strongest], size[everyone, strongest], onsets[strongest], slot)
        best = Breaks(*(np.where(is_better, new, old) for new, old in zip(found, best, strict=True)))
    return best


def overdispersion(values: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Returns, by series, how many times noisier it is than independent sales would make it. That is at least 1.

    Real sales come in clusters, such as the flats of one building. The factor is measured by the changes between
    consecutive measurements, in the series itself and in all the series together.
    """
    series, slots = np.nonzero(~np.isnan(values))
    is_change = series[1:] == series[:-1]
    if is_change.sum() < _FEWEST_CHANGES:
        return np.ones(len(values))
    measured_variances = variances[series, slots]
    changes = np.abs(np.diff(values[series, slots])) / np.sqrt(measured_variances[1:] + measured_variances[:-1])
    changes = changes[is_change]
    series = series[1:][is_change]
    pooled = max(MAD_TO_SD * float(np.median(changes)), 1.0)
    # A change counts only up to a limit, or a step would pass for noise.
    squares = np.bincount(series, np.minimum(changes, 3.5 * pooled) ** 2, len(values))
    with_pooled = (squares + _FEWEST_CHANGES * pooled**2) / (
        np.bincount(series, minlength=len(values)) + _FEWEST_CHANGES
    )
    return np.maximum(with_pooled, 1.0)


def needed_strength(tests: int) -> float:
    """Returns the strength that chance alone gives the strongest of so many steps about once in 10,000 slots."""
    return float(-ndtri(5e-5 / max(tests, 10)))
