"""Time, memory and accuracy of the repeat-sales methods at the sizes of their papers' data."""

import multiprocessing
import resource
import time
from typing import Any

import numpy as np
import pandas as pd
from common import print_table, sample_of

from rppi.models import diagnostics, price_index
from rppi.models.core.threads import one_thread
from rppi.models.methods import make_method
from rppi.models.repeat.diffusion import ErrorProcess, Neighbourhood
from rppi.models.repeat.likelihood import PairLikelihood
from rppi.models.repeat.pairs import Pairs
from rppi.models.simulation.resales import manhattan, singapore

CONDOS = {"method": "hwang-quigley", "frequency": "month", "min_holding_days": 0, "remove_outliers": False}


def million_pairs() -> pd.DataFrame:
    random = np.random.default_rng(0)
    days = np.sort(random.integers(10_000, 17_300, (2, 10**6)), axis=0).ravel()
    price = np.exp(12 + days / 7000 + random.normal(0, 0.2, len(days)))
    return pd.DataFrame(
        {"property_id": np.tile(np.arange(10**6), 2), "date": days.astype("datetime64[D]"), "price": price}
    )


def cost(label: str, settings: dict[str, Any]) -> list[str]:
    sales = singapore(0, spacing=100)[0] if settings["method"] == "hwang-quigley" else million_pairs()
    start = time.process_time()
    with one_thread():
        price_index(sales, **settings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [label, f"{time.process_time() - start:.0f} s", f"{peak:.2f} GB"]


def approximation() -> None:
    """On a town that is one component. A parabola through the exact likelihood gives the exact estimate of ρ."""
    sales, truth = singapore(0, spacing=100)
    found = diagnostics(sales, **CONDOS)["parameters"].set_index("parameter")
    print(found.iloc[:, 1:].to_string(), "\n")
    best = found["estimate"].to_numpy()[:4]
    sample = sample_of(sales, make_method(CONDOS))
    rows = []
    exact = None
    for label, size in {"exact": 15_000, "blocks of 500": 500}.items():
        likelihood = PairLikelihood(Pairs.of(sample, sample.window.last), Neighbourhood(), size)
        start = time.process_time()
        centre = likelihood.regress(ErrorProcess(*best)).log_likelihood
        peaks = []
        seconds = time.process_time() - start
        estimate = likelihood.estimate(ErrorProcess(*best))[0]
        for number, step in enumerate(0.02 * np.eye(4)[:2]):
            below, above = (likelihood.regress(ErrorProcess(*best + sign * step)).log_likelihood for sign in (-1, 1))
            peaks.append(best[number] + 0.01 * (above - below) / (2 * centre - above - below))
        exact = exact or estimate
        rows.append(
            [
                label,
                f"{seconds:.2f} s",
                f"{centre:.1f}",
                *(f"{peak:.3f}" for peak in peaks),
                f"{np.std(estimate.levels - truth):.2%}",
                f"{np.std(estimate.levels - exact.levels):.2%}",
                f"{estimate.errors.mean():.2%}",
            ]
        )
    print_table(["likelihood", "time", "its log", "λ", "ρ", "index RMSE", "gap to exact", "standard error"], rows)


def tracts() -> None:
    factors = {"method": "dynamic-factor", "factors": 6}
    rivals = {
        "`dynamic-factor`, route": factors,
        "`dynamic-factor`, graph": factors | {"spatial_prior": "graph"},
        "`dynamic-factor`, not spatial": factors | {"spatial": False},
        "`repeat-lwr`": {"method": "repeat-lwr"},
        "`repeat-trend`, local linear": {"method": "repeat-trend", "by_area": True},
        "`repeat-trend`, random walk": {"method": "repeat-trend", "by_area": True, "trend": "random-walk"},
    }
    rows = []
    markets = [manhattan(seed) for seed in range(4)]
    for label, settings in rivals.items():
        indexes = [
            price_index(sales, remove_outliers=False, **settings).merge(
                truth, on=["area", "period"], suffixes=("", "_true")
            )
            for sales, truth in markets
        ]
        index = pd.concat(indexes, keys=range(len(markets))).query("period > '2006-Q1'")
        covered = index["value_true"].between(index["lower"], index["upper"]).groupby(level=0).mean()
        error = np.sqrt(np.mean(np.log(index["value"] / index["value_true"]) ** 2))
        rows.append([label, f"{error:.1%}", f"{covered.mean():.0%}", f"{covered.min():.0%} to {covered.max():.0%}"])
    print_table(["tract indexes", "RMSE", "covered", "by seed"], rows)


if __name__ == "__main__":
    runs = [
        ("`hwang-quigley`, 11,883 pairs", CONDOS),
        ("`case-shiller`, a million pairs, 240 months", {"method": "case-shiller", "frequency": "month"}),
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(["series", "time", "peak memory"], pool.starmap(cost, runs, chunksize=1))
    with one_thread():
        tracts()
        approximation()
