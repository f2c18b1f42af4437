"""One of hpipy's indexes, for peers.py. This runs in hpipy's environment."""

from typing import Any

import numpy as np
import pandas as pd
from hpipy.extensions import NeuralNetworkIndex, RandomForestIndex
from hpipy.price_index import HedonicIndex, RepeatTransactionIndex
from peer_process import Fit, Job, serve

INDEXES = {
    "repeat": RepeatTransactionIndex,
    "hedonic": HedonicIndex,
    "forest": RandomForestIndex,
    "neural": NeuralNetworkIndex,
}
ROLES = {"prop_id": "property_id", "trans_id": "sale_id", "price": "price", "date": "sale_date"}
PLACE = ["latitude", "longitude"]


def with_regressors(sales: pd.DataFrame, kind: str, characteristics: dict[str, list[str]]) -> tuple[pd.DataFrame, Job]:
    """Our characteristics and location, in the form that each model takes best."""
    if kind == "repeat":
        return sales, {}
    # torch refuses a feature that is named like one of its own attributes, such as "type".
    sales = sales.rename(columns={name: f"{name}_class" for name in characteristics["classes"]})
    logs = characteristics["logs"]
    numbers = characteristics["numbers"]
    classes = ["area", *(f"{name}_class" for name in characteristics["classes"])]
    settings: dict[str, Any] = {"dep_var": "price", "ind_var": [*logs, *numbers, *classes, *PLACE]}
    if kind == "hedonic":
        # It takes no logs, and would read a class's code as a quantity.
        dummies = pd.get_dummies(sales[classes], drop_first=True, dtype=float)
        sales = sales.assign(**np.log(sales[logs]), **dummies)
        settings["ind_var"] = [*logs, *numbers, *dummies]
    elif kind == "neural":
        settings["feature_dict"] = {
            "numerics": [*PLACE],
            "log_numerics": logs,
            "categoricals": classes,
            "ordinals": numbers,
            "hpi": ["sale_date"],
        }
    return sales, settings


def prepare(sales: pd.DataFrame, job: Job) -> Fit:
    # Its weeks start on Sunday. With every date a day earlier, they hold the same sales as ISO weeks.
    shift = pd.Timedelta(days=1 if job["frequency"] == "week" else 0)
    sales = sales.assign(sale_date=sales.pop("date") - shift)  # the network reads this name and no other
    options = dict(job["settings"])
    kind = options.pop("method")
    sales, settings = with_regressors(sales, kind, job["characteristics"])

    def fit() -> dict[str, pd.Series]:
        index = INDEXES[kind].create_index(
            sales, periodicity=f"{job['frequency']}ly", log_dep=True, smooth=True, **ROLES, **settings, **options
        )
        periods = index.model.periods
        # Its hedonic numbers the periods that have sales, so an empty one would shift all later values.
        if sales["trans_period"].nunique() != len(periods) or len(index.value) != len(periods):
            raise ValueError("hpipy needs sales in every period.")
        starts = pd.DatetimeIndex(periods["start_date"]) + shift
        return {"plain": index.value.set_axis(starts), "smoothed": index.smooth.set_axis(starts)}

    return fit


if __name__ == "__main__":
    serve(prepare)
