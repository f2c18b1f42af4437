import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel
from statsmodels.tsa.stattools import acf
from support import CHARACTERISTICS, market, sample_of

from rppi.models import price_index
from rppi.models.evaluation import scores
from rppi.models.repeat.pairs import PairRules


def test_resale_errors_follow_equations_11_to_13():
    def sales(prices):
        table = pd.DataFrame({"property_id": 1, "date": ["2015-03-01", "2016-06-01"], "price": prices})
        return sample_of(table, method="median", frequency="year", remove_outliers=False)[1]

    errors = scores.resale_errors(sales([100, 150]), np.log([200, 240]), np.log([1, 1.1]), sales([10, 13]), PairRules())
    assert errors["error"].item() == pytest.approx(np.log(1.2 / 1.5))
    assert errors["adjusted_error"].item() == pytest.approx(np.log(1.2 / 1.5 * 1.3 / 1.1))


def test_d_is_the_mean_square_and_needs_enough_pairs():
    errors = pd.DataFrame({"error": [0.1] * 9 + [-1.0], "adjusted_error": 0.2})
    assert scores.resale_scores(errors) == pytest.approx(
        {"pairs": 10, "d": 0.109, "d_adjusted": 0.04, "median_error": 0.1}
    )
    assert np.isnan(scores.resale_scores(errors[:3])["d"])


def test_paired_test_and_autocorrelation_equal_the_libraries():
    one, other = np.random.default_rng(0).normal(size=(2, 200))
    assert scores.paired_test(one, 1.2 * other) == pytest.approx(ttest_rel(one**2, (1.2 * other) ** 2).pvalue)
    assert scores.movement_scores(one)["autocorrelation"] == pytest.approx(acf(np.diff(one))[1])


def test_drift_compares_the_last_year_with_the_first():
    benchmark = pd.Series(np.random.default_rng(0).normal(size=20))
    assert scores.drift(benchmark + 3 + 0.01 * np.arange(20), benchmark, per_year=4) == pytest.approx(0.16)


def test_the_yardstick_equals_a_regression_with_hundreds_of_area_dummies():
    sales, settings = market(areas=300).sales, {"method": "time-dummy", "remove_outliers": False}
    levels = scores.pooled_time_dummy(sample_of(sales, characteristics=CHARACTERISTICS, **settings)[1]).to_numpy()
    expected = price_index(sales, characteristics=CHARACTERISTICS + " + C(area)", **settings)["value"]
    np.testing.assert_allclose(100 * np.exp(levels - levels[0]), expected)
