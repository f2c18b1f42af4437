"""The result of `fit_index`."""

import inspect
import pickle
import pydoc
from functools import cache

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot
from support import CHARACTERISTICS, market, quick

from rppi.models import InputError, diagnostics, fit_index, price_index
from rppi.models.api.settings import Settings
from rppi.models.methods import METHODS
from rppi.models.simulation.country import simulate_country

matplotlib.use("agg")
SALES = market(sales_per_week=25, years=2).sales
FORMULA = "log(floor_area) + grade + C(type)"
pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.xdist_group("result")]


@cache
def fitted():
    return fit_index(SALES, frequency="month", characteristics=CHARACTERISTICS, by_area=True, history_until="2015-06")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_answers_every_question(method):
    fit = fit_index(SALES, method=method, history_until="2015-Q3", **quick(method))
    market_rows = fit.table.query("area == 'all' and component == 'property'")
    change = np.log(market_rows["value"]).diff().iloc[-1]
    assert fit.explain()["index change"] == pytest.approx(change)
    assert f"{market_rows['value'].iloc[-1]:.1f}" in fit.summary() and method in repr(fit)
    assert fit.coefficients.empty or (fit.coefficients["standard_error"] > 0).mean() > 0.5
    latest = SALES.tail(200).drop(columns="appraisal")
    assert np.nanmedian(fit.predict(latest)["value"] / latest["price"]) == pytest.approx(1, abs=0.06)
    assert len(fit.plot("map").collections[0].get_array()) > 20


def test_the_other_functions_give_parts_of_the_fit():
    options = {"method": "ols", "characteristics": FORMULA}
    fit = fit_index(SALES, **options)
    pd.testing.assert_frame_equal(price_index(SALES, **options), fit.table)
    pd.testing.assert_frame_equal(diagnostics(SALES, **options)["periods"], fit.diagnostics["periods"])
    assert fit.settings["frequency"] == "quarter"
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).table, fit.table)


@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize(
    ("method", "first", "dummies"),
    [
        ("ols", "2015-10", ""),
        ("hmts", "2015-10", ""),
        ("time-dummy", "2014", "+ C(quarter)"),
        ("repricing", "2014", ""),
    ],
)
def test_coefficients_and_their_errors_are_those_of_statsmodels(method, first, dummies, weights):
    sales = SALES.assign(quarter=SALES["date"].dt.to_period("Q").astype("str"), weight=1.0 + SALES.index % 4)
    fit = fit_index(sales, method=method, characteristics=FORMULA, weights=weights)
    used = sales[
        (fit.statuses["status"] == "used")
        & sales["date"].between(first, "2014-12-31" if method == "repricing" else "2016")
    ]
    model = smf.wls(f"np.log(price) ~ np.{FORMULA} {dummies}", used, weights=used["weight"] if weights else 1.0)
    peer = model.fit(cov_type="HC1" if weights else "nonrobust")
    own = (
        fit.coefficients.query("period == '2015-Q4'")
        .set_index("term")
        .rename({"log(floor_area)": "np.log(floor_area)"})
    )
    assert len(own) >= 3
    np.testing.assert_allclose(own["estimate"], peer.params[own.index], rtol=1e-6)
    np.testing.assert_allclose(own["standard_error"], peer.bse[own.index], rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"splice": "movement"}, {"method": "ss-area"}, {"method": "ss-gam", "basis_size": 10}], ids=str
)
def test_filtered_coefficients_miss_the_truth_by_about_their_errors(options):
    random, scores, names = np.random.default_rng(0), [], [f"z{number}" for number in range(12)]
    for _ in range(2):
        sales = SALES[["date", "x", "y", "area"]].assign(**{name: random.normal(0, 3, len(SALES)) for name in names})
        period = sales["date"].dt.to_period("M").factorize(sort=True)[0]
        truth = 0.03 + random.normal(0, 0.0005, (24, len(names))).cumsum(axis=0)
        log_price = 12 + 0.01 * period + (sales[names] * truth[period]).sum(axis=1) + random.normal(0, 0.1, len(sales))
        fit = fit_index(
            sales.assign(price=np.exp(log_price)), frequency="month", characteristics="+".join(names), **options
        )
        scores += list((fit.coefficients["estimate"] - truth.ravel()) / fit.coefficients["standard_error"])
    assert 0.7 < np.std(scores) < 1.3


