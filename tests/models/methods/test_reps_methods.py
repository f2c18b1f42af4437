"""The methods of Statistics Netherlands' REPS against its stored results and other fits, and sampling weights."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.tsa.statespace.structural import UnobservedComponents
from support import CHARACTERISTICS, market, printed_errors, reference_data, rms

from rppi.models import InputError, price_index
from rppi.models.hedonic.smooth_trend import smooth_trends
from rppi.models.methods import make_method

SALES = market().sales
DIRECT = {"method": "ols", "chained": False}


@pytest.mark.parametrize(
    ("stored", "settings", "tolerance"),
    [
        ("repricing", {"method": "repricing"}, 1e-10),
        ("hmts", {"method": "hmts"}, 2e-6),  # where the two searches for the variances stop
        ("laspeyres", DIRECT | {"formula": "geometric-laspeyres"}, 1e-10),
        ("paasche", DIRECT | {"formula": "geometric-paasche"}, 1e-10),
        ("fisher", DIRECT | {"formula": "tornqvist"}, 1e-10),
        ("timedummy", {"method": "time-dummy", "characteristics": "log(floor_area) + C(neighbourhood_code)"}, 1e-10),
    ],
)
def test_the_stored_results_are_reproduced(stored, settings, tolerance):
    sales = pd.read_csv(reference_data("reps/data_constraxion.csv"))
    sales["date"] = pd.PeriodIndex(sales["period"], freq="Q").start_time
    index = price_index(
        sales, **{"characteristics": "floor_area + C(neighbourhood_code)", "remove_outliers": False} | settings
    )
    rebased = 100 * index["value"] / index.loc[index["start"].dt.year == 2015, "value"].mean()
    np.testing.assert_allclose(
        rebased, pd.read_csv(reference_data(f"reps/{stored}_output.csv"))["Index"], rtol=tolerance
    )


def test_a_yearly_refit_links_each_year_at_the_prices_of_the_one_before():
    settings = {
        "method": "repricing",
        "frequency": "year",
        "characteristics": "floor_area + grade",
        "remove_outliers": False,
    }
    years = dict(list(SALES.groupby(SALES["date"].dt.year)))
    for refit, reference in ((True, 2015), (False, 2014)):
        fit = smf.ols("np.log(price) ~ floor_area + grade", years[reference]).fit()
        before, after = ((np.log(years[year]["price"]) - fit.predict(years[year])).mean() for year in (2015, 2016))
        values = price_index(SALES, refit_yearly=refit, **settings)["value"]
        assert np.log(values[2] / values[1]) == pytest.approx(after - before, abs=1e-10)


@pytest.mark.filterwarnings("ignore")
def test_the_smooth_trend_is_the_kalman_smoothers_also_across_gaps():
    random = np.random.default_rng(0)
    series = random.normal(0, 0.1, 80).cumsum().cumsum() + random.normal(0, 1, 80)
    series[[7, 30, 31]] = np.nan
    peer = UnobservedComponents(series, "smooth trend", use_exact_diffuse=True).fit(disp=False).level["smoothed"]
    times = np.flatnonzero(~np.isnan(series))
    np.testing.assert_allclose(smooth_trends(times, series[times, None])[:, 0], peer[times], atol=2e-3)


@pytest.mark.parametrize(
    "settings", [{"method": "hmts"}, {"method": "repricing"}, {"method": "repricing", "refit_yearly": True}]
)
def test_appended_periods_follow_the_truth(settings):
    simulated = market(sales_per_week=80, years=7)
    options = {"characteristics": f"{CHARACTERISTICS} + C(area)", "history_until": "2015-12-31"}
    index = price_index(simulated.sales, **settings, **options)
    assert rms(printed_errors(index, simulated.true_index("quarter"))["error"]) < 0.025


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": name} for name in ("median", "time-dummy", "repricing", "hmts")),
        {"method": "ols", "basket": "period", "formula": "fisher", "imputation": "single"},
        {"method": "ols"},
    ],
)
def test_a_sampling_weight_counts_as_that_many_copies(settings):
    sales = SALES.drop(columns=["sale_id", "property_id"]).assign(stands_for=1 + 2 * (SALES["grade"] > 7))
    options = settings | {
        "characteristics": CHARACTERISTICS,
        "remove_outliers": False,
        "history_until": "2015-12-31",
        "splice": "movement",
    }
    weighted = price_index(sales, weights="stands_for", **options)
    copied = price_index(sales.loc[sales.index.repeat(sales["stands_for"])], **options)
    for name in ("value", "typical_price"):
        np.testing.assert_allclose(weighted[name], copied[name], rtol=1e-6)
    assert not np.allclose(weighted["value"], price_index(sales, **options)["value"], rtol=1e-4)


def test_a_sale_without_a_weight_is_listed_and_other_methods_refuse_weights():
    sales = SALES.assign(stands_for=np.where(SALES.index < 3, np.nan, 2.0))
    assert price_index(sales, method="median", weights="stands_for").attrs["left_out"]["no sampling weight"] == 3
    with pytest.raises(InputError, match="takes no weights"):
        price_index(sales, weights="stands_for")


@pytest.mark.parametrize("method", ["ols", "gam", "ss-gam"])
def test_a_chained_index_prices_last_years_basket_by_default(method):
    assert make_method({"method": method}).basket == "last-year"
    assert make_method({"method": method, "formula": "paasche"}).basket == (
        "period" if method == "ols" else "last-year"
    )
