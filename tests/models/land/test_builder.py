import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.outliers_influence import variance_inflation_factor
from support import market

from rppi.models import InputError, diagnostics, price_index

STRUCTURE = "grade + I(age > 20) + I(age > 50) + C(type)"
BUILDER = {"method": "builder", "characteristics": STRUCTURE, "frequency": "year"}
SALES = market(sales_per_week=20).sales


def by_component(index):
    return index[index["area"] == "all"].pivot(index="period", columns="component", values="value")


@pytest.mark.parametrize(("land", "term"), [("constant", "ratio"), ("area", "ratio:C(area)")])
def test_the_two_least_squares_models_equal_statsmodels(land, term):
    settings = BUILDER | {"land": land, "remove_outliers": False}
    sales = SALES[~market(sales_per_week=20).keying_error].eval("ratio = lot_area / floor_area")
    tables, index = diagnostics(sales, **settings), by_component(price_index(sales, **settings))
    years = [rows for _, rows in sales[sales["ratio"] <= 10].groupby(sales["date"].dt.year)]
    fits = [smf.ols(f"I(price / floor_area) ~ {term} + {STRUCTURE}", rows).fit() for rows in years]

    found = tables["coefficients"].query("period == '2014'").set_index("term")
    for ours, theirs in {"intercept": "Intercept", "grade": "grade", "I(age > 20)": "I(age > 20)[T.True]"}.items():
        assert found.loc[ours].tolist()[1:] == pytest.approx([fits[0].params[theirs], fits[0].bse[theirs]])
    first, fit = tables["periods"].iloc[0], fits[0]
    size = fit.df_model + 2  # the variance counts too
    assert first["aicc"] == pytest.approx(-2 * fit.llf + 2 * size * fit.nobs / (fit.nobs - size - 1))
    assert first["rmse"] == pytest.approx(np.sqrt(fit.ssr / fit.nobs))
    assert first["cv"] == pytest.approx(np.mean(fit.get_influence().resid_press ** 2))
    if land == "constant":
        column = fit.model.exog_names.index("ratio")
        assert first["vif"] == pytest.approx(variance_inflation_factor(fit.model.exog, column))
        assert index["land"].iloc[1] / 100 == pytest.approx(fits[1].params["ratio"] / fit.params["ratio"])

    laspeyres, paasche = (
        np.divide(*(each.predict(rows) @ rows["floor_area"] for each in fits[1::-1])) for rows in years[:2]
    )
    assert index["property"].iloc[1] == pytest.approx(100 * np.sqrt(laspeyres * paasche))


@pytest.mark.slow
@pytest.mark.parametrize("chained", [True, False])
@pytest.mark.parametrize("land", ["constant", "area", "mgwr"])
def test_land_and_structure_links_add_up_to_the_property_link(land, chained):
    settings = BUILDER | {"land": land, "frequency": "quarter", "chained": chained, "bandwidth": 40}
    sales = SALES[SALES["date"] < "2015"]
    share = diagnostics(sales, **settings)["periods"].set_index("period")["land_share"]
    laspeyres, paasche = (
        by_component(price_index(sales, formula=name, **settings)) for name in ("laspeyres", "paasche")
    )
    laspeyres, paasche = ((table / (table.shift() if chained else 100))[1:] for table in (laspeyres, paasche))
    base, own = share.shift()[1:] if chained else share.iloc[0], share[1:]
    np.testing.assert_allclose(base * laspeyres["land"] + (1 - base) * laspeyres["structure"], laspeyres["property"])
    np.testing.assert_allclose(own / paasche["land"] + (1 - own) / paasche["structure"], 1 / paasche["property"])


@pytest.mark.slow
def test_six_years_of_land_and_structure_growth_are_recovered():
    simulated = market(sales_per_week=120, years=7, areas=25, seed=0)
    sales = simulated.sales[simulated.sales["date"].dt.year.isin([2014, 2020])]
    found = by_component(price_index(sales, lot_knots=[200, 400, 700], bandwidth=45, **BUILDER))
    np.testing.assert_allclose(found.iloc[-1], by_component(simulated.true_index("year")).iloc[-1], rtol=0.05)


