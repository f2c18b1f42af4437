"""The audit finds mishaps of any cause, names their rows and column, and lets real events pass."""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, REPOSITORY, market, seattle

from rppi.models import fit_index, price_index
from rppi.models.api.estimation import plan_series
from rppi.models.api.frames import read_sales
from rppi.models.engine import auditing, order
from rppi.models.engine.running import MemoryRunner
from rppi.models.methods import make_method
from rppi.models.reading.settings import CellSettings
from rppi.models.simulation.country import simulate_country

sys.path.append(str(REPOSITORY / "benchmarks"))
from mishap_kinds import KINDS

COUNTRY = simulate_country(cities=6, areas=3, sales_per_week=170, years=2, first_year=2013, seed=1).sales
COUNTRY = COUNTRY.drop(columns="registered")
IS_NEW = COUNTRY["date"] >= "2014-11-01"
MONTHS = ((COUNTRY["date"] - pd.Timestamp("2014-08-01")).dt.days / 30.4).clip(lower=0)
BY_CITY = {"method": "ols", "strata": "city", "frequency": "month", "characteristics": CHARACTERISTICS}


def auditor(sales, history_until=None, **settings):
    """The planned series, and a function that audits some of its periods."""
    method = make_method(settings)
    read = read_sales(sales, {}, method, CellSettings(max_bad_share=0.5), True)
    series, runner = plan_series(read.sales, method, history_until, 0, read.reading.by_role), MemoryRunner()
    screened = order.screen(runner, series)
    return series, lambda periods: auditing.audit(runner, series, screened, periods)


def holding(sales, history_until="2014-10-31", since=None, **settings):
    series, audit = auditor(sales, history_until, **BY_CITY | settings)
    first = series.windows[0].trained_through + 1 if history_until and not since else series.windows[0].first
    return [finding for finding in audit(range(first, series.windows[-1].last + 1)) if finding.holds]


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("new currency", "price"),
        ("VAT added", "price"),
        ("square feet", "floor_area"),
        ("rows missing", "city"),
        *(
            pytest.param(kind, column, marks=pytest.mark.slow)
            for kind, column in {
                "prices in thousands": "price",
                "part shares": "price",
                "rents among the sales": "price",
                "prices sorted apart": "price",
                "column emptied": "floor_area",
            }.items()
        ),
    ],
)
def test_a_mishap_in_one_city_gives_one_finding_that_names_it(kind, column):
    sales = KINDS[kind](COUNTRY, IS_NEW & (COUNTRY["city"] == "C05"), np.random.default_rng(0))
    [finding] = holding(sales)
    assert (finding.period, finding.column) == ("2014-11", column) and "C05" in finding.area
    assert finding.chart.periods[-1] > finding.chart.periods[0]


def test_a_mishap_within_the_history_has_a_start_an_end_and_a_size():
    is_hit = (COUNTRY["city"] == "C02") & COUNTRY["date"].between("2013-09-01", "2014-02-28")
    [finding] = holding(COUNTRY.assign(price=COUNTRY["price"].mask(is_hit, 1.5 * COUNTRY["price"])), None)
    assert finding.period == "2013-09" and finding.text.startswith("to 2014-02") and "C02" in finding.area
    assert finding.size == pytest.approx(np.log(1.5), abs=0.07)


def test_other_homes_hold_only_a_method_that_does_not_allow_for_them():
    is_small = IS_NEW & (COUNTRY.index % 2 == 0)
    smaller = {"floor_area": 0.55, "lot_area": 0.55, "price": 0.62}
    sales = COUNTRY.assign(**{name: COUNTRY[name] * factor**is_small for name, factor in smaller.items()})
    [finding] = holding(sales, method="median")
    assert "of another kind" in finding.text and finding.period == "2014-11" and holding(sales) == []


