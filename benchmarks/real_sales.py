"""The dynamic surface on real sales, and how its filter's time grows with sales and periods.

Usage: real_sales.py [--king-county FILE]
"""

import argparse
import time

import numpy as np
import pandas as pd
from common import SEATTLE_CHARACTERISTICS, SIMULATED_CHARACTERISTICS, print_table, sample_of, seattle
from public_sales import KING_COUNTY_CHARACTERISTICS, add_path, king_county

from rppi.models import price_index, simulate_market
from rppi.models.core.threads import one_thread
from rppi.models.methods import Fitted
from rppi.models.methods.dynamic_surface import DynamicSurface


def growth(
    name: str, sales: pd.DataFrame, characteristics: str, history_until: str, first: tuple, last: tuple
) -> list[list]:
    series = {
        "`dynamic-surface`, first releases": {"characteristics": characteristics, "history_until": history_until},
        "`ss-gam`, first releases": {
            "method": "ss-gam",
            "characteristics": characteristics,
            "history_until": history_until,
        },
        "pooled `time-dummy`": {"method": "time-dummy", "characteristics": f"{characteristics} + C(area)"},
    }
    rows = []
    for label, settings in series.items():
        level = np.log(price_index(sales, frequency="week", **settings).set_index("period")["value"])[: last[1]]
        change = level[slice(*last)].mean() - level[slice(*first)].mean()
        rows.append([name, label, f"{change:.3f}", f"{level.diff().std():.2%}"])
    return rows


def filter_seconds(sales_per_week: int, years: int) -> float:
    sales = simulate_market(sales_per_week=sales_per_week, years=years, first_year=2000).sales
    method = DynamicSurface(
        method="dynamic-surface", frequency="week", characteristics=SIMULATED_CHARACTERISTICS, remove_outliers=False
    )
    sample = sample_of(sales, method)
    fitted = Fitted(method.fitter.calibrate(sample.training()), {})
    tuned = method.tune(sample, fitted)
    start = time.perf_counter()
    method.filter(sample, fitted, tuned)
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_path(parser, "king_county")
    with one_thread():
        rows = growth(
            "Seattle",
            seattle(),
            SEATTLE_CHARACTERISTICS,
            "2014-12-31",
            ("2011-W01", "2011-W52"),
            ("2016-W01", "2016-W52"),
        )
        if path := parser.parse_args().king_county:
            first = ("2014-W19", "2014-W31")
            last = ("2015-W07", "2015-W19")
            rows += growth("King County", king_county(path), KING_COUNTY_CHARACTERISTICS, "2014-12-31", first, last)
        print_table(["sales", "weekly series", "log growth", "volatility"], rows)

        seconds = {size: filter_seconds(*size) for size in ((250, 5), (1000, 5), (250, 20))}
        rows = [[*size, f"{took:.2f}", f"{took / seconds[250, 5]:.1f}"] for size, took in seconds.items()]
        print_table(["sales a week", "years", "filter, seconds", "ratio"], rows)
