"""Breakdowns from one model against a separate fit for each group, on simulated markets with a known truth.

Usage: breakdowns.py [MARKETS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table, rms

from rppi.models import price_index, simulate_market
from rppi.models.core.threads import one_thread
from rppi.models.simulation.groups import with_diverging_groups

DIVERGENCES = (0.0, 0.03, 0.08)
OPTIONS = {"frequency": "month", "history_until": "2013-12-31"}


def errors(index: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    both = index.merge(truth, on=["area", "period"], suffixes=("", "_true"))
    true = 100 * both["value_true"] / both.groupby("area")["value_true"].transform("first")
    return both[["area"]].assign(
        error=np.log(both["value"] / true), is_covered=true.between(both["lower"] - 1e-9, both["upper"] + 1e-9)
    )


def compared(divergence: float, seed: int) -> pd.DataFrame:
    market = with_diverging_groups(simulate_market(years=6, seed=seed), divergence=divergence, seed=seed)
    with one_thread():
        together = price_index(
            market.sales, by="kind", characteristics=f"{SIMULATED_CHARACTERISTICS} + C(kind)", **OPTIONS
        )
        apart = pd.concat(
            price_index(sales, characteristics=SIMULATED_CHARACTERISTICS, **OPTIONS).assign(area=f"kind={kind}")
            for kind, sales in market.sales.groupby("kind")
        )
    truth = market.true_index("month")
    return pd.concat(
        [errors(together, truth).assign(model="one model"), errors(apart, truth).assign(model="apart")]
    ).assign(divergence=divergence)


if __name__ == "__main__":
    cases = [
        (divergence, seed) for divergence in DIVERGENCES for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 6)
    ]
    with ProcessPoolExecutor() as pool:
        found = pd.concat(pool.map(compared, *zip(*cases, strict=True)))
    print_table(
        ["yearly divergence", "fit", "RMSE", "largest group", "smallest group", "coverage"],
        [
            [
                f"{divergence:.0%}",
                model,
                *(
                    f"{rms(rows['error']):.2%}"
                    for rows in (results, results.query("area == 'kind=K1'"), results.query("area == 'kind=K4'"))
                ),
                f"{results['is_covered'].mean():.0%}",
            ]
            for (divergence, model), results in found.groupby(["divergence", "model"], sort=False)
        ],
    )
