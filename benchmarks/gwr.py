"""GWR beside PySAL's mgwr, the cost of local trends, and the memory of a large market."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from common import SEATTLE_CHARACTERISTICS, SIMULATED_CHARACTERISTICS, print_table, seattle

from rppi.models import price_index, simulate_market
from rppi.models.core.threads import one_thread
from rppi.models.gwr.bandwidth import plain_curve
from rppi.models.gwr.local import LocalRegression
from rppi.models.gwr.neighbours import Kernel, Sites

STRUCTURE = "grade + I(grade ** 2) + I(age > 20) + I(age > 40) + I(age > 70) + C(type)"


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - start, result


def ours(places: np.ndarray, characteristics: np.ndarray, log_price: np.ndarray) -> tuple[float, float]:
    sales = Sites.at(places)
    kernel = Kernel("bisquare", True, 0)
    regressors = np.column_stack([np.ones(len(places)), characteristics])
    bandwidth = plain_curve(sales, regressors, log_price, kernel).best
    model = LocalRegression(sales, regressors, replace(kernel, bandwidth=bandwidth))
    model.coefficients(sales, log_price)
    return bandwidth, model.scores(log_price).cv


def pysal(places: np.ndarray, characteristics: np.ndarray, log_price: np.ndarray) -> tuple[float, float]:
    from mgwr.diagnostics import get_CV
    from mgwr.gwr import GWR
    from mgwr.sel_bw import Sel_BW

    bandwidth = Sel_BW(places, log_price[:, None], characteristics, n_jobs=1).search(criterion="CV")
    return bandwidth, get_CV(GWR(places, log_price[:, None], characteristics, bandwidth, n_jobs=1).fit())


def against_pysal() -> None:
    sales = seattle().query("date.dt.year == 2014")
    characteristics = np.column_stack([np.log(sales["tot_sf"]), np.log(sales["lot_sf"]), sales["bldg_grade"]])
    arrays = sales[["x", "y"]].to_numpy(), characteristics, np.log(sales["price"].to_numpy())
    ours(*(array[:200] for array in arrays))  # loads the compiled kernels
    runs = {"rppi": timed(ours, *arrays), "PySAL": timed(pysal, *arrays)}
    print_table(
        [f"{len(sales):,} sales", "neighbours", "CV", "time", "against rppi"],
        [
            [name, f"{bandwidth:.0f}", f"{cv:.6f}", f"{seconds:.1f} s", f"{seconds / runs['rppi'][0]:.0f}×"]
            for name, (seconds, (bandwidth, cv)) in runs.items()
        ],
    )


def local_trends() -> None:
    sales = seattle()
    rows = []
    spots = sales.groupby("area")[["x", "y"]].median().to_numpy()
    for label, options in {"given": {"bandwidth": 300, "trend_bandwidth": 3000}, "cross-validated": {}}.items():
        settings = {"method": "gwr-trend", "frequency": "month", "characteristics": SEATTLE_CHARACTERISTICS} | options
        one, many = (
            timed(price_index, sales, places={f"p{n}": tuple(spot) for n, spot in enumerate(chosen)}, **settings)[0]
            for chosen in (spots[:1], spots[:25])
        )
        rows.append([label, f"{one:.1f} s", f"{many / one:.2f}×"])
    print_table(["bandwidths", "one local trend", "25 local trends"], rows)


def large_market(settings: dict[str, Any]) -> list[str]:
    sales = simulate_market(sales_per_week=339.1, years=13, width_km=40).sales
    with one_thread():
        seconds, _ = timed(price_index, sales, **settings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [
        f"`{settings['method']}`, by {settings['frequency']}",
        f"{len(sales):,}",
        f"{seconds:.0f} s",
        f"{peak:.2f} GB",
    ]


def land_and_structures() -> None:
    errors: dict[str, list[np.ndarray]] = {}
    for seed in range(6):
        market = simulate_market(seed=seed)
        truth = market.true_index("year").groupby("component")["value"].last()
        for land in ("mgwr", "area", "constant"):
            for label, knots in {"linear": [], "spline": [200, 400, 700]}.items():
                settings = {"land": land, "lot_knots": knots, "characteristics": STRUCTURE}
                index = price_index(market.sales, method="builder", frequency="year", **settings)
                found = index.groupby("component")["value"].last()
                errors.setdefault(f"`{land}`, {label}", []).append((found / truth - 1).abs().to_numpy())
    print_table(
        ["land, lot", *(f"{name}: mean, worst" for name in truth.index)],
        [
            [name, *(f"{column.mean():.1%}, {column.max():.1%}" for column in np.array(rows).T)]
            for name, rows in errors.items()
        ],
    )


if __name__ == "__main__":
    with one_thread():
        against_pysal()
        local_trends()
    large = [
        {"method": "gwr-trend", "frequency": "month", "characteristics": SIMULATED_CHARACTERISTICS, "by_area": True},
        {"method": "builder", "frequency": "year", "characteristics": STRUCTURE},
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(["series", "sales", "time", "peak memory"], pool.map(large_market, large, chunksize=1))
    with one_thread():
        land_and_structures()
