import numpy as np
import pytest
import statsmodels.api as sm

from rppi.models.core.robust_fit import fit_robustly


def regression(seed):
    random = np.random.default_rng(seed)
    regressors = sm.add_constant(random.normal(size=(1000, 4)))
    return random, regressors, regressors @ [12, 0.3, 0.2, -0.1, 0] + random.normal(0, 0.15, 1000)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0, 0.1, 0.3])
@pytest.mark.parametrize("error", ["nominal", "too high", "at the largest houses"])
def test_it_equals_least_squares_on_the_sound_sales(seed, share, error):
    random, regressors, log_price = regression(seed)
    ranks = np.argsort(np.argsort(-regressors[:, 1] if error == "at the largest houses" else random.random(1000)))
    is_wrong = ranks < 1000 * share
    spoilt = np.where(is_wrong, 0 if error == "nominal" else log_price + np.log(10), log_price)
    fit = fit_robustly(regressors, spoilt, np.zeros(1000, int), np.ones(1000, bool))
    expected = sm.OLS(log_price[~is_wrong], regressors[~is_wrong]).fit()
    np.testing.assert_array_equal(fit.is_gross, is_wrong)
    np.testing.assert_allclose(fit.residuals[~is_wrong], expected.resid, atol=1e-3)
    np.testing.assert_allclose(fit.leverage(regressors[~is_wrong]), expected.get_influence().hat_matrix_diag, rtol=1e-3)
    assert fit.spread == pytest.approx(expected.scale**0.5, rel=1e-3)


@pytest.mark.parametrize(("crash", "premium"), [(0.2, 1), (1, 6), (0.5, 6)])
def test_a_crash_of_the_whole_market_and_a_dear_district_are_no_errors(crash, premium):
    random, regressors, log_price = regression(0)
    periods, is_dear = np.arange(1000) // 100, random.random(1000) < 0.1
    moved = log_price + np.log(crash) * (periods == 9) + np.log(premium) * is_dear
    fit = fit_robustly(np.column_stack([regressors, is_dear]), moved, periods, np.ones(1000, bool))
    assert not fit.is_gross.any()
