import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from accuracy import assert_follows, with_cycle
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from statsmodels.sandbox.regression.gmm import IV2SLS
from support import pairs_of

from rppi.models import diagnostics, price_index
from rppi.models.repeat.least_squares import holding_variances
from rppi.models.repeat.trend import USUAL_SPREADS, TrendModel
from rppi.models.simulation.resales import manhattan

PLAIN = {"min_holding_days": 0, "remove_outliers": False}


def resales(seed, count=600, quarters=12, walk=0.004):
    """Pairs whose variance grows with the holding time, on an index that rises 2% a quarter."""
    random = np.random.default_rng(seed)
    bought, sold = np.sort([random.choice(quarters, 2, replace=False) for _ in range(count)]).T
    gain = 0.02 * (sold - bought) + random.normal(0, np.sqrt(0.005 + walk * (sold - bought)))
    price, starts = random.lognormal(12, 0.5, count), pd.date_range("2010", periods=quarters, freq="QS")
    table = {"property_id": np.tile(np.arange(count), 2), "date": starts[np.append(bought, sold)]}
    design = (np.eye(quarters)[sold] - np.eye(quarters)[bought])[:, 1:]
    return pd.DataFrame(table | {"price": np.append(price, price * np.exp(gain))}), design, gain, sold - bought


def assert_matches(index, levels, errors, tolerance=1e-8):
    np.testing.assert_allclose(np.log(index["value"][1:] / 100), levels, atol=tolerance)
    np.testing.assert_allclose(np.log(index["upper"] / index["value"])[1:] / 1.959964, errors, rtol=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_bmn_equals_least_squares_and_its_robust_form_huber_s(seed):
    sales, design, gain, _ = resales(seed)
    plain, robust = sm.OLS(gain, design).fit(), sm.RLM(gain, design).fit(tol=1e-12, conv="coefs", maxiter=200)
    assert_matches(price_index(sales, method="bmn", **PLAIN), plain.params, plain.bse)
    assert_matches(price_index(sales, method="bmn", robust=True, **PLAIN), robust.params, robust.bse, 1e-7)


def test_case_shiller_equals_three_regressions_and_its_arithmetic_form_instrumental_variables():
    sales, design, gain, held = resales(2)
    weights = 1 / sm.OLS(sm.OLS(gain, design).fit().resid ** 2, sm.add_constant(held)).fit().fittedvalues
    geometric = sm.WLS(gain, design, weights).fit()
    assert_matches(price_index(sales, method="case-shiller", **PLAIN), geometric.params, geometric.bse)

    buying, selling = sales["price"].to_numpy().reshape(2, -1, 1)
    prices, base = design * np.where(design > 0, selling, buying), buying[:, 0] * (design.sum(axis=1) == 1)
    deflators = IV2SLS(base, prices, design * weights[:, None]).fit().params
    found = price_index(sales, method="case-shiller", average="arithmetic", **PLAIN)
    np.testing.assert_allclose(found["value"][1:], 100 / deflators)
    assert np.log(found["upper"] / found["value"])[1:].mean() == pytest.approx(2.2 * geometric.bse.mean(), rel=0.2)


def test_variances_stay_positive_when_they_fall_or_soar_with_the_holding_time():
    pairs = pairs_of(resales(3)[0])
    held = pairs.sold - pairs.bought
    assert holding_variances(pairs, 1 / held).tolist() == [pytest.approx(np.mean(1 / held**2)), 0]
    assert (holding_variances(pairs, held**2.0) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"method": "case-shiller"}, {"method": "repeat-trend", "trend": "random-walk"}], ids=str
)
def test_spliced_intervals_cover_the_truth_and_the_splice_loses_no_growth(settings):
    indexes = [
        price_index(resales(seed, 250, 16, walk=0.001)[0], history_until="2011-12-31", **settings, **PLAIN)[8:]
        for seed in range(24)
    ]
    truth = 100 * np.exp(0.02 * np.arange(8, 16))
    assert np.mean([(each["lower"] < truth) & (truth < each["upper"]) for each in indexes]) > 0.85
    assert np.mean([np.log(each["value"].iloc[-1] / truth[-1]) for each in indexes]) == pytest.approx(0, abs=0.04)


