"""The search for steps, against generalised least squares on the whole series."""

import numpy as np
import pytest

from rppi.models.audit.breaks import Wander, needed_strength, overdispersion, strongest_breaks

LEVEL, SLOPE = 0.004, 0.001


def search(values, variances, least_size=0.0):
    count = len(values)
    wander = Wander(np.full(count, LEVEL), np.full(count, SLOPE))
    return strongest_breaks(values, variances, np.full(values.shape, 10), wander, np.full(count, least_size), 5)


def covariance_of_the_trend(slots):
    """Each level as a sum of the first level, the first slope and all later shocks."""
    level, slope = np.zeros((2, 2 + 2 * slots))
    level[0], slope[1] = 100, np.sqrt(10) * SLOPE
    loadings = []
    for slot in range(slots):
        level, slope = level + slope, 0.98 * slope
        level[2 + 2 * slot] += LEVEL
        slope[3 + 2 * slot] += SLOPE
        loadings.append(level)
    return np.array(loadings) @ np.array(loadings).T


@pytest.mark.parametrize("seed", range(4))
def test_the_strongest_step_is_that_of_dense_least_squares(seed):
    random, slots = np.random.default_rng(seed), 20
    variances = random.uniform(0.01, 0.04, slots) ** 2
    values = random.normal(0, np.sqrt(variances)) + 0.15 * (np.arange(slots) >= 12)
    values[[3, 4, 15]] = np.nan
    covariance, steps = covariance_of_the_trend(slots) + np.diag(variances), []
    for end in range(slots):
        seen = np.flatnonzero(~np.isnan(values[: end + 1]))
        precision = np.linalg.inv(covariance[np.ix_(seen, seen)])
        for onset in seen[1:]:
            information = (seen >= onset) @ precision @ (seen >= onset)
            size = (seen >= onset) @ precision @ values[seen] / information
            steps.append((abs(size) * np.sqrt(information), size, onset))
    found = search(values[None], variances[None])
    assert (found.strength[0], found.size[0], found.onset[0]) == pytest.approx(max(steps), rel=1e-5)


def test_chance_and_a_steady_rise_give_hardly_a_step_and_a_real_one_is_found():
    random = np.random.default_rng(0)
    values = random.normal(0, 0.02, (1000, 60)) + 0.005 * np.maximum(np.arange(60) - 30, 0)
    variances = np.full(values.shape, 0.02**2)
    assert (search(values, variances, 0.04).strength > needed_strength(1000)).sum() == 0
    found = search(values + 0.19 * (np.arange(60) >= 50), variances, 0.04)
    assert (found.strength > needed_strength(1000)).all() and (found.onset == 50).mean() > 0.99
    assert found.size.mean() == pytest.approx(0.19, abs=0.02)


def test_clustered_sales_count_as_noisier_and_a_step_does_not():
    values = np.random.default_rng(0).normal(0, 1, (200, 60))
    variances = np.ones(values.shape)
    assert overdispersion(2 * values, variances).mean() == pytest.approx(4, rel=0.1)
    assert overdispersion(values + 50 * (np.arange(60) >= 30), variances).mean() < 1.3