def test_statuses_follow_the_rows_whatever_their_order_and_labels():
    simulated = market(sales_per_week=25, years=2)
    shuffled = (
        SALES.assign(is_error=simulated.keying_error).sample(frac=1, random_state=0).set_axis(["same"] * len(SALES))
    )
    statuses = fit_index(shuffled, method="time-dummy", characteristics=CHARACTERISTICS).statuses
    assert (statuses["status"].to_numpy()[shuffled["is_error"]] == "outlier").all() and shuffled["is_error"].sum() > 3
    assert statuses["period"].tolist() == shuffled["date"].dt.to_period("Q").dt.strftime("%Y-Q%q").tolist()


def test_rebasing_moves_the_base_and_its_interval_and_nothing_else():
    fit, rebased = fitted(), fitted().rebase(2015)
    before, after = (each.table.query("area == 'all'").set_index("period") for each in (fit, rebased))
    np.testing.assert_allclose(after["value"], 100 * before["value"] / before.loc["2015":, "value"].mean())
    width = np.log(after["upper"] / after["value"])
    assert width["2015-06"] < width["2014-01"] and before.loc["2014-01", ["value", "upper"]].tolist() == [100, 100]
    pd.testing.assert_series_equal(after["typical_price"], before["typical_price"])
    pd.testing.assert_series_equal(rebased.explain(), fit.explain())
    pd.testing.assert_frame_equal(rebased.rebase("2014-03").table, fit.rebase("2014-03").table)
    assert "2015 = 100" in rebased.summary() and rebased.plot().get_ylabel() == "2015 = 100"


def test_predictions_keep_the_houses_labels_and_say_why_one_has_none():
    houses = SALES.drop(columns=["date", "price"]).head(4).set_axis(list("abcd"))
    houses.loc["b", "floor_area"], houses.loc["c", "type"] = -5, "castle"
    values = fitted().predict(houses)
    assert values.index.tolist() == list("abcd") and values["value"].isna().tolist() == [False, True, False, False]
    assert values.loc["b", "note"] == "floor_area is not above zero" and "imputed" in values.loc["c", "note"]
    pd.testing.assert_frame_equal(fitted().predict(houses, "2015-03"), fitted().predict(houses, "2015-03-09"))
    index, known = fitted().table.set_index(["area", "period"])["value"], SALES.iloc[[500]]
    area, month = known["area"].item(), known["date"].dt.strftime("%Y-%m").item()
    moved = known["price"].item() * index[area, "2015-12"] / index[area, month]
    assert fitted().predict(known, update=True)["value"].item() == pytest.approx(moved)


@pytest.mark.slow
def test_a_country_is_explained_valued_and_mapped():
    sales = simulate_country(cities=2, areas=3, sales_per_week=30, years=2).sales
    fit = fit_index(sales, characteristics="log(floor_area)", by_area=True)
    assert fit.coefficients["market"].nunique() == 2 and len(fit.plot("map").collections[0].get_array()) > 20
    parts, latest = fit.explain(area=sales["area"].iloc[0]), sales.tail(200)
    assert parts.iloc[: list(parts.index).index("index change")].sum() == pytest.approx(parts["index change"])
    assert np.median(np.abs(np.log(fit.predict(latest)["value"] / latest["price"]))) < 0.15


def test_the_plots_draw_the_table_s_numbers():
    table, area = fitted().table, SALES["area"].iloc[0]
    lines = fitted().plot(areas=["all", area]).get_lines()
    np.testing.assert_array_equal(lines[1].get_ydata(), table.loc[table["area"] == area, "value"])
    levels = table.pivot(index="period", columns="area", values="value").drop(columns="all")
    growth = np.log(levels.loc["2015-12"] / levels.loc["2014-12"])
    np.testing.assert_allclose(np.unique(fitted().plot("growth").collections[0].get_array()), np.sort(growth))


