"""A register in which dear houses are registered later."""

import numpy as np
import pytest
from support import CHARACTERISTICS, market, printed_errors, rms, sample_of

from rppi.models import price_index
from rppi.models.preparation.delays import RegistrationBias

REGISTERED = {"registered": "registered"}


def with_delays(delays_of):
    sample = sample_of(market(sales_per_week=120).sales, method="median", frequency="month")[1]
    residuals = np.random.default_rng(0).normal(0, 0.2, len(sample))
    sample.arrival[:] = sample.period + delays_of(residuals)
    return sample, residuals


def test_the_bias_is_the_mean_residual_of_the_sales_known_at_each_age():
    bias = RegistrationBias.learn(*with_delays(lambda residuals: 2 * (residuals > 0)))
    half_normal = -0.2 * np.sqrt(2 / np.pi)
    np.testing.assert_allclose(bias.at(np.array([-1, 0, 1, 2, 40])), [*[half_normal] * 3, 0, 0], atol=0.005)


def test_delays_that_ignore_the_price_leave_next_to_no_bias():
    bias = RegistrationBias.learn(*with_delays(lambda each: np.random.default_rng(1).integers(0, 4, len(each))))
    assert np.abs(bias.by_age).max() < 0.002


def errors_on_a_slow_register(simulated, history_until, **settings):
    settings = {"frequency": "month", "characteristics": CHARACTERISTICS, "lag_days": 30} | settings
    index = price_index(simulated.sales, REGISTERED, history_until=history_until, **settings)
    return printed_errors(index, simulated.true_index("month", by_area=True)).query("start > @history_until")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dynamic-surface", "time-dummy"])
def test_first_releases_have_no_bias_where_a_plain_chain_has_one(method):
    simulated = market(sales_per_week=80, years=5, slow_register=True)
    anchored, plain = (
        errors_on_a_slow_register(simulated, "2016-01-30", method=method, splice=splice)["error"]
        for splice in ("anchored", "movement")
    )
    assert abs(anchored.mean()) < 0.01 and abs(plain.mean()) > 0.02


@pytest.mark.slow
def test_twenty_years_show_no_trend_in_the_error_and_no_step_in_january():
    simulated = market(sales_per_week=100, years=24, first_year=2000, slow_register=True)
    errors = errors_on_a_slow_register(simulated, "2004-01-30", by_area=True)
    city, areas = errors.query("area == 'all'"), errors.query("area != 'all'")
    assert rms(city["error"]) < 0.01 and city["is_covered"].mean() > 0.9
    for rows in (city, areas):
        assert abs(20 * np.polyfit(rows["start"].dt.year, rows["error"], 1)[0]) < 0.01
    steps, is_january = city["error"].diff().dropna(), city["start"].dt.month[1:] == 1
    assert rms(steps[is_january]) < 1.4 * rms(steps[~is_january])
