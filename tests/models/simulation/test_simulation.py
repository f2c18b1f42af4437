import numpy as np
import pandas as pd
import pytest
from accuracy import assert_follows
from support import market

from rppi.models import price_index, simulate_market


def test_a_seed_gives_one_market():
    one, other = (simulate_market(sales_per_week=5, years=1, seed=3).sales for _ in range(2))
    pd.testing.assert_frame_equal(one, other)


def test_resales_without_noise_trace_the_true_indexes():
    simulated = market(sales_per_week=400, noise=0, keying_errors=0)
    index = price_index(simulated.sales, method="bmn", by_area=True, remove_outliers=False, min_holding_days=0)
    assert_follows(index, simulated.true_index("quarter", by_area=True), 0.004)  # what remains is mostly ageing


def test_the_property_index_lies_between_land_and_structure():
    last = market().true_index("year").groupby("component")["value"].last()
    assert min(last["land"], last["structure"]) < last["property"] < max(last["land"], last["structure"])


def test_the_fall_is_what_was_asked():
    falling, calm = (market(fall=fall).true_index("month").query("component == 'property'") for fall in (0.1, 0))
    ratio = falling["value"].to_numpy() / calm["value"].to_numpy()
    assert ratio[-1] == pytest.approx(0.9)
    assert ((ratio < 0.9999) & (ratio > 0.9001)).sum() <= 4


def test_the_market_has_the_faults_of_a_real_one():
    simulated = market(sales_per_week=400, keying_errors=0)
    sales, quiet = simulated.sales, market(sales_per_week=400, noise=0, keying_errors=0).sales
    noise = np.log(sales["price"] / quiet["price"])
    assert noise.std() == pytest.approx(0.15, rel=0.03)
    assert noise.kurt() > 1
    assert 0.1 < sales["property_id"].duplicated().mean() < 0.2
    assert (sales["registered"] - sales["date"]).dt.days.gt(14).mean() == pytest.approx(0.02, rel=0.2)
    by_month = sales.groupby(sales["date"].dt.month).size()
    assert by_month[6] > 1.4 * by_month[1]
    assert np.ptp(np.log(sales["appraisal"]).groupby(sales["date"].dt.to_period("Q")).mean()) > 0.05
