import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import null_space
from scipy.stats import multivariate_normal
from support import pairs_of

from rppi.models import diagnostics
from rppi.models.investment.investors import Town, forecast_weights, simulate_investors
from rppi.models.investment.returns import forecastability, real_returns
from rppi.models.repeat.diffusion import ErrorProcess, Neighbourhood, space_factors
from rppi.models.repeat.least_squares import case_shiller_levels, weighted_levels
from rppi.models.repeat.likelihood import PairLikelihood
from rppi.models.simulation.resales import singapore

SETTINGS = {"method": "hwang-quigley", "frequency": "month", "min_holding_days": 0, "remove_outliers": False}
PAPER = ErrorProcess(0.78, 0.55, 0.0077, 0.0054)


def test_both_covariance_matrices_of_the_appendix():
    house, bought, sold = np.array([[0, 1, 1, 2, 2, 2], [0, 0, 1, 0, 1, 3], [1, 1, 3, 1, 3, 5]])
    weights = Neighbourhood(10, 0.1, standardise=False).weights(np.array([[0.0, 0], [1, 0], [3, 0]]))
    alone, joined = (
        ErrorProcess(0.5, spread, 0.06, 0.1).time_factors(bought, sold) * space_factors(weights, spread, house)
        for spread in (0, 0.5)
    )
    first = [
        [0.28, 0, 0, 0, 0, 0],
        [0, 0.28, -0.13, 0, 0, 0],
        [0, -0.13, 0.32, 0, 0, 0],
        [0, 0, 0, 0.28, -0.13, -0.0075],
        [0, 0, 0, -0.13, 0.32, -0.145],
        [0, 0, 0, -0.0075, -0.145, 0.32],
    ]
    second = [
        [0.92, 0.83, -0.39, 0.49, -0.23, -0.01],
        [0.83, 0.99, -0.46, 0.54, -0.25, -0.01],
        [-0.39, -0.46, 1.13, -0.25, 0.61, -0.28],
        [0.49, 0.54, -0.25, 0.56, -0.26, -0.01],
        [-0.23, -0.25, 0.61, -0.26, 0.64, -0.29],
        [-0.01, -0.01, -0.28, -0.01, -0.29, 0.64],
    ]
    np.testing.assert_allclose(alone, first, atol=1e-12)
    np.testing.assert_allclose(joined, second, atol=0.005)


def test_the_nested_cases_collapse_to_bmn_and_case_shiller():
    sales = singapore(0, 400, months=12)[0].groupby("property_id").head(2)  # neither allows for a shared sale
    pairs = pairs_of(sales, frequency="month")
    likelihood = PairLikelihood(pairs, Neighbourhood(), block_pairs=500, constant=False)
    nested = {
        ErrorProcess(0, 0, 0.3, 0.1): weighted_levels(pairs),
        ErrorProcess(1, 0, 0.3, 0.1): case_shiller_levels(pairs, np.array([0.2, 0.3]), arithmetic=False),
    }
    for process, expected in nested.items():
        found = likelihood.estimate(process)[0]
        np.testing.assert_allclose(found.levels, expected.levels, atol=1e-9)
        np.testing.assert_allclose(found.errors, expected.errors, rtol=1e-6)


@pytest.mark.parametrize("spacing", [100, 400])
def test_the_likelihood_by_components_equals_a_dense_one(spacing):
    pairs = pairs_of(singapore(1, 300, months=15, spacing=spacing)[0], **SETTINGS)
    _, first, flat = np.unique(pairs.sales.property_id[pairs.rows], return_index=True, return_inverse=True)
    diffusion = np.linalg.inv(np.eye(len(first)) - 0.55 * Neighbourhood().weights(pairs.places[first]))
    lags = np.abs(np.arange(15)[:, None] - np.arange(15))
    signs = np.eye(15)[pairs.sold] - np.eye(15)[pairs.bought]
    by_period = 0.78**lags * 0.0077 / (1 - 0.78**2) + 0.0054 * (lags == 0)  # eq. 9
    covariance = signs @ by_period @ signs.T * (diffusion @ diffusion.T)[np.ix_(flat, flat)]
    design = np.column_stack([signs[:, 1:], np.ones(len(pairs)), pairs.sales.auxiliary("presale")[pairs.rows]])
    dense = sm.GLS(pairs.gain, design, covariance).fit()

    likelihood = PairLikelihood(pairs, Neighbourhood(), block_pairs=300)
    fit = likelihood.regress(PAPER, restricted=False)
    np.testing.assert_allclose(fit.coefficients, dense.params, atol=1e-7)
    np.testing.assert_allclose(likelihood.estimate(PAPER)[0].errors[1:], dense.bse[:-2], rtol=1e-6)
    assert fit.log_likelihood == pytest.approx(multivariate_normal(cov=fit.scale * covariance).logpdf(dense.resid))
    contrasts, restricted = null_space(design.T), likelihood.regress(PAPER)
    expected = multivariate_normal(cov=restricted.scale * contrasts.T @ covariance @ contrasts).logpdf(
        pairs.gain @ contrasts
    )
    assert restricted.log_likelihood + np.linalg.slogdet(design.T @ design)[1] / 2 == pytest.approx(expected)
    cut = PairLikelihood(pairs, Neighbourhood(), block_pairs=40)
    assert likelihood.cuts == 0 and cut.count == 300 and max(len(batch.sold) for batch in cut.batches) <= 80


