"""A user's program for the release 214f351. It uses only that release's public names. Never change it.

Under that release, `python release_214f351.py` printed release_214f351.json.
"""

import datetime as dt
import json
import tempfile
from pathlib import Path

import numpy as np

from rppi import flows
from rppi.models import InputError, fit_index, price_index, simulate_market
from rppi.models.methods import METHODS
from rppi.models.methods.spliced import SplicedMethod
from rppi.models.refitting import WindowFitter

SETTINGS = """
[sales]
path = "sales.csv"
crs = "planar"
recode = { postcode = { 98106 = 98107 } }

[sales.columns]
date = "date"
price = "price"
sale_id = "sale_id"
area = "area"

[scoring]
withheld_share = 0

[report]
late_effects = false

[series.hedonic]
method = "ols"
characteristics = "log(floor_area) + postcode"
"""


class MeanFitter(WindowFitter):
    def levels(self, sales, periods):
        return np.array([sales.at(period).log_price.mean() for period in periods])


class GeometricMean(SplicedMethod):
    @property
    def fitter(self):
        return MeanFitter(self.by_area, window=2)


def by_period(table):
    return dict(zip(table["period"], table["value"], strict=True))


def use_the_library(sales):
    written = sales.assign(
        date=sales["date"].dt.strftime("%d/%m/%Y"),
        price=sales["price"].map("€{:,.2f}".format).mask(sales.index == 7, "gift"),
        size=sales["floor_area"].round().astype(int).astype(str),
        lon=sales["x"] / 75_000 - 122.3,
        lat=sales["y"] / 111_000 + 47.5,
    )
    fit = fit_index(
        written,
        {"x": "lon", "y": "lat", "registered": "registered"},
        crs="EPSG:4326",
        history_until="2014-Q4",
        lag_days=14,
        method="ols",
        characteristics="size + grade + C(type)",
        date_format="%d/%m/%Y",
    )
    METHODS["geometric-mean"] = GeometricMean
    results = {
        "fitted": by_period(fit.table),
        "rebased": by_period(fit.rebase("2015").table),
        "valued": fit.predict(written[:3], "2015-Q2")["value"].to_dict(),
        "explained": fit.explain("2015-Q3").to_dict(),
        "statuses": fit.statuses["status"].value_counts().to_dict(),
        "terms": dict.fromkeys(fit.coefficients["term"], True),
        "a new method": by_period(price_index(sales, method="geometric-mean")),
        "columns of the index": list(fit.table.columns),
        "columns of the statuses": list(fit.statuses.columns),
    }
    try:
        fit_index(written, method="median", max_bad_share=0)
    except InputError:
        results["a bad row is refused"] = True
    return results


def use_the_pipeline(sales, folder):
    settings = folder / "rppi.toml"
    settings.write_text(SETTINGS)
    sales.to_csv(folder / "sales.csv", index=False)
    flows.run.fn(settings, as_of=dt.date(2015, 6, 30), draft=True)
    flows.approve(settings, by="A. Statistician")
    result = flows.run.fn(settings)
    exported = flows.export(settings, base="2014", amounts=True)
    return {
        "postcodes in a file": by_period(result.headline("hedonic")),
        "exported": by_period(exported),
        "releases": flows.verify(settings).releases,
        "columns of indexes.csv": list(result.indexes.columns),
        "columns of the export": list(exported.columns),
    }


def simulated_sales():
    sales = simulate_market(sales_per_week=20, years=2, first_year=2014, areas=6, seed=1).sales
    sales["postcode"] = (98101 + sales["area"].factorize(sort=True)[0]).astype(str)
    return sales


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        library = use_the_library(simulated_sales())
        pipeline = use_the_pipeline(simulated_sales(), Path(temporary))
    print(json.dumps({"library": library, "pipeline": pipeline}, indent=1))
