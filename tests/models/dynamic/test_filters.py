"""The two updates of the dynamic surface, against dense versions of the same models."""

import itertools
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import linalg
from scipy.stats import multivariate_normal
from support import CHARACTERISTICS, market, sample_of

from rppi.models.dynamic import trend
from rppi.models.dynamic.deviations import DeviationFilter, DeviationParameters, Evidence, estimate_parameters
from rppi.models.dynamic.static_map import StaticMapFitter

KNOTS = np.array([[0.0, 0], [900, 0], [0, 1500], [2000, 2000]])
MEDIANS = np.array(astuple(DeviationParameters()))


def dense_deviations(model, periods, noise):
    """A textbook filter on the contrasts between each period's sales."""
    characteristics, surface, areas, reach = astuple(model.parameters)
    scaled = 3**0.5 * np.linalg.norm(KNOTS[:, None] - KNOTS, axis=2) / (reach * KNOTS.var(axis=0).sum() ** 0.5)
    shocks = linalg.block_diag(
        characteristics**2 * np.eye(2), 0.05**2, surface**2 * (1 + scaled) * np.exp(-scaled), areas**2 * np.eye(3)
    )
    (mean, covariance), likelihood = astuple(model.start()), 0
    for loadings, prices in periods:
        covariance = covariance + model.step * shocks
        contrasts = linalg.null_space(np.ones((1, len(prices)))).T
        design = contrasts @ loadings
        innovation = contrasts @ prices - design @ mean
        spread = design @ covariance @ design.T + noise * np.eye(len(design))
        gain = covariance @ design.T @ np.linalg.inv(spread)
        mean, covariance = mean + gain @ innovation, covariance - gain @ design @ covariance
        likelihood += multivariate_normal(cov=spread).logpdf(innovation)
    return mean, covariance, likelihood


@pytest.mark.parametrize("seed", range(3))
def test_deviations_equal_the_dense_filter(seed):
    random = np.random.default_rng(seed)
    periods = [(random.normal(size=(count, 10)), random.normal(5, 0.2, count)) for count in (2, 30, 5, 12)]
    gaps = []
    for parameters in MEDIANS * random.lognormal(size=(2, len(MEDIANS))):
        model = DeviationFilter(2, KNOTS, 3, DeviationParameters(*parameters), 0.25)
        state, likelihood = model.run([Evidence.of(*period, 0.04) for period in periods])
        mean, covariance, expected = dense_deviations(model, periods, 0.04)
        np.testing.assert_allclose(state.mean, mean, atol=1e-10)
        np.testing.assert_allclose(state.covariance, covariance, atol=1e-12)
        gaps.append(likelihood - expected)
    assert gaps[0] == pytest.approx(gaps[1])


def test_smoothed_deviations_equal_the_joint_posterior():
    random, model = np.random.default_rng(0), DeviationFilter(2, KNOTS, 3, DeviationParameters(), 0.25)
    evidence = [Evidence.of(random.normal(size=(9, 10)), random.normal(5, 0.2, 9), 0.04) for _ in range(2)]
    prior = model.predict(model.start())
    first = model.update(prior, evidence[0])[0]
    smoothed, across = model.smooth(first, model.update(model.predict(first), evidence[1])[0])

    joint = np.block([[prior.covariance] * 2, [prior.covariance, model.predict(prior).covariance]])
    posterior = np.linalg.inv(np.linalg.inv(joint) + linalg.block_diag(*(each.information for each in evidence)))
    mean = posterior @ np.concatenate([each.score for each in evidence])
    np.testing.assert_allclose(smoothed.mean, mean[:10], atol=1e-9)
    np.testing.assert_allclose(np.hstack([smoothed.covariance, across]), posterior[:10], atol=1e-10)


def test_deviation_variances_are_recovered():
    random, periods = np.random.default_rng(0), []
    for state in np.cumsum(random.normal(0, np.repeat([0.03, 0, 0.06], [10, 1, 20]) * 0.25**0.5, (24, 31)), axis=0):
        loadings = np.column_stack(
            [random.normal(size=(2000, 10)), np.zeros(2000), np.eye(20)[random.integers(20, size=2000)]]
        )
        periods.append(Evidence.of(loadings, loadings @ state + random.normal(0, 0.1, 2000), 0.01))
    np.testing.assert_allclose(
        astuple(estimate_parameters(10, np.empty((0, 2)), 20, periods, 0.25))[:3:2], [0.03, 0.06], rtol=0.2
    )


