from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, errors_against_truth, estimate_links, market, quick, reference_data, rms, sample_of

from rppi.models import price_index
from rppi.models.methods import METHODS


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


# Each method at one short and one long frequency, and the default at all.
FREQUENCIES = [
    (method, frequency)
    for number, method in enumerate(METHODS)
    for frequency in (("week", "quarter") if number % 2 else ("month", "year"))
] + [("dynamic-surface", "week"), ("dynamic-surface", "quarter")]


@pytest.mark.parametrize(("method", "frequency"), FREQUENCIES)
def test_every_method_follows_a_known_index(method, frequency):
    simulated = market(sales_per_week=60, fall=0.3)
    options = quick(method)
    if frequency == "week" and method in ("ols", "gam", "ss-gam", "builder"):
        options["chained"] = False  # their weekly chains drift
    index = price_index(simulated.sales, method=method, frequency=frequency, **options).query(
        "component == 'property' and area == 'all'"
    )
    truth = simulated.true_index(frequency)
    assert index["value"].iloc[0] == 100
    assert index["period"].iloc[-1] == truth["period"].iloc[-1]
    tolerance = {"week": 0.05, "month": 0.025, "quarter": 0.015, "year": 0.012}[frequency]
    assert rms(errors_against_truth(index, truth)) < tolerance * (
        3 if method == "median" or "property_id" in METHODS[method].model_construct().needs else 1
    )


def test_row_order_does_not_matter():
    sales, settings = market().sales, {"method": "ss-gam", "characteristics": CHARACTERISTICS, "basis_size": 15}
    shuffled = price_index(sales.sample(frac=1, random_state=0), **settings)
    pd.testing.assert_frame_equal(shuffled, price_index(sales, **settings), check_exact=True)
