"""Volumes and the typical price, against sums by hand."""

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, market, quick

from rppi.models import price_index

MARKET = market(keying_errors=0.01)
SALES = MARKET.sales.assign(period=MARKET.sales["date"].dt.to_period("Q").astype("str").str.replace("Q", "-Q"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "settings", [{"by_area": True}, {"method": "bmn", "by_area": True}, {"method": "ols", "strata": "area"}]
)
def test_volumes_count_every_valid_sale_once_with_the_outliers(settings):
    doubled = pd.concat([SALES, SALES[:20].assign(sale_id=lambda own: own["sale_id"] + "b")])
    index = price_index(doubled, history_until="2015-06-30", **quick(settings.get("method")) | settings).set_index(
        ["area", "period"]
    )
    expected = (
        pd.concat([SALES, SALES.assign(area="all")])
        .groupby(["area", "period"])["price"]
        .agg(["size", "sum"])
        .loc[index.index]
    )
    assert (
        index["transactions"].tolist() == expected["size"].tolist()
        and index["turnover"].tolist() == expected["sum"].tolist()
    )
    assert index["sales"].sum() < index["transactions"].sum()


def test_volumes_are_those_known_when_each_period_closed():
    index = price_index(SALES, {"registered": "registered"}, method="median", history_until="2014-12-31", lag_days=10)
    closed = SALES["date"].dt.to_period("Q").dt.end_time.clip(lower=pd.Timestamp("2014-09-30")) + pd.Timedelta(days=10)
    assert index["transactions"].tolist() == SALES.loc[SALES["registered"] <= closed].groupby("period").size().tolist()


def test_the_typical_home_is_that_of_the_historys_last_year_and_moves_with_the_index():
    index = price_index(SALES, characteristics=CHARACTERISTICS, by_area=True, history_until="2014-12-31")
    sound = SALES.loc[~MARKET.keying_error & (SALES["date"] < "2015-01-01")]
    for area, rows in index.set_index("period").groupby("area"):
        own = sound if area == "all" else sound.loc[sound["area"] == area]
        factor = np.exp(np.log(own["price"] / rows["value"][own["period"]].to_numpy()).mean())
        np.testing.assert_allclose(rows["typical_price"] / rows["value"], factor, rtol=0.01)
        assert np.ptp(rows["typical_price"] / rows["value"]) < 1e-9 * factor


def test_an_area_has_no_typical_price_until_it_has_had_enough_sales():
    sales = SALES.assign(area=SALES["area"].mask(SALES.index % 150 == 0, "rare"))
    rare = price_index(sales, by_area=True, history_until="2014-12-31").query("area == 'rare'")
    assert rare["typical_price"].notna().tolist() == (rare["sales"].cumsum() >= 20).tolist()
    assert 0 < rare["typical_price"].count() < len(rare)