def exact_market():
    """Land is worth less beyond 400 units of lot, twice as much east of a river, and rises faster than building."""
    sales = SALES.assign(barrier=np.where(SALES["x"] > 10_000, "east", "west"))
    years = sales["date"].dt.year - 2014
    lot = np.minimum(sales["lot_area"], 400) + 0.3 * np.maximum(sales["lot_area"] - 400, 0)
    land = 300 * lot * np.where(sales["barrier"] == "east", 2, 1) * 1.2**years
    structure = sales["floor_area"] * (900 + 100 * sales["grade"]) * 1.03**years
    return sales.assign(price=land + structure, construction_cost=70 * 1.03**years)


@pytest.mark.parametrize("costs", [False, True])
def test_lot_splines_barriers_and_costs_recover_an_exact_model(costs):
    settings = BUILDER | {"lot_knots": [400], "construction_costs": costs, "bandwidth": 50, "remove_outliers": False}
    found = by_component(price_index(exact_market(), history_until="2015-12-31", **settings))
    np.testing.assert_allclose(found[["land", "structure"]], 100 * np.power([1.2, 1.03], [[0], [1], [2]]), rtol=1e-4)
    slopes = diagnostics(exact_market(), **settings)["lot_slopes"]["slope"]
    assert slopes[1] / slopes[0] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.filterwarnings("ignore:The land")
def test_construction_costs_fix_the_structure_index_whatever_the_prices_say():
    sales = SALES.assign(construction_cost=1.5 ** (SALES["date"].dt.year - 2016))
    found = by_component(price_index(sales, construction_costs=True, land="area", **BUILDER))
    np.testing.assert_allclose(found["structure"], [100, 150, 225])


def test_negative_land_prices_are_counted_and_flagged():
    sales = SALES.assign(
        price=SALES.eval("(3000 * floor_area - 100 * lot_area * (x < 16_000)) * (1 + price % 7 / 100)")
    )
    with pytest.warns(UserWarning, match="The land of .* sales is valued below zero"):
        index = price_index(sales, **BUILDER)
    assert (index["value"] > 0).all() and set(index["flag"]) == {"thin"}
    periods = diagnostics(sales, **BUILDER)["periods"]
    assert (periods["negative_land"] > 0.25 * periods["sales"]).all() and (periods["land_price_min"] < 0).all()


def test_an_area_without_sales_keeps_its_usual_standing():
    sales = market().sales
    dearest = sales.eval("price / floor_area").groupby(sales["area"]).mean().idxmax()
    settings = BUILDER | {"land": "area", "by_area": True, "history_until": "2015-12-31"}
    full = price_index(sales, **settings).query("area == @dearest and component == 'land'")
    absent = price_index(sales[(sales["area"] != dearest) | (sales["date"] < "2016")], **settings).loc[full.index]
    assert absent["flag"].iloc[-1] == "imputed"
    assert absent["value"].iloc[-1] == pytest.approx(full["value"].iloc[-1], rel=0.12)


def test_sample_filters_and_bad_settings_are_named():
    sales = SALES.assign(lot_area=SALES["lot_area"].mask(SALES.index < 7, 0))
    left_out = price_index(sales, land="constant", max_lot_ratio=6, **BUILDER).attrs["left_out"]
    assert left_out["no lot"] == 7
    assert (
        left_out["lot over 6 times the floor area (max_lot_ratio)"] == (sales.eval("lot_area / floor_area") > 6).sum()
    )
    with pytest.raises(InputError, match="lot_knots must lie among the lot areas"):
        price_index(SALES, lot_knots=[50_000], **BUILDER)
    with pytest.raises(InputError, match="needs a column for lot_area"):
        price_index(SALES.drop(columns="lot_area"), **BUILDER)


def test_spar_is_the_ratio_of_prices_to_appraisals():
    sums = SALES.groupby(SALES["date"].dt.to_period("Q"))[["price", "appraisal"]].sum()
    index = price_index(SALES, method="spar", remove_outliers=False, history_until="2015-06-30")
    ratios = pd.Series(sums["price"] / sums["appraisal"])
    np.testing.assert_allclose(index["value"], 100 * ratios / ratios.iloc[0])


def test_the_land_models_stand_side_by_side_as_each_scores_by_itself():
    settings = BUILDER | {"bandwidth": 80}
    beside = diagnostics(SALES, land="constant", **settings)["land_models"]
    for land, rows in beside.groupby("land"):
        np.testing.assert_allclose(
            rows["aicc"], diagnostics(SALES, land=land, **settings)["periods"]["aicc"], rtol=2e-3
        )
    assert beside["land"].nunique() == 3 and (beside.loc[beside["land"] == "constant", "aicc_over_best"] > 3).all()