@pytest.mark.parametrize(
    ("prices", "seen"),
    [
        (COUNTRY["price"] // 20_000 * 20_000 + 10_000, "the same price as another"),
        (COUNTRY["price"] * 0.62 ** (COUNTRY.index % 6 == 0), "far below the model"),
    ],
)
def test_prices_in_bands_and_a_new_tail_are_held(prices, seen):
    [finding] = holding(COUNTRY.assign(price=COUNTRY["price"].mask(IS_NEW, prices)))
    assert seen in finding.text


EVENTS = {
    "a city that gains 2% a month": np.where(COUNTRY["city"] == "C05", 1.02**MONTHS, 1),
    "a crash": 0.7 ** (MONTHS / 3).clip(upper=1),
    "5% inflation a month": 1.05 ** np.ceil(MONTHS),
}


@pytest.mark.parametrize("event", EVENTS)
def test_a_real_event_passes(event):
    assert holding(COUNTRY.assign(price=COUNTRY["price"] * EVENTS[event]), "2014-06-30") == []


def test_a_tax_deadline_and_the_holidays_pass():
    random = np.random.default_rng(0)
    is_hurried = COUNTRY["date"].between("2014-10-01", "2014-11-15") & (random.random(len(COUNTRY)) < 0.55)
    deadline = pd.Timestamp("2014-09-30") - pd.to_timedelta(random.integers(0, 14, len(COUNTRY)), "D")
    sales = COUNTRY.assign(date=COUNTRY["date"].mask(is_hurried, deadline.to_numpy().astype("datetime64[ms]")))
    is_holiday = sales["date"].between("2014-07-20", "2014-08-20") & (random.random(len(sales)) < 0.6)
    assert holding(sales.loc[~is_holiday], "2014-06-30") == []


@pytest.mark.slow
def test_no_month_of_seattle_is_held():
    characteristics = "log(tot_sf) + log(lot_sf) + bldg_grade + C(use_type) + wfnt + age + beds + baths"
    series, audit = auditor(seattle(), "2010-12-31", frequency="month", by_area=True, characteristics=characteristics)
    months = range(series.windows[0].trained_through + 1, series.windows[-1].last + 1)
    assert len(months) > 70 and series.sales.set_aside == ()
    assert [finding for month in months for finding in audit(range(month, month + 1))] == []


@cache
def with_a_village():
    sales = market(sales_per_week=60, years=2).sales.drop(columns="registered")
    return sales.assign(area=sales["area"].mask((sales["area"] == sales["area"].min()) & (sales.index % 5 == 0), "V"))


def test_a_village_is_set_aside_while_its_prices_are_wrong_and_moves_nothing():
    sales = with_a_village()
    is_wrong = (sales["area"] == "V") & sales["date"].between("2015-06-01", "2015-09-30")
    options = {"method": "time-dummy", "frequency": "month", "by_area": True, "characteristics": CHARACTERISTICS}
    options["history_until"] = "2015-03-31"
    with pytest.warns(UserWarning, match="area V in 2015-06 to 2015-09 are set aside"):
        fit = fit_index(sales.assign(price=sales["price"].mask(is_wrong, sales["price"] * 2.5)), **options)
    assert fit.statuses["reason"].str.startswith("set aside").equals(is_wrong)
    with warnings.catch_warnings(action="ignore"):
        without = price_index(sales.loc[~is_wrong], **options)
    np.testing.assert_allclose(fit.table["value"], without["value"], rtol=1e-9)
    village = fit.table.query("area == 'V'").set_index("period")
    assert (village.loc["2015-06":"2015-09", "flag"] == "imputed").all() and village.loc["2015-10", "sales"] > 0
    assert village["transactions"].sum() == (sales["area"] == "V").sum()


@pytest.mark.parametrize(
    ("terms", "named"),
    [("built + years_since(built)", "built, years_since(built)"), ("rate", "rate"), ("years_since(built)", None)],
)
def test_a_formula_must_not_tell_the_date(terms, named):
    sales = market(years=2).sales
    sales = sales.assign(built=sales["date"].dt.year - sales["age"], rate=np.cos(sales["date"].dt.month / 2))
    findings = holding(sales, None, strata=(), characteristics=f"log(floor_area) + {terms}")
    assert [finding.text.partition(": ")[2].partition(". ")[0] for finding in findings] == ([named] if named else [])
