from itertools import permutations

import numpy as np
import pytest
from accuracy import assert_follows
from scipy.stats import norm
from support import pairs_of, rms

from rppi.models import GateError, InputError, diagnostics, price_index
from rppi.models.gwr.neighbours import area_centres
from rppi.models.repeat.factor_fits import factor_model
from rppi.models.repeat.gibbs import sample_chain
from rppi.models.repeat.loading_priors import loading_precision, shortest_route
from rppi.models.repeat.posterior import index_draws, leave_one_out
from rppi.models.simulation.resales import manhattan

SETTINGS = {"method": "dynamic-factor", "remove_outliers": False, "min_holding_days": 0}


@pytest.mark.slow
def test_the_posterior_agrees_with_nuts_and_loo_with_importance_sampling():
    # NumPyro's NUTS, 4 × 10,000 draws, in quarters 5 and 11: python benchmarks/factor_sampler.py reference
    means = [
        [0.0045, 0.0067, 0.01, 0.0163, 0.011, 0.0072, 0.0037, 0.0049],
        [0.0839, 0.0961, 0.1085, 0.122, 0.1099, 0.1012, 0.0912, 0.0912],
    ]
    sds = [
        [0.0373, 0.034, 0.0302, 0.033, 0.0341, 0.0331, 0.0326, 0.0335],
        [0.0523, 0.0433, 0.0332, 0.0425, 0.0437, 0.0404, 0.04, 0.0427],
    ]
    pairs = pairs_of(manhattan(0, tracts=8, quarters=12, pairs=500)[0])
    model = factor_model(pairs, area_centres(pairs.sales).places, "route", 2)[0]
    chains = [sample_chain(model, 2500, (0,))]
    areas = np.array(list(index_draws(chains, np.zeros(8))))[1:, 0]
    np.testing.assert_allclose(areas[..., [5, 11]].mean(axis=1).T, means, atol=0.004)
    np.testing.assert_allclose(areas[..., [5, 11]].std(axis=1).T, sds, rtol=0.08)

    expected = areas[model.area, :, model.sold] - areas[model.area, :, model.bought]
    densities = norm.pdf(model.gain[:, None], expected, chains[0].spreads[:, 0])
    assert leave_one_out(model, chains).scores.sum() == pytest.approx(
        -np.log((1 / densities).mean(axis=1)).sum(), abs=0.7
    )


@pytest.mark.slow
def test_on_a_simulated_manhattan_the_spatial_model_is_best_and_its_intervals_cover():
    sales, truth = manhattan(0)
    brief = SETTINGS | {"factors": 6, "chains": 2, "draws": 100, "max_rhat": 1.3}
    rivals = {
        "spatial": brief,
        "independent": brief | {"spatial": False},
        "lwr": {"method": "repeat-lwr", "remove_outliers": False},
        "trend": {"method": "repeat-trend", "trend": "random-walk", "by_area": True, "remove_outliers": False},
    }
    found = {
        name: price_index(sales, **settings)
        .merge(truth, on=["area", "period"], suffixes=("", "_true"))
        .query("period > '2006-Q1'")
        for name, settings in rivals.items()
    }
    errors = {name: rms(np.log(index["value"] / index["value_true"])) for name, index in found.items()}
    assert errors.pop("spatial") < 0.85 * min(errors.values())
    spatial = found["spatial"]
    assert_follows(spatial.assign(component="property")[list(truth)], truth, 0.04, lag=2)
    assert 0.90 <= spatial["value_true"].between(spatial["lower"], spatial["upper"]).mean() <= 0.98


@pytest.mark.slow
def test_loo_chooses_among_candidates_and_areas_without_pairs_get_an_index():
    sales, _ = manhattan(3, tracts=12, quarters=10, pairs=900)
    north = (sales["y"] - sales["y"].mean()) / sales["y"].std()
    years = (sales["date"] - sales["date"].min()).dt.days / 365
    sales["price"] *= np.exp(0.1 * north * years + 0.2 * np.cos(2 * north) * np.sin(3 * years))
    sales = sales[(sales["area"] != "T005") | ~sales.duplicated("area")]
    settings = SETTINGS | {"factors": [1, 2], "spatial_prior": "best", "chains": 2, "draws": 100, "max_rhat": 1.2}
    tables, index = diagnostics(sales, **settings), price_index(sales, **settings)

    candidates = tables["candidates"]
    assert candidates[["prior", "factors"]].to_numpy().tolist() == [
        ["route", 1],
        ["route", 2],
        ["graph", 1],
        ["graph", 2],
    ]
    assert candidates.loc[candidates["chosen"], "factors"].item() == 2
    assert (tables["convergence"]["rhat"] <= 1.2).all() and (tables["convergence"]["ess"] > 10).all()
    values = np.log(index.pivot(index="period", columns="area", values="value") / 100)
    assert values["T004"].iloc[-1] < values["T005"].iloc[-1] < values["T006"].iloc[-1]
    assert set(index.loc[index["area"] == "T005", "flag"]) == {"imputed"}

    trends, loadings = tables["trends"].set_index("period"), tables["loadings"].set_index("area")
    rebuilt = (trends.filter(like="factor") @ loadings.filter(like="factor").T).add(trends["common"], axis=0)
    np.testing.assert_allclose(rebuilt, values.drop(columns="all"), atol=0.015)
    ranges = tables["factor_range"].merge(index, on=["area", "period"])
    assert ranges["value"].between(0.98 * ranges["lowest"], 1.02 * ranges["highest"]).all()


def test_chains_are_seeded_and_unconverged_ones_stop_the_release():
    sales, _ = manhattan(4, tracts=6, quarters=8, pairs=200)
    settings = SETTINGS | {"factors": 1, "chains": 2, "draws": 10}
    first, again, other = (price_index(sales, seed=seed, max_rhat=9, **settings)["value"] for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    with pytest.raises(GateError, match=r"have not converged: R-hat is 1\.\d+ after 20 draws"):
        price_index(sales, max_draws=20, max_rhat=1.0001, **settings)
    with pytest.raises(InputError, match="needs a column for x and y"):
        price_index(sales.drop(columns=["x", "y"]), **settings)


@pytest.mark.parametrize("seed", range(4))
def test_the_route_is_about_the_shortest(seed):
    centres = np.random.default_rng(seed).uniform(0, 1000, (7, 2))
    lengths = np.hypot(*np.diff(centres[[*permutations(range(7)), shortest_route(centres)]], axis=1).T).sum(axis=0)
    assert sorted(shortest_route(centres)) == list(range(7)) and lengths[-1] < 1.03 * lengths.min()


@pytest.mark.parametrize("prior", ["independent", "route", "graph"])
@pytest.mark.parametrize(
    "centres", [np.zeros((2, 2)), np.arange(10.0).reshape(5, 2), np.random.default_rng(0).random((30, 2))]
)
def test_every_prior_gives_the_loadings_the_same_mean_variance(prior, centres):
    centring = np.eye(len(centres)) - 1 / len(centres)
    covariance = centring @ np.linalg.inv(loading_precision(centres, prior)[1]) @ centring
    assert covariance.diagonal().mean() == pytest.approx(1, rel=1e-3)