@pytest.mark.slow
def test_the_paper_s_parameters_are_recovered_within_sampling_error():
    tables = diagnostics(singapore(2, 3000, months=36)[0], block_pairs=150, constant=True, **SETTINGS)
    found = tables["parameters"].set_index("parameter")
    for name, truth in {"lambda": 0.78, "rho": 0.55, "presale_per_month": -0.0012, "constant": 0}.items():
        assert abs(found.loc[name, "estimate"] - truth) < 2.5 * found.loc[name, "standard_error"] < 0.2
    assert found.loc["lambda", "estimate"] ** found.loc["half_life_periods", "estimate"] == pytest.approx(0.5)
    assert (tables["models"]["p_value"][1:] < 0.001).all()
    assert tables["models"]["log_likelihood"][0] >= tables["likelihood_surface"]["log_likelihood"].max()


def test_true_restrictions_are_not_rejected():
    sales = singapore(3, 800, months=24, persistence=0, spread=0)[0]
    p_values = diagnostics(sales, block_pairs=100, **SETTINGS)["models"].set_index("model")["p_value"]
    assert p_values["lambda = 0"] > 0.05 and p_values["rho = 0"] > 0.05


def test_returns_follow_equation_16_and_their_regressions_find_a_lag():
    found = real_returns(pd.Series([100.0, 110]), pd.Series([1.0, 2]), pd.Series([50.0, 52]))
    assert found["real_return"].item() == pytest.approx(112 / 100 * 50 / 52 - 1)

    returns = sm.tsa.ArmaProcess([1, 0.4]).generate_sample(300, distrvs=np.random.default_rng(0).standard_normal)
    table = forecastability(pd.Series(returns)).set_index("lags")
    peer = sm.tsa.AutoReg(returns, 3).fit()
    np.testing.assert_allclose(table.loc[3, ["constant", "lag_1", "lag_2", "lag_3"]], peer.params)
    assert table.loc[3, "durbin_watson"] == pytest.approx((np.diff(peer.resid) ** 2).sum() / (peer.resid**2).sum())
    assert table.loc[1, "f"] == pytest.approx(table.loc[1, "lag_1_t"] ** 2) and (table["p_value"] < 1e-6).all()
    assert forecastability(pd.Series(returns[:5])).empty


def test_the_investors_fare_as_in_a_simulation_of_the_whole_town():
    random, town, horizon = np.random.default_rng(0), Town.of(Neighbourhood(), 0.55, side=5), 6
    diffusion = np.linalg.inv(np.eye(25) - 0.55 * Neighbourhood().weights(town.offsets))
    lasting = [random.normal(0, np.sqrt(0.0077 / (1 - 0.78**2)), (20_000, 25))]
    for _ in range(2 * horizon):
        lasting.append(0.78 * lasting[-1] + random.normal(0, np.sqrt(0.0077), (20_000, 25)))
    errors = (np.array(lasting) + random.normal(0, np.sqrt(0.0054), (13, 20_000, 25))) @ diffusion.T
    realised = errors[-1, :, 12] - errors[horizon, :, 12]
    # The best linear forecast from every house's history, found by brute force.
    histories = np.hstack(list(np.diff(errors[: horizon + 1], axis=0)))
    weights = np.linalg.lstsq(histories, realised)[0]
    np.testing.assert_allclose(weights.reshape(horizon, 25)[:, 12], forecast_weights(PAPER, horizon), atol=0.03)

    beliefs = {"right": PAPER, "random walk": ErrorProcess(1, 0, 0.0009, 0)}
    found = simulate_investors(PAPER, beliefs, town, horizon)[0].set_index(["belief", "threshold"])
    bought = realised[histories @ weights > 0.05]
    assert found.loc[("right", 0.05), ["share_bought", "mean_return", "sd"]].tolist() == pytest.approx(
        [len(bought) / 20_000, bought.mean(), bought.std()], abs=0.012
    )
    assert found.loc["random walk", "share_bought"].tolist() == [1, 0, 0]
    response = town.impulse_response(0.78, [0, 2])["response"]
    np.testing.assert_allclose(response, np.outer([1, 0.78**2], diffusion[[12, 17, 22], 12]).ravel())
