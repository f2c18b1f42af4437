from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from accuracy import assert_follows, with_cycle
from support import CHARACTERISTICS, estimate_links, market, reference_data, sample_of

from rppi.models import price_index
from rppi.models.indexes.links import market_rows
from rppi.models.methods import METHODS, make_method


def test_pooled_time_dummy_equals_reps():
    sales = pd.read_csv(reference_data("reps/data_constraxion.csv"))
    expected = pd.read_csv(reference_data("reps/timedummy_output.csv"))["Index"]
    sales["date"] = pd.PeriodIndex(sales["period"], freq="Q").start_time
    formula = "log(floor_area) + C(neighbourhood_code)"
    index = price_index(sales, method="time-dummy", characteristics=formula, remove_outliers=False)
    base = index.loc[index["period"].str.startswith("2015"), "value"].mean()
    np.testing.assert_allclose(100 * index["value"] / base, expected, rtol=0, atol=1e-8)


def test_appended_time_dummy_splices_the_last_movement_of_a_rolling_window():
    sales = market().sales
    settings = {"method": "time-dummy", "characteristics": CHARACTERISTICS, "remove_outliers": False}
    method, sample = sample_of(sales, **settings)
    links = estimate_links(
        replace(sample, window=replace(sample.window, trained_through=sample.window.last - 2)), method
    )
    for position, (start, end) in {-1: ("2015-10-01", "2016-12-31"), -2: ("2015-07-01", "2016-09-30")}.items():
        window = price_index(sales[sales["date"].between(start, end)], **settings)["value"]
        assert links["link"].iloc[position] == pytest.approx(np.log(window.iloc[-1] / window.iloc[-2]))


def test_median_is_the_median():
    sales = market().sales
    medians = sales.groupby(sales["date"].dt.to_period("M"))["price"].median()
    index = price_index(sales, method="median", frequency="month", remove_outliers=False)
    np.testing.assert_allclose(index["value"], 100 * medians / medians.iloc[0])


# The last periods are appended one by one, since that is where an index falls behind.
HISTORY_UNTIL = {"week": "2017-11-30", "month": "2017-06-30", "quarter": "2016-12-31", "year": "2016-12-31"}
TOLERANCES = {"week": 0.055, "month": 0.04, "quarter": 0.03, "year": 0.04}
MIX = {"week": 0.008, "month": 0.015, "quarter": 0.025, "year": 0.015}
CASES = [
    pytest.param(method, frequency, marks=[pytest.mark.slow] * (frequency != "quarter" or method == "dynamic-factor"))
    for method in METHODS
    for frequency in TOLERANCES
    if (method, frequency) not in {("dynamic-factor", "week"), ("dynamic-factor", "month")}  # many minutes of sampling
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("method", "frequency"), CASES)
def test_every_method_follows_a_known_index_with_its_defaults(method, frequency):
    reads_pairs = make_method({"method": method}).pair_rules
    simulated = market(
        sales_per_week=200 if reads_pairs or frequency == "week" else 60, years=4, noise=0.08 if reads_pairs else 0.15
    )
    sales, truth = with_cycle(simulated.sales, simulated.true_index(frequency))
    sales = sales[sales.duplicated("property_id", keep=False)] if reads_pairs else sales
    characteristics = "grade + age" if method == "builder" else CHARACTERISTICS
    settings = {"method": method, "frequency": frequency, "characteristics": characteristics}
    index = market_rows(price_index(sales, history_until=HISTORY_UNTIL[frequency], **settings))
    assert index["value"].iloc[0] == 100 and index["period"].iloc[-1] == truth["period"].iloc[-1]
    # The median moves with the mix of houses sold.
    assert_follows(index, truth, TOLERANCES[frequency] + (MIX[frequency] if method == "median" else 0))


def test_every_method_and_setting_is_described():
    for method in METHODS.values():
        assert method.__doc__ and [name for name, field in method.model_fields.items() if not field.description] == []


def test_row_order_does_not_matter():
    sales, settings = market().sales, {"method": "ss-gam", "characteristics": CHARACTERISTICS, "basis_size": 15}
    shuffled = price_index(sales.sample(frac=1, random_state=0), **settings)
    pd.testing.assert_frame_equal(shuffled, price_index(sales, **settings), check_exact=True)
