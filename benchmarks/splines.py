"""The time of one spline fit beside mgcv and pyGAM, on Seattle's weeks and quarters. Needs R with mgcv."""

import io
import os
import subprocess
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import print_table, seattle

from rppi.models.core.threads import one_thread
from rppi.models.hedonic.tensor_product import fit_tensor_product
from rppi.models.hedonic.thin_plate import fit_thin_plate

R_FITS = """
suppressMessages(library(mgcv))
sales <- read.csv(file("stdin"))
model <- log_price ~ size + lot + grade + s(x, y, k = {size})
parts <- split(sales, sales$period)
invisible(gam(model, data = parts[[1]], method = "REML"))
gam_time <- system.time(fits <- lapply(parts, function(part) gam(model, data = part, method = "REML")))
bam_time <- system.time(lapply(parts, function(part) bam(model, data = part)))
write(format(c(gam_time[[3]], bam_time[[3]], unlist(lapply(fits, fitted))), digits = 12), stdout(), ncolumns = 1)
"""


def arrays(part: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    linear = np.column_stack([np.ones(len(part)), part[["size", "lot", "grade"]]])
    return part[["x", "y"]].to_numpy(), linear, part["log_price"].to_numpy()


def thin_plate_fitted(places: np.ndarray, linear: np.ndarray, response: np.ndarray, size: int) -> np.ndarray:
    location = fit_thin_plate(places, linear, response, size).at(places)
    return location + linear @ np.linalg.lstsq(linear, response - location)[0]


def timed(fit: Callable, parts: list, size: int) -> tuple[float, list]:
    fit(*parts[0], size)
    start = time.perf_counter()
    results = [fit(*part, size) for part in parts]
    return time.perf_counter() - start, results


def compare(sales: pd.DataFrame, label: str, alias: str, size: int) -> list[object]:
    table = sales[["x", "y"]].assign(
        period=pd.factorize(sales["date"].dt.to_period(alias))[0],
        log_price=np.log(sales["price"]),
        size=np.log(sales["tot_sf"]),
        lot=np.log(sales["lot_sf"]),
        grade=sales["bldg_grade"],
    )
    command = ["Rscript", "-e", R_FITS.format(size=size)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.run(command, input=table.to_csv(), env=environment, capture_output=True, text=True, check=True)
    gam, bam, *expected = np.loadtxt(io.StringIO(output.stdout))
    parts = [arrays(part) for _, part in table.groupby("period")]
    with one_thread():
        ours, fitted = timed(thin_plate_fitted, parts, size)
        pygam, _ = timed(fit_tensor_product, parts, size)
    gap = np.sqrt(np.mean((np.concatenate(fitted) - expected) ** 2))
    ratios = (f"{seconds / ours:.1f}×" for seconds in (gam, bam, pygam))
    return [label, len(table) // len(parts), size, f"{1000 * ours / len(parts):.1f} ms", *ratios, f"{gap:.1e}"]


if __name__ == "__main__":
    sales = seattle().sort_values("date")
    weeks = sales["date"].between("2013-01-07", "2013-12-22")
    quarters = sales["date"].between("2012-01-01", "2013-03-31")
    print_table(
        ["sample", "sales", "k", "rppi", "mgcv `gam`", "mgcv `bam`", "pyGAM", "RMS gap to `gam`"],
        [compare(sales[weeks], "weekly", "W", 30), compare(sales[quarters], "quarterly", "Q", 100)],
    )
