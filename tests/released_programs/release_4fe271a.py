"""A user's program for the release 4fe271a. It uses only that release's public names. Never change it.

Under that release, `python release_4fe271a.py` printed release_4fe271a.json.
"""

import datetime as dt
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import trim_mean

from rppi import flows
from rppi.models import InputError, diagnostics, price_index, simulate_market
from rppi.models.methods import METHODS
from rppi.models.methods.spliced import SplicedMethod
from rppi.models.refitting import WindowFitter

SETTINGS = """
[sales]
path = "sales.csv"
crs = "planar"

[sales.columns]
date = "date"
price = "price"
sale_id = "sale_id"
area = "area"

[release]
history_until = 2015-02-01
lag_days = 28

[scoring]
withheld_share = 0

[report]
late_effects = false

[series.weekly]
method = "median"
frequency = "week"
remove_outliers = false

[series.hedonic]
method = "ols"
characteristics = "log(floor_area) + postcode"
basket = "period"
remove_outliers = false
"""


@dataclass(frozen=True)
class TrimmedMeanFitter(WindowFitter):
    trim: float

    def levels(self, sales, periods):
        prices = (sales.at(period).log_price for period in periods)
        return np.array([trim_mean(logs, self.trim) if len(logs) else np.nan for logs in prices])


class TrimmedMean(SplicedMethod):
    trim: float = 0.1

    @property
    def fitter(self):
        return TrimmedMeanFitter(self.by_area, window=2, trim=self.trim)


def by_period(table):
    return dict(zip(table["period"], table["value"], strict=True))


def use_the_library(sales):
    dummy = {"method": "time-dummy", "characteristics": "log(floor_area) + grade", "remove_outliers": False}
    spline = {"method": "gam", "basis_size": 10, "basket": "period"}
    in_kilometres = sales.assign(x=sales["x"] / 1000, y=sales["y"] / 1000)
    month_dated = sales.assign(date=sales["date"].dt.strftime("%Y-%m"))[sales["date"] < "2014-05"]
    ancient = sales.assign(date=[day.replace(year=day.year - 364) for day in sales["date"].dt.date])
    paid = sales.rename(columns={"price": "paid"})
    METHODS["trimmed-mean"] = TrimmedMean
    indexes = {
        "appended": price_index(paid, {"price": "paid"}, history_until=dt.date(2014, 12, 31), **dummy),
        "kilometres": price_index(in_kilometres, **dummy | spline),
        "months in a weekly series": price_index(month_dated, frequency="week", **dummy),
        "before 1800": price_index(ancient, **dummy),
        "postcodes": price_index(sales, **dummy | {"characteristics": "log(floor_area) + postcode"}),
        "a new method": price_index(sales, method="trimmed-mean", trim=0.2, remove_outliers=False),
    }
    results = {name: by_period(index) for name, index in indexes.items()}
    results["columns of the index"] = list(indexes["appended"].columns)
    results["columns of the coefficients"] = list(diagnostics(sales, method="ols")["coefficients"].columns)
    try:
        price_index(sales, method="none")
    except InputError:
        results["an unknown method is refused"] = True
    return results


def use_the_pipeline(sales, folder):
    settings = folder / "rppi.toml"
    settings.write_text(SETTINGS)
    sales[sales["date"] <= "2015-06-13"].to_csv(folder / "sales.csv", index=False)  # a Saturday
    flows.run.fn(settings, as_of=dt.date(2015, 6, 14))
    sales[sales["date"] <= "2015-08-02"].to_csv(folder / "sales.csv", index=False)
    result = flows.run.fn(settings)
    exported = flows.export(settings, series="hedonic", base="2014", changes=True)
    weekly = result.headline("weekly")
    return {
        "published weeks": by_period(weekly[weekly["status"] == "final"].tail(8)),
        "postcodes in a file": by_period(result.headline("hedonic")),
        "exported": by_period(exported),
        "rows used": int(result.rows["weekly"].used),
        "releases": flows.verify(settings).releases,
        "columns of indexes.csv": list(result.indexes.columns),
        "columns of the export": list(exported.columns),
    }


def simulated_sales():
    sales = simulate_market(sales_per_week=150, years=2, first_year=2014, areas=6, seed=1).sales
    sales["postcode"] = (98101 + sales["area"].factorize(sort=True)[0]).astype(str)
    return sales


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        library = use_the_library(simulated_sales())
        pipeline = use_the_pipeline(simulated_sales(), Path(temporary))
    print(json.dumps({"library": library, "pipeline": pipeline}, indent=1))
