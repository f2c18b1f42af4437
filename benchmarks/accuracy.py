"""First-release accuracy against simulated truth, and what each idea in the dynamic surface is worth.

Usage: accuracy.py [settings] [methods] [ideas] [markets]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table, rms

from rppi.models import Market, price_index, simulate_market
from rppi.models.core.threads import one_thread
from rppi.models.dynamic import static_map, surface
from rppi.models.dynamic.trend import TrendFilter
from rppi.models.indexes.imputation import fitted_log_prices
from rppi.models.methods.dynamic_surface import DynamicSurface
from rppi.models.repeat.pairs import PairRules

SEEDS = {"settings": range(100, 112)}  # coverage needs more markets, since all values of one share its base
USUAL_SEEDS = range(100, 106)
HISTORY_UNTIL = "2013-12-31"
LAST_DAY = "2016-12-25"  # the fall comes after the history
FALL_WEEKS = 13
AREA_DUMMIES = {"method": "time-dummy", "characteristics": f"{SIMULATED_CHARACTERISTICS} + C(area)"}
PLAIN_FILTER = DynamicSurface.filter


def filter_with_earlier_sales(method: DynamicSurface, sample: Any, fitted: Any, tuned: Any) -> Any:
    """Takes from each resale's price what its earlier sale's residual predicts."""
    pricer = method.pricer(sample, fitted, PLAIN_FILTER(method, sample, fitted, tuned))
    residuals = sample.log_price - fitted_log_prices(sample, pricer, were_fitted=True)
    bought, sold = PairRules().rows(sample)
    known = sample.period[sold] <= sample.window.trained_through
    log_price = sample.log_price.copy()
    log_price[sold] -= np.polyfit(residuals[bought[known]], residuals[sold[known]], 1)[0] * residuals[bought]
    return PLAIN_FILTER(method, replace(sample, log_price=log_price), fitted, tuned)


def with_trend_ranges(**ranges: tuple[float, float]) -> Any:
    return patch.object(surface, "TrendFilter", partial(TrendFilter, ranges=TrendFilter.ranges._replace(**ranges)))


# Each row is a label, then market options, series settings and a patch to the model.
TABLES: dict[str, dict[str, tuple[dict, dict, Any]]] = {
    "settings": {
        "defaults": ({}, {}, None),
        "`lag_days = 28`": ({}, {"lag_days": 28}, None),
        '`splice = "movement"`': ({}, {"splice": "movement"}, None),
    },
    "methods": {
        "`dynamic-surface`": ({}, {}, None),
        "`ss-area`": ({}, {"method": "ss-area"}, None),
        "`ss-gam`": ({}, {"method": "ss-gam"}, None),
        '`ss-gam`, `basket = "period"`': ({}, {"method": "ss-gam", "basket": "period"}, None),
        "weekly `time-dummy`": ({}, AREA_DUMMIES, None),
        "quarterly `time-dummy`": ({}, AREA_DUMMIES | {"frequency": "quarter"}, None),
    },
    "ideas": {
        "as shipped": ({}, {}, None),
        "no surges": ({}, {}, with_trend_ranges(surge_rate=(1e-12, 1e-12))),
        "no seasonal cycle": ({}, {}, with_trend_ranges(season_spread=(1e-9, 1e-9))),
        "undamped slope": ({}, {}, with_trend_ranges(slope_lifetime=(1e3, 1e3), slope_spread=(0.35, 9))),
        "no fine static map": (
            {},
            {},
            patch.object(DynamicSurface, "fitter", static_map.StaticMapFitter(most_knots=40)),
        ),
        "normal errors": ({}, {}, patch.object(static_map, "_TAIL_FREEDOMS", (1e4,))),
        "period baskets": ({}, {"basket": "period"}, None),
        "with a house's earlier sale": ({}, {}, patch.object(DynamicSurface, "filter", filter_with_earlier_sales)),
    },
    "markets": {
        "town: 600 sales a year, 5 km": ({"sales_per_week": 11.5, "width_km": 5, "areas": 5}, {}, None),
        "region: 300 a week, 100 km": ({"sales_per_week": 300, "width_km": 100, "areas": 60}, {}, None),
        "no fall, no season": ({"fall": 0, "season": 0}, {}, None),
        "local trends three times as strong": ({"local_trends": 3}, {}, None),
        "no coordinates": ({}, {"drop": ["x", "y"]}, None),
    },
}


def measure(market: Market, index: pd.DataFrame) -> dict[str, float]:
    """Errors are those of the values as printed. A slower index holds for all its weeks."""
    truth = market.true_index("week", by_area=True).query("component == 'property'")
    truth = truth.assign(day=pd.to_datetime(truth["period"] + "-4", format="%G-W%V-%u").astype("datetime64[ms]"))
    truth = truth[truth["day"].between(index["start"].min(), LAST_DAY)].sort_values("day")
    both = pd.merge_asof(
        truth, index.sort_values("start"), left_on="day", right_on="start", by="area", suffixes=("_true", "")
    ).dropna(subset="value")
    error = np.log(both["value"] / both["value_true"])
    is_base = both["start"] == both.groupby("area")["start"].transform("first")
    error -= error.where(is_base).groupby(both["area"]).transform("mean")
    shape = error - error.groupby(both["area"]).transform("mean")
    covered = (error.abs() <= np.log(both["upper"] / both["value"])).where(both["upper"].notna()).astype(float)
    is_city = both["area"] == "all"
    is_appended = both["day"] > HISTORY_UNTIL
    falling = (both["day"] - pd.Timestamp(market.fall_start)).dt.days.between(0, 7 * FALL_WEEKS)
    return {
        "city RMSE": rms(error[is_city]),
        "appended": rms(error[is_city & is_appended]),
        "appended, shape": rms(shape[is_city & is_appended]),
        "delay, weeks": shape[is_city & falling].mean() / (-np.log(0.9) / FALL_WEEKS),
        "covered": covered[is_city].mean(),
        "in the fall": covered[is_city & falling].mean(),
        "area RMSE": rms(error[~is_city]),
        "areas covered": covered[~is_city].mean(),
        "areas in the fall": covered[~is_city & falling].mean(),
    }


def one_run(table: str, label: str, seed: int) -> dict[str, float]:
    options, settings, change = TABLES[table][label]
    market = simulate_market(seed=seed, **options)
    settings = {"frequency": "week", "characteristics": SIMULATED_CHARACTERISTICS, "by_area": True} | settings
    sales = market.sales[market.sales["date"] <= LAST_DAY].drop(columns=settings.pop("drop", []))
    history_until = pd.Timestamp(HISTORY_UNTIL) + pd.Timedelta(days=settings.get("lag_days", 0))
    with one_thread(), change or nullcontext():
        return measure(market, price_index(sales, history_until=history_until.date(), **settings))


def cell(column: str, mean: float) -> str:
    style = ".1f" if "weeks" in column else ".0%" if "covered" in column or "fall" in column else ".2%"
    return "–" if np.isnan(mean) else format(mean, style)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for table in sys.argv[1:] or TABLES:
            means = {
                label: pd.DataFrame(pool.map(partial(one_run, table, label), SEEDS.get(table, USUAL_SEEDS))).mean()
                for label in TABLES[table]
            }
            rows = [[label, *(cell(name, value) for name, value in row.items())] for label, row in means.items()]
            print_table([table, *pd.DataFrame(means).index], rows)