def exact_level(parameters, step, measured, variance, regimes, at):
    """The level of period `at` given all measurements and the spells of surge, from the path's joint normal."""
    count = len(measured)
    time = np.arange(1, count + 1)
    lag, earlier = np.abs(time[:, None] - time), np.minimum(time[:, None], time)
    slope = parameters["slope_spread"] ** 2 * np.exp(-step * lag / parameters["slope_lifetime"])
    spell = np.cumsum(np.diff([0, *regimes]) == 1) * regimes
    surge = parameters["surge_spread"] ** 2 * (spell[:, None] == spell) * np.array(regimes)
    summed = step * np.tri(count)
    cycle = np.cos(2 * np.pi * step * lag) + 0.25 * np.cos(4 * np.pi * step * lag)
    prior = 1 + parameters["level_sd"] ** 2 * step * earlier + summed @ (0.05**2 + slope + surge) @ summed.T
    prior += parameters["season_spread"] ** 2 * (1 + 0.01 * step * earlier) * cycle
    seen = ~np.isnan(measured)
    spread = prior[np.ix_(seen, seen)] + variance * np.eye(seen.sum())
    weights = np.linalg.solve(spread, prior[seen, at])
    return (
        weights @ measured[seen],
        prior[at, at] - weights @ prior[seen, at],
        multivariate_normal(cov=spread).pdf(measured[seen]),
    )


@pytest.mark.parametrize("at", [7, 4, 2], ids=["filtered", "smoothed", "smoothed in an empty period"])
@pytest.mark.parametrize(("surge_rate", "tolerance"), [(1e-15, 1e-9), (0.5, 1e-3)])
def test_trend_equals_the_sum_over_all_paths_of_regimes(surge_rate, tolerance, at):
    parameters = dict(zip(trend.TrendParameters._fields, [0.02, 0.05, 1, 0.01, surge_rate, 0.4, 0.4], strict=True))
    ranges = trend.TrendParameters(*((value, value) for value in parameters.values()))
    step, measured, variance = 1 / 12, np.array([0.01, 0.0, np.nan, 0.02, 0.01, -0.02, -0.06, -0.1]), 1e-4
    model = trend.TrendFilter(step, ranges)
    state = model.start(0)
    measurements = [trend.Measurement(number * step, value, variance) for number, value in enumerate(measured)]
    for measurement in measurements[: at + 1]:
        state, level, level_variance = model.advance(state, *measurement)
    if later := measurements[at + 1 :]:
        level, level_variance = model.smoothed(state, at * step, later)

    starts, ends = -np.expm1(-step * surge_rate), -np.expm1(-step / 0.4)
    switch, paths = np.array([[1 - starts, starts], [ends, 1 - ends]]), []
    for regimes in itertools.product((0, 1), repeat=len(measured)):
        mean, spread, density = exact_level(parameters, step, measured, variance, regimes, at)
        paths.append((mean, spread, density * switch[(0, *regimes[:-1]), regimes].prod()))
    means, spreads, weights = np.array(paths).T
    assert level == pytest.approx(np.average(means, weights=weights), abs=tolerance)
    # The filter merges the paths of regimes at each step, which shows most in a smoothed variance.
    assert level_variance == pytest.approx(
        np.average(spreads + (means - level) ** 2, weights=weights), rel=(250 if later else 100) * tolerance
    )


def test_static_map_recovers_a_known_surface_and_the_tails():
    sample = sample_of(market(sales_per_week=120).sales, characteristics=CHARACTERISTICS, remove_outliers=False)[1]
    random, (east, north) = np.random.default_rng(0), sample.places.T
    location = 0.3 * np.sin(east / 1500) * np.cos(north / 2500) + 0.1 * (sample.area == 2)
    prices = (
        12
        + 0.05 * sample.period
        + 0.2 * sample.characteristics[:, 0]
        + location
        + 0.1 * random.standard_t(4, len(sample))
    )
    static = StaticMapFitter().calibrate(replace(sample, log_price=prices))
    assert np.std(static.location(sample) - location) < 0.02
    np.testing.assert_allclose(static.slopes, [0.2, 0, 0, 0, 0], atol=0.01)
    assert static.noise_freedom in (4, 5) and static.noise_scale == pytest.approx(0.1, rel=0.1)
