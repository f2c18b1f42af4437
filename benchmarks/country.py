"""The districts of simulated countries: the hierarchy against each city apart, and against one surface.

Usage: country.py [COUNTRIES]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table

from rppi.models import price_index
from rppi.models.core.threads import one_thread
from rppi.models.simulation.country import simulate_country

OPTIONS = {
    "frequency": "month",
    "by_area": True,
    "characteristics": SIMULATED_CHARACTERISTICS,
    "history_until": "2014-12-31",
}


def measures(index: pd.DataFrame, truth: pd.DataFrame) -> list[float]:
    """Returns the districts' mean squared log error as printed, that of the worst district, and the coverage."""
    both = index.merge(truth.loc[truth["area"].str.contains(" A")], on=["area", "period"], suffixes=("", "_true"))
    true = 100 * both["value_true"] / both.groupby("area")["value_true"].transform("first")
    squares = np.log(both["value"] / true) ** 2
    return [
        squares.mean(),
        squares.groupby(both["area"]).mean().max(),
        true.between(both["lower"], both["upper"]).mean(),
    ]


def compared(seed: int) -> list[list[float]]:
    country = simulate_country(years=4, seed=seed)
    with one_thread():
        indexes = [
            price_index(country.sales, **OPTIONS),
            pd.concat(price_index(sales, **OPTIONS) for _, sales in country.sales.groupby("city")),
            price_index(country.sales, hierarchy=False, **OPTIONS),
        ]
    truth = country.true_index("month")
    return [measures(index, truth) for index in indexes]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(compared, range(int(sys.argv[1]) if len(sys.argv) > 1 else 4))))
    print_table(
        ["model", "district RMSE", "worst district, in each country", "coverage"],
        [
            [
                name,
                f"{np.sqrt(results[:, 0].mean()):.2%}",
                ", ".join(f"{error:.1%}" for error in np.sqrt(results[:, 1])),
                f"{results[:, 2].mean():.0%}",
            ]
            for name, results in zip(("hierarchy", "each city apart", "one surface"), found.swapaxes(0, 1), strict=True)
        ],
    )
