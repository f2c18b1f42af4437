"""Series that cover every method and every division of a market, and the results that a release gave for them.

`tests/stored/results-214f351.parquet` holds the index tables that this commit published for these series.
"""

import datetime as dt
from functools import cache

import numpy as np
import pandas as pd
from support import CHARACTERISTICS, ROLES, SCORED, market, quick, release, write_project

from rppi.models import fit_index
from rppi.models.methods import METHODS
from rppi.models.simulation.country import simulate_country

HISTORY_UNTIL, LAG_DAYS = "2014-12-31", 14
MONTHLY = {"frequency": "month", "characteristics": CHARACTERISTICS}
AS_FIRST_RELEASED = {"splice": "movement", "screening": "cooks"}
SERIES = {
    "town": {name: {"method": name} | quick(name) for name in METHODS}
    | {
        "areas": MONTHLY | {"by_area": True, "by": ["type", "tier"]},
        "weekly": {"frequency": "week", "characteristics": CHARACTERISTICS},
        "fisher": MONTHLY | {"formula": "fisher", "basket": "period"},
        "movement": MONTHLY | AS_FIRST_RELEASED | {"by_area": True, "by": "type"},
        "ols-groups": MONTHLY | {"method": "ols", "by_area": True, "by": ["type", "tier"]},
        "ols-direct": {"method": "ols", "characteristics": CHARACTERISTICS, "chained": False},
        "ols-strata": MONTHLY | {"method": "ols", "strata": ["area", "type"], "min_sales": 40},
        "ols-strata-movement": MONTHLY | AS_FIRST_RELEASED | {"method": "ols", "strata": "type"},
        "surface-strata": MONTHLY | {"strata": "type"},
        "bmn-strata": {"method": "bmn", "strata": "type"} | quick("bmn"),
        "time-dummy-areas": MONTHLY | {"method": "time-dummy", "by_area": True},
    },
    "country": {
        "regions": MONTHLY | {"by_area": True, "by": ["type", "tier"]},
        "arithmetic": {"formula": "laspeyres", "characteristics": CHARACTERISTICS},
        "cities": {"method": "ols", "strata": ["state", "city"], "characteristics": CHARACTERISTICS},
    },
    "found-regions": {"areas": {"by_area": True, "characteristics": CHARACTERISTICS}},
}
# These series read a file beside the sales, so the library cannot estimate them.
WITH_SIDE_FILES = {
    "town": {
        "stock": {"basket": "stock", "by_area": True, "by": ["type", "tier"], "characteristics": CHARACTERISTICS},
        "given-weights": {"method": "median", "strata": "type", "stratum_weights": "weights.csv"},
        "costs": {"method": "builder", "construction_costs": True} | quick("builder"),
    },
    "country": {"stock": {"basket": "stock", "by_area": True, "characteristics": CHARACTERISTICS}},
}
COLUMNS = {
    "town": {role: role for role in (*ROLES, "appraisal", "registered")},
    "country": {role: role for role in (*ROLES, "registered")} | {"region": ["state", "city"]},
    "found-regions": {role: role for role in ROLES},
}


@cache
def sales_of(place):
    if place == "town":
        return market(sales_per_week=30, years=3, late_share=0.1).sales.query("date < '2016-07-01'")
    sales = simulate_country(cities=3, areas=2, sales_per_week=45, years=3, first_year=2014, seed=2).sales
    sales = sales.query("date < '2016-04-01'")
    # A few sales lie in no market.
    is_lost = np.arange(len(sales)) % 300 == 7
    return sales.assign(**{name: sales[name].mask(is_lost) for name in ("x", "y", "area", "city", "state")})


def fitted(place, name):
    """The library's fit of one series."""
    settings = SERIES[place][name]
    return fit_index(sales_of(place), COLUMNS[place], history_until=HISTORY_UNTIL, lag_days=LAG_DAYS, **settings)


def published(place, folder, names=None):
    """The pipeline's result for the named series of a place, by default all."""
    sales = sales_of(place)
    series = SERIES[place] | WITH_SIDE_FILES.get(place, {})
    series = {name: series[name] for name in names or series}
    sections = SCORED | {"report": {"late_effects": False}}
    sections |= {"stock": {"path": "stock.csv"}, "construction_costs": {"path": "costs.csv"}}
    timing = {"history_until": HISTORY_UNTIL, "lag_days": LAG_DAYS}
    settings = write_project(folder, sales, series, COLUMNS[place], timing, "sales.parquet", sections)
    sales.dropna(subset="x")[::5].drop(columns=["date", "price"]).to_csv(folder / "stock.csv", index=False)
    months = pd.date_range("2014-01-01", "2016-12-01", freq="MS")
    pd.DataFrame({"period": months, "value": 100 + 0.2 * np.arange(36)}).to_csv(folder / "costs.csv", index=False)
    types = sorted(sales["type"].unique())
    weights = pd.DataFrame({"type": types, "year": 2014, "weight": 1 + np.arange(len(types))})
    weights.to_csv(folder / "weights.csv", index=False)
    last_day = sales["date"].max().date()
    return release(settings, as_of=last_day + dt.timedelta(days=LAG_DAYS * ("registered" in COLUMNS[place])))
