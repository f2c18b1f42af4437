import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support import CHARACTERISTICS, fit_periods, market, sample_of

from rppi.models.hedonic.state_space import Moments, estimate_variances, run_filter
from rppi.models.indexes.imputation import fitted_log_prices


def textbook_filter(periods, start, transition, noise, shocks):
    """Eq. 5 to 7 as printed, with the sales × sales matrix."""
    state, covariance, states, likelihood = start, np.eye(len(start)), [], 0
    for number, (gain_design, innovation_design, response, fit_variance) in enumerate(periods):
        if number:
            state = np.diag(transition) @ state
            covariance = np.diag(transition) @ covariance @ np.diag(transition) + np.diag(shocks)
        if len(response):
            innovation = response - innovation_design @ state
            spread = (noise + fit_variance) * np.eye(len(response)) + gain_design @ covariance @ gain_design.T
            gain = covariance @ gain_design.T @ np.linalg.inv(spread)
            state, covariance = state + gain @ innovation, covariance - gain @ gain_design @ covariance
            likelihood += multivariate_normal(cov=spread).logpdf(innovation)
        states.append(state)
    return np.array(states), likelihood


@pytest.mark.parametrize("seed", range(5))
def test_filter_equals_the_dense_one(seed):
    random = np.random.default_rng(seed)
    periods = []
    for count in [9, 1, 0, 20, 3, 0, 0, 12]:
        design = random.normal(size=(count, 4))
        lagged = design + np.outer(random.normal(size=count), [0, 0, 0, 0.3])
        periods.append((design, lagged, random.normal(size=count), random.uniform(0, 0.2)))
    start, transition = random.normal(size=4), np.array([1, 1, 1, 0.9])
    noise, shocks = random.uniform(0.1, 1, 2), random.uniform(0, 0.1, (2, 4))
    states, terms = run_filter(Moments.collect(periods), start, transition, noise, shocks)
    for number in range(2):
        expected, likelihood = textbook_filter(periods, start, transition, noise[number], shocks[number])
        np.testing.assert_allclose(states[:, number], expected, atol=1e-10)
        assert terms[:, number].sum() == pytest.approx(likelihood)


def test_maximum_likelihood_recovers_the_variances():
    random, truth, groups = np.random.default_rng(0), np.array([0.04, 1e-3, 1e-4]), np.array([1, 2, 2])
    periods = []
    for state in np.cumsum(random.normal(0, np.sqrt(truth[groups]), (400, 3)), axis=0):
        design = np.column_stack([np.ones(50), random.normal(size=(50, 2))])
        periods.append((design, design, design @ state + random.normal(0, 0.2, 50), 0))
    estimates, _ = estimate_variances(Moments.collect(periods), np.zeros(3), np.ones(3), groups, np.full(3, 0.01))
    np.testing.assert_allclose(estimates, truth, rtol=0.3)


@pytest.fixture(scope="module")
def monthly():
    method, sample = sample_of(market().sales, method="ss-gam", frequency="month", characteristics=CHARACTERISTICS)
    fitted = fit_periods(sample, method)
    return method, sample, fitted, method.tune(sample, fitted)


def test_innovation_takes_last_periods_spline_and_gain_this_periods(monthly):
    method, sample, fitted, tuned = monthly
    periods = []
    for period, fit in fitted.periods.items():
        houses = sample.at(period)
        now, before = (
            np.column_stack([np.ones(len(houses)), houses.characteristics, spline.location(houses.places)])
            for spline in (fit, fitted.periods.get(period - 1, fit))
        )
        periods.append((now, before, houses.log_price, fit.variance))
    slopes, (noise, trend, prices, weight) = fitted.calibration.slopes, tuned.variances
    start = np.array([fitted.periods[sample.window.first].level, *slopes, 1])
    transition = [*np.ones(len(slopes) + 1), tuned.rho]
    expected, _ = textbook_filter(periods, start, transition, noise, [trend, *[prices] * len(slopes), weight])
    np.testing.assert_allclose(method.filter(sample, fitted, tuned).means, expected, atol=1e-8)


def test_every_spline_is_centred_on_the_same_places(monthly):
    fitted = monthly[2]
    for fit in fitted.periods.values():
        assert fit.location(fitted.calibration.reference).mean() == pytest.approx(0, abs=1e-10)


def test_goldbergers_term_flatters_only_sales_that_were_fitted(monthly):
    method, sample, fitted, tuned = monthly
    plain, adjusted = (
        method.pricer(sample, fitted, variant.filter(sample, fitted, tuned))
        for variant in (method, method.model_copy(update={"goldberger": True}))
    )
    predicted = fitted_log_prices(sample, plain, were_fitted=True)
    np.testing.assert_array_equal(fitted_log_prices(sample, adjusted, were_fitted=False), predicted)
    variance = np.array([fitted.periods[period].variance for period in sample.period])
    expected = predicted + variance / (variance + tuned.variances[0]) * (sample.log_price - predicted)
    np.testing.assert_allclose(fitted_log_prices(sample, adjusted, were_fitted=True), expected)
