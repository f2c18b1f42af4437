"""One site is not the market."""

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, largest_gaps, market, reference_data

from rppi.models import price_index
from rppi.models.preparation.cleaning.sites import AT_A_SITE
from rppi.models.simulation.mishaps import crashed, thinned, with_site

SALES = market(sales_per_week=100, years=2, areas=12).sales
WEEKLY = {"frequency": "week", "characteristics": CHARACTERISTICS, "history_until": "2014-12-31", "by_area": True}
SITES = {
    "a cheap block": with_site(SALES, "2015-03-02", 108, 0.6),
    "a dear block in the history": with_site(SALES, "2014-06-02", 200, 1.3, days=3, seed=1),
    "ten dear units a week": with_site(SALES, "2015-03-02", 10, 1.3, weeks=20, days=5, seed=2),
}


@pytest.fixture(scope="module")
def clean():
    return price_index(SALES, **WEEKLY)


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_a_site_moves_neither_the_city_nor_its_area_and_is_named(clean, site):
    index = price_index(SITES[site], **WEEKLY)
    city, area = largest_gaps(index, clean)
    assert city < 0.01 and area < 0.03
    assert "sales at one site (“" in index.attrs["notices"][0] and "New Quay" in index.attrs["notices"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without", "columns"),
    [
        (["property_id"], {}),
        (["x", "y"], {}),
        (["property_id", "x", "y"], {}),
        (["property_id", "x", "y", "area"], {}),
        (["property_id", "x", "y", "area"], {"site": "development"}),
    ],
    ids=["by place", "by address", "by area and day", "by day and price", "by role"],
)
def test_a_block_in_a_holiday_week_is_found_by_whatever_the_register_has(without, columns):
    holiday = thinned(SALES, "2015-08-03", "2015-08-09", kept=25)
    settings = WEEKLY | {"method": "time-dummy", "by_area": False}
    index = price_index(with_site(holiday, "2015-08-04", 150, 0.5).drop(columns=without), columns, **settings)
    assert largest_gaps(index, price_index(holiday.drop(columns=without), **settings))[0] < 0.01
    assert index.attrs["left_out"][AT_A_SITE] >= 145


@pytest.mark.slow
def test_neither_an_ordinary_market_nor_a_crash_has_a_site(clean):
    index = price_index(crashed(SALES, "2015-06-01", "2015-12-31", 0.3), **WEEKLY)
    assert AT_A_SITE not in index.attrs["left_out"] | clean.attrs["left_out"]
    assert index.query("area == 'all'")["value"].iloc[-1] / clean.query("area == 'all'")["value"].iloc[-1] < 0.72


def test_a_suburb_is_no_building_although_it_is_part_of_the_id():
    is_new = (SALES["date"] >= "2015-06") & (SALES.index % 8 == 0)
    sales = SALES.assign(suburb=SALES["area"].mask(is_new, "Newtown"), address=SALES["property_id"] + " High St")
    sales["price"] *= np.where(is_new, 1.2, 1)
    index = price_index(
        sales, {"property_id": ["suburb", "address"]}, **WEEKLY | {"method": "median", "by_area": False}
    )
    assert AT_A_SITE not in index.attrs["left_out"]


def test_an_estate_that_sells_steadily_at_market_prices_loses_nothing():
    sales = with_site(SALES, "2014-01-06", 6, 1.0, weeks=103, days=5)
    index = price_index(sales, {"site": "development"}, **WEEKLY | {"method": "time-dummy", "by_area": False})
    assert AT_A_SITE not in index.attrs["left_out"]


@pytest.mark.slow
def test_singapore_s_estates_lose_next_to_nothing():
    sales = pd.read_csv(reference_data("singapore/resales.csv.gz"))
    sales = sales.assign(x=sales["longitude"] * 111_300, y=sales["latitude"] * 110_600)
    columns = {"date": "month", "price": "resale_price", "area": "town", "site": ["block", "street_name"]}
    settings = {"method": "time-dummy", "frequency": "month", "history_until": "2020-12-31"}
    settings["characteristics"] = "log(floor_area_sqm) + lease_commence_date + C(flat_type) + C(town)"
    index = price_index(sales, columns, **settings)
    assert index.attrs["left_out"].get(AT_A_SITE, 0) < 0.002 * len(sales)
    plain = price_index(sales, columns, screening="cooks", **settings)
    assert np.abs(np.log(index["value"] / plain["value"])).max() < 0.003
