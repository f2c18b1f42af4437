"""First-release accuracy against simulated truth, and what each idea in the dynamic surface is worth.

Usage: accuracy.py [methods] [ideas] [markets]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table

from rppi.models import Market, price_index, simulate_market
from rppi.models.core.threads import one_thread
from rppi.models.dynamic import static_map, trend
from rppi.models.indexes.imputation import fitted_log_prices
from rppi.models.methods.dynamic_surface import DynamicSurface
from rppi.models.repeat.pairs import PairRules

SEEDS = range(100, 106)
HISTORY_UNTIL, LAST_DAY = "2013-12-31", "2016-12-25"  # the fall comes after the history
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
    return patch.object(trend, "_RANGES", trend._RANGES._replace(**ranges))


# Each row is a label, then market options, series settings and a patch to the model.
TABLES: dict[str, dict[str, tuple[dict, dict, Any]]] = {
    "methods": {
        "`dynamic-surface`": ({}, {}, None),
        "`ss-area`": ({}, {"method": "ss-area"}, None),
        "`ss-gam`": ({}, {"method": "ss-gam"}, None),
        "weekly `time-dummy`": ({}, AREA_DUMMIES, None),
        "quarterly `time-dummy`": ({}, AREA_DUMMIES | {"frequency": "quarter"}, None),
    },
    "ideas": {
        "as shipped": ({}, {}, None),
        "no surges": ({}, {}, with_trend_ranges(surge_rate=(1e-12, 1e-12))),
        "no seasonal cycle": ({}, {}, with_trend_ranges(season_spread=(1e-9, 1e-9))),
        "undamped slope": ({}, {}, with_trend_ranges(slope_lifetime=(1e3, 1e3), slope_spread=(0.35, 9))),
        "no fine static map": ({}, {}, patch.object(static_map, "_MOST_KNOTS", 40)),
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


def measure(market: Market, index: pd.DataFrame) -> list[float]:
    """Errors are net of each area's mean, which takes the base as given; a slower index holds for all its weeks."""
    truth = market.true_index("week", by_area=True).query("component == 'property'")
    truth = truth.assign(day=pd.to_datetime(truth["period"] + "-4", format="%G-W%V-%u").astype("datetime64[ms]"))
    truth = truth[truth["day"].between(index["start"].min(), LAST_DAY)].sort_values("day")
    both = pd.merge_asof(
        truth, index.sort_values("start"), left_on="day", right_on="start", by="area", suffixes=("_true", "")
    )
    from_base = np.log(both["value"] / both["value_true"])
    from_base -= from_base.groupby(both["area"]).transform("first")
    error = from_base - from_base.groupby(both["area"]).transform("mean")
    covered = (error.abs() <= np.log(both["upper"] / both["value"])).where(both["upper"].notna()).astype(float)
    is_city = both["area"] == "all"
    falling = is_city & (both["day"] - pd.Timestamp(market.fall_start)).dt.days.between(0, 7 * FALL_WEEKS)
    delay = error[falling].mean() / (-np.log(0.9) / FALL_WEEKS)
    figures = [
        [np.sqrt(np.mean(error[rows] ** 2)), covered[rows].mean(), np.sqrt(np.mean(from_base[rows] ** 2))]
        for rows in (is_city, ~is_city)
    ]
    appended = np.sqrt(np.mean(error[is_city & (both["day"] > HISTORY_UNTIL)] ** 2))
    return [*figures[0], appended, delay, *figures[1]]


def one_run(table: str, label: str, seed: int) -> list[float]:
    options, settings, change = TABLES[table][label]
    market = simulate_market(seed=seed, **options)
    settings = {"frequency": "week", "characteristics": SIMULATED_CHARACTERISTICS, "by_area": True} | settings
    sales = market.sales[market.sales["date"] <= LAST_DAY].drop(columns=settings.pop("drop", []))
    with one_thread(), change or nullcontext():
        return measure(market, price_index(sales, history_until=HISTORY_UNTIL, **settings))


if __name__ == "__main__":
    header = [
        "city RMSE",
        "covered",
        "from base",
        "after the history",
        "delay, weeks",
        "area RMSE",
        "covered",
        "from base",
        "worst seed: city, area",
    ]
    styles = [".3%", ".0%", ".2%", ".2%", ".1f", ".2%", ".0%", ".2%"]
    with ProcessPoolExecutor() as pool:
        for table in sys.argv[1:] or TABLES:
            rows = []
            for label in TABLES[table]:
                runs = np.array(list(pool.map(one_run, *zip(*((table, label, seed) for seed in SEEDS), strict=True))))
                means = [
                    "–" if np.isnan(mean) else format(mean, style)
                    for mean, style in zip(runs.mean(axis=0), styles, strict=True)
                ]
                rows.append([label, *means, f"{runs[:, 0].max():.2%}, {runs[:, 5].max():.2%}"])
            print_table([table, *header], rows)
