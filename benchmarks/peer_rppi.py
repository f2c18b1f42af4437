"""One of our indexes, for peers.py."""

import pandas as pd
from peer_process import Fit, Job, serve

from rppi.models import price_index


def prepare(sales: pd.DataFrame, job: Job) -> Fit:
    settings = {"frequency": job["frequency"], **job["settings"]}
    if settings["method"] == "dynamic-surface":
        settings["characteristics"] = job["formula"]
    elif settings["method"] == "time-dummy":
        settings["characteristics"] = f"{job['formula']} + C(area)"
    else:
        sales = sales[["property_id", "date", "price"]]  # all that hpipy's repeat sales see
    return lambda: {"plain": price_index(sales, **settings).set_index("start")["value"]}


if __name__ == "__main__":
    serve(prepare)