def test_a_notebook_shows_the_user_s_text_as_text():
    sales = SALES.assign(area="<b>$" + SALES["area"] + "^_$", type="<i>" + SALES["type"])
    fit = fit_index(sales, method="time-dummy", characteristics=FORMULA, by_area=True)
    page = fit._repr_html_()
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;" in page and "<img" in page
    assert not pyplot.get_fignums() and repr(fit.summary()) == str(fit.summary())
    fit.plot(areas=sales["area"].iloc[0]).figure.canvas.draw()  # a formula would fail here


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.plot("maps"), "Did you mean 'map'"),
        (lambda fit: fit.plot(areas="nowhere"), "no area 'nowhere'"),
        (lambda fit: fit.explain("2014-01"), "^period: area 'all' has changes only after 2014-01"),
        (lambda fit: fit.explain("2030-01"), "runs from 2014-01-01 to 2015-12-31"),
        (lambda fit: fit.explain("2015"), "holds several periods"),
        (lambda fit: fit.rebase("2015-W09"), "shorter than a month"),
        (lambda fit: fit.rebase("2013"), "needs all of 2013"),
        (lambda fit: fit.rebase("soon"), "^base: 'soon' is no period"),
        (lambda fit: fit.predict(SALES.drop(columns="grade")), "houses have no column 'grade'"),
        (lambda fit: fit.predict(SALES.drop(columns="price"), update=True), "needs an earlier price"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(fitted())


@pytest.mark.parametrize("function", [fit_index, price_index, diagnostics])
def test_help_and_editors_know_every_setting(function):
    shown, names = pydoc.render_doc(function), {name for method in METHODS.values() for name in method.model_fields}
    assert all(f"{name} = " in shown for name in names)
    assert names <= inspect.signature(function).parameters.keys() & Settings.__annotations__.keys()


def test_a_price_that_is_moved_back_has_the_interval_the_other_way_round():
    sales = SALES.assign(price=SALES["price"] * 1.5 ** SALES.sort_values("date").groupby("property_id").cumcount())
    fit, house = fit_index(sales, method="median"), sales.head(1).assign(date=pd.Timestamp("2014-11-15"))
    forward, back = (fit.predict(house, period).iloc[0] for period in ("2015-Q3", "2014-Q1"))
    assert forward["upper"] / forward["value"] > 1.8 > forward["value"] / forward["lower"]
    assert back["value"] / back["lower"] == pytest.approx(forward["upper"] / forward["value"], rel=0.02)


def test_a_group_that_was_alone_leaves_the_market_once_another_sells():
    is_new = (SALES["date"] > "2015") & (SALES.index % 3 == 0)
    sales = SALES.assign(kind=np.where(is_new, "new", "old"))
    clean, dearer = (
        fit_index(
            sales.assign(price=sales["price"] * factor**is_new),
            characteristics=CHARACTERISTICS,
            by="kind",
            history_until="2014",
        )
        .table.groupby("area")["value"]
        .last()
        for factor in (1, 1.3)
    )
    assert dearer["all"] / clean["all"] > 1.06 and dearer["kind=old"] / clean["kind=old"] == pytest.approx(1, abs=0.02)


def test_areas_of_one_name_in_several_regions_are_warned_of():
    sales = SALES.assign(county=np.where(SALES.index % 2, "North", "South")).drop(columns=["x", "y"])
    with pytest.warns(UserWarning, match="Areas that lie in several regions: 6"):
        fit_index(sales, {"region": "county"})


def test_a_fit_says_what_an_analyst_might_take_for_granted():
    bare = fit_index(SALES[["date", "price", "area"]], method="time-dummy")
    assert "Characteristics  none" in bare.summary() and "Nothing describes" in bare.notices[0]
    assert "add C(area)" in bare.notices[1] and "own price" in bare.predict(SALES.tail(1))["note"].item()
    sales = SALES[(SALES["area"] != "A02") | (SALES["date"] > "2015")]
    fit = fit_index(
        sales.assign(grade=sales["grade"].mask(sales.index % 4 == 0)), characteristics=FORMULA, by_area=True
    )
    assert "imputed from their others" in fit.notices[-2] and "start later than the market's" in fit.notices[-1]
    assert "own base" in fit.summary() and "own base" not in fit.rebase("2015").summary()
    assert fit.plot(areas=["all", "A02"]).get_lines()[1].get_label() == "A02 (2015-Q1 = 100)"
