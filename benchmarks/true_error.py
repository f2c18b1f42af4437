"""The true error that `rppi evaluate` estimates, beside the error against simulated truth.

Usage: true_error.py [MARKETS]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table, rms

from rppi.flows import evaluate
from rppi.models import price_index, simulate_market

SERIES = {
    "dynamic-surface": {"characteristics": SIMULATED_CHARACTERISTICS},
    "time-dummy": {"characteristics": f"{SIMULATED_CHARACTERISTICS} + C(area)"},
    "repeat-trend": {},
    "median": {},
}
ROLES = ("date", "price", "property_id", "x", "y", "area")
HISTORY_UNTIL = "2013-12-31"


def compared(frequency: str, seed: int) -> pd.DataFrame:
    market = simulate_market(sales_per_week=60, years=6, areas=12, seed=seed)
    lines = [
        '[sales]\npath = "sales.parquet"\ncrs = "planar"\n[sales.columns]',
        *(f'{role} = "{role}"' for role in ROLES),
    ]
    lines += [f"[release]\nhistory_until = {HISTORY_UNTIL}"]
    for method, settings in SERIES.items():
        own = settings | {"method": method, "frequency": frequency}
        lines += [f"[series.{method}]", *(f'{name} = "{value}"' for name, value in own.items())]
    with tempfile.TemporaryDirectory() as folder:
        market.sales.to_parquet(Path(folder, "sales.parquet"))
        Path(folder, "rppi.toml").write_text("\n".join(lines))
        table = evaluate.fn(folder, folds=2).set_index("series")
    truth = market.true_index(frequency).query("component == 'property'").set_index("period")["value"]
    for method, settings in SERIES.items():
        index = price_index(market.sales, method=method, frequency=frequency, history_until=HISTORY_UNTIL, **settings)
        table.loc[method, "actual"] = (
            pd.Series(np.log(index.set_index("period")["value"] / truth)).iloc[1:-1].std(ddof=0)
        )
    return table.assign(frequency=frequency, seed=seed).reset_index()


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
            f"{rms(own['actual']):.2%}",
            f"{rms(own['true_error']):.2%}",
            f"{own['is_covered'].sum()} of {len(own)}",
        ]
        for (frequency, name), own in found.groupby(["frequency", "series"], sort=False)
    ]
    print_table(["by", "series", "actual error", "estimated", "within the interval"], rows)
    orders = [
        [name, *(share_in_order(own, each) for each in ("rank", "kfold_error"))]
        for name, own in found.groupby("frequency")
    ]
    print_table(["by", "pairs in order by true error", "by resale error"], orders)
