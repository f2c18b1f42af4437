"""The true error that `rppi evaluate` estimates, beside the error against simulated truth.

Usage: true_error.py [MARKETS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table, rms, sample_of

from rppi.models import price_index, simulate_market
from rppi.models.api.frames import as_sales_table
from rppi.models.core.periods import Calendar, Frequency, to_days
from rppi.models.evaluation.benchmark_index import benchmark_index
from rppi.models.evaluation.splits import half_of
from rppi.models.evaluation.true_error import SquaredErrors
from rppi.models.methods import make_method

SERIES = {
    "dynamic-surface": {"characteristics": SIMULATED_CHARACTERISTICS},
    "time-dummy": {"characteristics": f"{SIMULATED_CHARACTERISTICS} + C(area)"},
    "ss-area": {"characteristics": SIMULATED_CHARACTERISTICS},
    "repeat-trend": {},
    "median": {},
}
HISTORY_UNTIL = "2012-12-31"


def compared(frequency: Frequency, seed: int) -> pd.DataFrame:
    """Takes the steps of `rppi evaluate` in memory. The two halves also serve as the folds of the resales."""
    market = simulate_market(sales_per_week=80, years=5, areas=12, seed=seed)
    calendar = Calendar(frequency)
    sales = market.sales
    half = half_of(market.sales)
    method = make_method({"method": "time-dummy", "frequency": frequency, "characteristics": SIMULATED_CHARACTERISTICS})
    table = as_sales_table(sales, {}, method)
    sample = sample_of(sales, method)
    in_second = np.isin(sample.row_id, table.loc[half_of(table) == 1, "row_id"])
    benchmarks = [benchmark_index(sample.take(in_second == half)) for half in range(2)]
    truth = np.log(market.true_index(frequency).query("component == 'property'")["value"].to_numpy())
    truth = pd.Series(truth, calendar.period_of(to_days("2010-01-01")) + np.arange(len(truth)))
    sold = sales.assign(period=calendar.period_of(to_days(sales["date"])), log_price=np.log(sales["price"]), half=half)
    rows = []
    for name, settings in SERIES.items():
        options = settings | {"method": name, "frequency": frequency, "history_until": HISTORY_UNTIL}
        whole, *halves = (
            pd.Series(np.log(index["value"].to_numpy()), calendar.period_of(to_days(index["start"])))
            for index in (price_index(part, **options) for part in (sales, sales[half == 0], sales[half == 1]))
        )
        net = sold["log_price"] - np.where(half, sold["period"].map(halves[0]), sold["period"].map(halves[1]))
        estimate = SquaredErrors.of(halves, benchmarks)
        row = {"series": name, "actual": (whole - truth).iloc[1:-1].std(ddof=0), "squared": estimate.mean}
        rows.append(row | estimate.scores() | {"resales": net.groupby(sold["property_id"]).diff().abs().mean()})
    return pd.DataFrame(rows).assign(frequency=frequency, seed=seed)


def share_in_order(table: pd.DataFrame, column: str) -> str:
    """Returns the share of the pairs of series that the column puts in their actual order."""
    pairs = table.merge(table, on="seed").query("actual_x < actual_y")
    return f"{(pairs[f'{column}_x'] < pairs[f'{column}_y']).mean():.0%}"


if __name__ == "__main__":
    cases = list(product(("week", "month"), range(int(sys.argv[1]) if len(sys.argv) > 1 else 6)))
    with ProcessPoolExecutor() as pool:
        found = pd.concat(pool.map(compared, *zip(*cases, strict=True)))
    found["is_covered"] = found["actual"].between(found["true_error_lower"], found["true_error_upper"])
    rows = [
        [
            frequency,
            f"`{name}`",
            f"{rms(results['actual']):.2%}",
            f"{rms(results['true_error']):.2%}",
            f"{results['is_covered'].sum()} of {len(results)}",
        ]
        for (frequency, name), results in found.groupby(["frequency", "series"], sort=False)
    ]
    print_table(["by", "series", "actual error", "estimated", "within the interval"], rows)
    orders = [
        [name, *(share_in_order(results, measure) for measure in ("squared", "resales"))]
        for name, results in found.groupby("frequency")
    ]
    print_table(["by", "pairs in order by true error", "by resale error"], orders)
