"""`rppi value`: corrected valuations, and known prices brought up to date."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, market, release, write_project

from rppi.flows import value
from rppi.models import InputError

SIMULATED = market(sales_per_week=70, keying_errors=0).sales
# What the formula misses: a premium for old houses of a high grade, and one for each site.
SITE = SIMULATED["property_id"].str[-2:]
PREMIUM = 0.3 * ((SIMULATED["age"] > 45) == (SIMULATED["grade"] > 7)) + np.sin(SITE.astype(int)) / 6
SALES = SIMULATED.assign(site=SITE, price=(SIMULATED["price"] * np.exp(PREMIUM)).round())
KNOWN, LATER = SALES.loc[SALES["date"] <= "2016-09-30"], SALES.loc[SALES["date"] > "2016-09-30"]
MAIN = {"frequency": "month", "characteristics": CHARACTERISTICS, "by_area": True}
SERIES = {
    "main": MAIN,
    "plain": MAIN | {"method": "ols", "frequency": "quarter"},
    "strata": {"method": "median", "strata": "type"},
}
pytestmark = [pytest.mark.xdist_group("value"), pytest.mark.slow]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    settings = write_project(
        tmp_path_factory.mktemp("value"), KNOWN, SERIES, (*ROLES, "site"), {"history_until": "2015-12-31"}
    )
    return settings, release(settings)


def valued(settings, houses, **options):
    houses.to_csv(path := settings.parent / "houses.csv", index=False)
    return value(settings, path, **options).set_axis(houses.index)


def test_the_correction_learns_what_the_formula_misses_and_covers_every_tier(project):
    corrected, plain = (valued(project[0], LATER, series=name) for name in ("main", "plain"))
    anonymous = valued(project[0], LATER.drop(columns=["site", "property_id"]))
    errors = [np.abs(np.log(each["value"] / LATER["price"])).mean() for each in (corrected, anonymous, plain)]
    assert errors[0] < 0.9 * errors[1] and errors[1] < 0.85 * errors[2]
    is_covered = LATER["price"].between(corrected["lower"], corrected["upper"])
    assert is_covered.groupby(pd.qcut(corrected["value"], 3)).mean().between(0.91, 0.985).all()
    # Neither the other houses, nor the file's prices, nor chance move a value.
    pd.testing.assert_series_equal(
        valued(project[0], LATER[:7].assign(price=1.0))["value"], corrected["value"][:7], rtol=1e-6
    )


def test_a_past_value_knows_no_later_sale(project, tmp_path):
    earlier = write_project(tmp_path, KNOWN, {"main": MAIN}, (*ROLES, "site"), {"history_until": "2015-12-31"})
    release(earlier, as_of=dt.date(2016, 3, 31))
    then, now = (valued(each, KNOWN[-50:], date=dt.date(2016, 2, 1)) for each in (earlier, project[0]))
    pd.testing.assert_frame_equal(then, now)


def test_known_prices_move_with_their_local_index(project):
    settings, result = project
    index = result.indexes.query("series == 'main'").set_index(["area", "period"])["value"]
    resales = LATER.merge(KNOWN.drop_duplicates("property_id", keep="last"), on="property_id", suffixes=("_later", ""))
    updated = valued(settings, resales[["date", "price", "area"]])
    then = index.loc[list(zip(resales["area"], resales["date"].dt.strftime("%Y-%m"), strict=True))].to_numpy()
    np.testing.assert_allclose(
        updated["value"], resales["price"] * index[:, "2016-09"][resales["area"]].to_numpy() / then
    )
    assert 0.9 < resales["price_later"].between(updated["lower"], updated["upper"]).mean() < 0.99
    assert updated["area"].tolist() == resales["area"].tolist() and "moved by the index" in updated.attrs["notes"][0]
    pd.testing.assert_frame_equal(valued(settings, resales[["date", "price", "x", "y"]]), updated)
    pd.testing.assert_frame_equal(valued(settings, resales[list(KNOWN)], update=True), updated)
    with pd.ExcelWriter(book := settings.with_name("portfolio.xlsx")) as sheets:
        pd.DataFrame({"about": ["Our loans"]}).to_excel(sheets, sheet_name="cover", index=False)
        resales[["date", "price", "area"]].to_excel(sheets, sheet_name="loans", index=False)
    assert value(settings, book)["area"].tolist() == updated["area"].tolist()
    by_type = valued(settings, resales[["date", "price", "type"]], series="strata", update=True)
    assert by_type["area"].tolist() == resales["type"].tolist()


def test_every_known_price_gets_a_value_or_a_reason(project):
    rows = {
        "date": ["2015-03-02", "1999-01-01", "soon", "2015-03-02"],
        "price": [1e5, 1e5, 1e5, -1],
        "area": "elsewhere",
    }
    updated = valued(project[0], pd.DataFrame(rows))
    assert updated["area"][0] == "all" and updated["value"].notna().tolist() == [True, False, False, False]
    for note, expected in zip(
        updated["note"][1:], ["outside the index", "is not a date", "not above zero"], strict=True
    ):
        assert expected in note
    with pytest.raises(InputError, match="has no column 'date'"):
        valued(project[0], pd.DataFrame({"price": [1.0], "area": "A01"}), update=True)


def test_without_resales_an_update_has_a_wide_interval(tmp_path):
    release(settings := write_project(tmp_path, KNOWN, {"main": {"method": "median"}}, ("date", "price")))
    resales = LATER.merge(KNOWN, on="property_id", suffixes=("_later", ""))
    updated = valued(settings, resales[["date", "price"]])
    assert resales["price_later"].between(updated["lower"], updated["upper"]).mean() > 0.95
    assert updated["note"].str.contains("wide side").all()
