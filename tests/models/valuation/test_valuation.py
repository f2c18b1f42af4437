"""The parts of a valuation, against loops by hand and the IAAO's definitions."""

import numpy as np
import pytest
import statsmodels.api as sm
from support import CHARACTERISTICS, market, sample_of

from rppi.models.valuation.comparables import Comparables
from rppi.models.valuation.ratio_study import ratio_study
from rppi.models.valuation.updating import Margins


def test_comparables_are_earlier_sales_only():
    sales = sample_of(market().sales, characteristics=CHARACTERISTICS)[1]
    residuals = np.random.default_rng(0).normal(size=len(sales))
    features = Comparables(sales, residuals).features(sales)
    for row in range(len(sales) - 200, len(sales)):
        is_earlier, is_own = sales.day < sales.day[row], sales.property_id == sales.property_id[row]
        own = residuals[is_earlier & is_own]
        assert features[row, 0] == own[-1] if len(own) else np.isnan(features[row, 0])
    is_later = sales.day >= sales.day[3000]
    changed = Comparables(sales, np.where(is_later, 9.0, residuals)).features(sales)
    np.testing.assert_array_equal(changed[:3001], features[:3001])
    assert not np.array_equal(changed[3100:], features[3100:], equal_nan=True)


def test_the_ratio_study_follows_the_standard_and_trims_freaks():
    random = np.random.default_rng(0)
    price = np.exp(random.normal(12, 0.5, 500))
    value = price**0.9 * np.exp(1.2 + random.uniform(-0.1, 0.1, 500))  # regressive: dear homes are valued low
    found = ratio_study(*np.column_stack([[value, 0.9 * value, 1.1 * value, price], [1e7, 1, 2, 1e3]]))
    ratio, median = value / price, np.median(value / price)
    bias = (
        sm.OLS(ratio / median - 1, sm.add_constant(np.log(0.5 * value / median + 0.5 * price) / np.log(2)))
        .fit()
        .params[1]
    )
    assert found["cod"] == pytest.approx(100 * np.abs(ratio - median).mean() / median)
    assert found["prd"] == pytest.approx(ratio.mean() * price.sum() / value.sum()) and found["prd"] > 1.02
    assert found["prb"] == pytest.approx(bias) and bias < -0.05 and found["sales"] == 501


def test_an_updates_margins_grow_with_the_years_as_the_resales_errors_do():
    random = np.random.default_rng(0)
    years = random.uniform(0, 10, 20_000)
    margins = Margins.of_resales(random.normal(0, np.sqrt(0.01 + 0.002 * years)), years)
    expected = 1.96 * np.sqrt(0.01 + 0.002 * np.array([[2], [8], [20]])) * [-1, 1]
    np.testing.assert_allclose(margins.at(np.array([2, 8, 20])), expected, rtol=0.15)
