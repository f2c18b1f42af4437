"""Twenty years of first releases from a register in which expensive houses are registered later."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table, rms

from rppi.models import price_index, simulate_market
from rppi.models.core.threads import one_thread

SEEDS = range(100, 104)
FIRST_YEAR = 2000
HISTORY_YEARS = 4
YEARS = 24


def one_run(splice: str, seed: int) -> dict[str, float]:
    market = simulate_market(first_year=FIRST_YEAR, years=YEARS, areas=10, slow_register=True, seed=seed)
    with one_thread():
        index = price_index(
            market.sales,
            {"registered": "registered"},
            history_until=f"{FIRST_YEAR + HISTORY_YEARS}-01-30",
            lag_days=30,
            frequency="month",
            characteristics=SIMULATED_CHARACTERISTICS,
            by_area=True,
            splice=splice,
        )
    truth = market.true_index("month", by_area=True)
    both = index.merge(truth, on=["area", "component", "period"], suffixes=("", "_true"))
    both = both.assign(error=np.log(both["value"] / both["value_true"]), year=both["start"].dt.year)
    both = both.assign(step=both.groupby("area")["error"].diff()).query(f"year >= {FIRST_YEAR + HISTORY_YEARS}")
    figures = {}
    for name, rows in (("city", both.query("area == 'all'")), ("areas", both.query("area != 'all'"))):
        figures[f"{name}: RMSE"] = rms(rows["error"])
        figures[f"{name}: trend in ten years"] = 10 * np.polyfit(rows["year"], rows["error"], 1)[0]
        figures[f"{name}: covered"] = rows["value_true"].between(rows["lower"], rows["upper"]).mean()
    steps = both.query("area == 'all'").set_index("start")["step"]
    return figures | {
        "error's step in January": rms(steps[steps.index.month == 1]),
        "in other months": rms(steps[steps.index.month > 1]),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        means = {
            splice: pd.DataFrame(pool.map(partial(one_run, splice), SEEDS)).mean()
            for splice in ("anchored", "movement")
        }
    rows = [[f"`{splice}`", *(f"{error:.2%}" for error in row)] for splice, row in means.items()]
    print_table(["`splice`", *means["anchored"].index], rows)