def test_every_exclusion_is_counted():
    histories = {
        "kept": [("2010-02", 100, 50), ("2012-02", 120, 50), ("2014-02", 130, 50)],
        "same period": [("2010-02", 100, 50), ("2010-11", 120, 50)],
        "quick": [("2010-12", 100, 50), ("2011-02", 101, 50)],
        "soared": [("2010-02", 100, 50), ("2012-02", 230, 50)],
        "sank": [("2010-02", 230, 50), ("2012-02", 100, 50)],
        "extended": [("2010-02", 100, 50), ("2012-02", 120, 70)],
        "two prices": [("2010-02", 100, 50), ("2012-02", 10, 50), ("2012-02", 120, 50), ("2014-02", 130, 50)],
        None: [("2010-02", 100, 50), ("2012-02", 120, 50)],
    }
    rows = [(name, f"{month}-01", *rest) for name, sales in histories.items() for month, *rest in sales]
    sales = pd.DataFrame(rows, columns=["property_id", "date", "price", "floor_area"])
    settings = {
        "method": "bmn",
        "frequency": "year",
        "max_annual_gain": 0.5,
        "drop_changed": True,
        "remove_outliers": False,
    }
    assert diagnostics(sales, **settings)["pairs"].drop(columns=["period", "is_history"]).sum().to_dict() == {
        "used": 3, "same_period": 1, "short_holding": 1, "large_gain": 2, "changed": 1, "same_day_sales": 2,
    }  # fmt: skip
    with pytest.warns(UserWarning, match="Most pairs of sales are left out: 3 used, 1 same period"):
        index = price_index(sales, **settings)
    assert index["value"].tolist() == pytest.approx([100, 100, 120, 120, 130])
    assert index["sales"].tolist() == [2, 0, 1, 0, 2]
    assert index.attrs["left_out"] == {"in no pair that is used": 12, "no property_id": 2}


@pytest.mark.parametrize("method", ["bmn", "case-shiller", "hwang-quigley", "repeat-trend"])
def test_periods_that_no_chain_of_pairs_connects_are_flagged(method):
    sales = resales(4, quarters=6)[0]
    island = pd.DataFrame(
        {"property_id": -1, "date": pd.to_datetime(["2011-08-01", "2012-02-01"]), "price": [1e5, 2e5]}
    )
    index = price_index(pd.concat([sales, island]), method=method, **PLAIN)
    assert index["flag"].tolist() == [""] * 6 + ["imputed"] * 3
    assert index["value"].iloc[-1] / index["value"].iloc[5] < 1.2


def test_locally_weighted_repeat_sales_equal_weighted_least_squares():
    sales, _ = manhattan(1, tracts=12, quarters=8, pairs=900)
    index = price_index(sales, method="repeat-lwr", **PLAIN).query("area == 'T005'")
    pairs = pairs_of(sales)
    distances = cdist([sales.loc[sales["area"] == "T005", ["x", "y"]].mean()], pairs.places)[0]
    weights = np.maximum(1 - (distances / np.sort(distances)[179]) ** 3, 0) ** 3
    fit = sm.WLS(pairs.gain, (np.eye(8)[pairs.sold] - np.eye(8)[pairs.bought])[:, 1:], weights).fit()
    np.testing.assert_allclose(np.log(index["value"][1:] / 100), fit.params, atol=1e-6)


@pytest.mark.parametrize("has_slope", [False, True])
def test_the_trend_equals_dense_gaussian_conditioning(has_slope):
    sales, design, gain, _ = resales(5, count=40)
    model, pairs, sums = TrendModel(has_slope, 0.25), pairs_of(sales), np.tri(11)

    def covariances(spreads):
        growth = 0.2**2 + spreads[2] ** 2 * 0.25 * (sums - np.eye(11)) @ (sums - np.eye(11)).T
        levels = sums @ (spreads[1] ** 2 * 0.25 * np.eye(11) + has_slope * growth / 16) @ sums.T
        return levels, design @ levels @ design.T + spreads[0] ** 2 * np.eye(40)

    def log_posterior(spreads):
        return (
            multivariate_normal(cov=covariances(spreads)[1]).logpdf(gain)
            - (np.log(spreads / USUAL_SPREADS) ** 2).sum() / 2
        )

    spreads = model.learn(pairs, USUAL_SPREADS)
    assert all(
        log_posterior(spreads) > log_posterior(spreads * np.exp(step))
        for step in 0.05 * np.vstack([np.eye(3), -np.eye(3)])
    )
    levels, gains = covariances(spreads)
    gain_matrix, found = levels @ design.T @ np.linalg.inv(gains), model.estimate(pairs, spreads)
    np.testing.assert_allclose(found.levels[1:], gain_matrix @ gain, atol=1e-10)
    np.testing.assert_allclose(found.errors[1:] ** 2, np.diag(levels - gain_matrix @ design @ levels), atol=1e-10)


def test_by_area_each_area_is_fitted_on_its_own_pairs():
    sales, truth = with_cycle(*manhattan(2, tracts=3, quarters=8, pairs=3000), years=2)
    together = price_index(sales, method="bmn", by_area=True, **PLAIN).query("area == 'T001'")
    alone = price_index(sales[sales["area"] == "T001"], method="bmn", **PLAIN)
    np.testing.assert_allclose(together[["value", "lower", "sales"]], alone[["value", "lower", "sales"]])
    assert_follows(together, truth, 0.05)


def test_a_thin_market_is_pointed_to_the_trend_model():
    sales = resales(0, 100, 16)[0]
    with pytest.warns(UserWarning, match="Use a longer frequency, or repeat-trend"):
        price_index(sales, method="bmn", **PLAIN)
    with warnings.catch_warnings(action="error", category=UserWarning):
        price_index(sales, method="repeat-trend", **PLAIN)
