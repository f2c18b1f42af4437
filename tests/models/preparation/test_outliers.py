import numpy as np
import pytest
import statsmodels.api as sm
from support import CHARACTERISTICS, SEATTLE_CHARACTERISTICS, market, sample_of, seattle

from rppi.models.preparation.cleaning.outliers import cooks_distances


@pytest.mark.parametrize("seed", range(5))
def test_distances_equal_those_of_statsmodels(seed):
    random = np.random.default_rng(seed)
    regressors = sm.add_constant(random.standard_t(3, (60, 4)))
    response = regressors.sum(axis=1) + random.standard_t(3, 60)
    expected = sm.OLS(response, regressors).fit().get_influence()
    for columns in (regressors, np.column_stack([regressors, 2 * regressors[:, 1], np.zeros(60)])):
        distances, studentised = cooks_distances(columns, response)
        np.testing.assert_allclose(distances, expected.cooks_distance[0], rtol=1e-9)
        np.testing.assert_allclose(studentised, expected.resid_studentized_internal, rtol=1e-9)


def test_the_only_sale_of_its_kind_is_no_outlier():
    regressors = np.column_stack([np.ones(30), np.arange(30) == 0])
    assert cooks_distances(regressors, np.random.default_rng(0).normal(size=30) + 9 * regressors[:, 1])[0][0] == 0


@pytest.mark.parametrize("frequency", ["week", "quarter"])
def test_defaults_remove_keying_errors_and_little_else(frequency):
    simulated = market(sales_per_week=120, keying_errors=0.01)
    _, sample = sample_of(simulated.sales, method="ols", frequency=frequency, characteristics=CHARACTERISTICS)
    kept = set(zip(sample.day, sample.log_price, strict=True))
    days = simulated.sales["date"].to_numpy("datetime64[D]").astype(int)
    removed = np.array([sale not in kept for sale in zip(days, np.log(simulated.sales["price"]), strict=True)])
    assert removed[simulated.keying_error].mean() >= 0.95
    assert removed[~simulated.keying_error].mean() < 0.005


@pytest.mark.parametrize("frequency", ["week", "month", "quarter", "year"])
def test_defaults_remove_under_one_percent_of_seattle(frequency):
    sales, settings = seattle(), {"method": "ols", "frequency": frequency, "characteristics": SEATTLE_CHARACTERISTICS}
    removed = len(sample_of(sales, remove_outliers=False, **settings)[1]) - len(sample_of(sales, **settings)[1])
    assert 0 < removed <= 0.01 * len(sales)
