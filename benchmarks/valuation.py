"""`rppi value` against LightGBM on deflated prices, for the eight weeks of sales after a cut-off.

Usage: valuation.py [KC_HOUSE_DATA.CSV SINGAPORE_RESALES.CSV]

King County's sales are the Assessor's "House Sales in King County". Singapore's are the Housing & Development Board's
resale flat prices from data.gov.sg, with a latitude and a longitude for each block.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEATTLE_CHARACTERISTICS, print_table, seattle
from lightgbm import LGBMRegressor
from pyproj import Transformer
from real_sales import KING_COUNTY_CHARACTERISTICS, king_county

from rppi.flows import run, value
from rppi.models.valuation.ratio_study import ratio_study

SINGAPORE_CHARACTERISTICS = "log(floor_area_sqm) + C(flat_type) + C(flat_model) + storey + lease_commence_date"


def singapore(path: str) -> pd.DataFrame:
    sales = pd.read_csv(path)
    x, y = Transformer.from_crs(4326, 3414, always_xy=True).transform(sales["longitude"], sales["latitude"])
    storey = sales["storey_range"].str[:2].astype(int)
    return sales.assign(date=sales["month"], price=sales["resale_price"], area=sales["town"], x=x, y=y, storey=storey)


def compared(name: str, sales: pd.DataFrame, characteristics: str, frequency: str, cutoff: str) -> list[str]:
    sales = sales.assign(date=pd.to_datetime(sales["date"]))
    known = sales.loc[sales["date"] <= cutoff]
    later = sales.loc[sales["date"].between(cutoff, pd.Timestamp(cutoff) + pd.Timedelta(weeks=8), inclusive="right")]
    roles = "".join(
        f'{role} = "{role}"\n' for role in ("date", "price", "x", "y", "area", "property_id") if role in sales
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        known.to_parquet(folder / "sales.parquet")
        later.drop(columns=["date", "price"]).to_parquet(folder / "houses.parquet")
        (folder / "rppi.toml").write_text(
            f'[sales]\npath = "sales.parquet"\ncrs = "planar"\n[sales.columns]\n{roles}'
            f'[series.main]\nfrequency = "{frequency}"\ncharacteristics = "{characteristics}"\n'
        )
        index = run.fn(folder).headline("main").set_index("end")["value"]
        valued = value(folder, folder / "houses.parquet").assign(price=later["price"].to_numpy()).dropna(subset="value")
    columns = [each for each in sales if each in ("x", "y", "area", *re.findall(r"\w+", characteristics))]
    features = sales[columns].astype(
        {each: "category" for each in columns if each == "area" or sales[each].dtype == "str"}
    )
    deflated = np.log(known["price"] * index.iloc[-1] / index.reindex(known["date"], method="bfill").to_numpy())
    peer = LGBMRegressor(n_estimators=800, learning_rate=0.04, num_leaves=63, verbose=-1, n_jobs=1)
    predicted = np.exp(peer.fit(features.loc[known.index], deflated).predict(features.loc[later.index]))
    study = ratio_study(*valued[["value", "lower", "upper", "price"]].to_numpy(dtype=float).T)
    is_covered = valued["price"].between(valued["lower"], valued["upper"])
    return [
        f"{name}, {cutoff}",
        f"{len(valued):,}",
        f"{study['error']:.1%}",
        f"{np.median(np.abs(predicted / later['price'] - 1)):.1%}",
        *(
            ", ".join(f"{each:.1%}" for each in is_covered.groupby(pd.qcut(valued[by], 3)).mean())
            for by in ("value", "price")
        ),
        f"{study['cod']:.1f}, {study['prd']:.3f}, {study['prb']:+.3f}",
    ]


if __name__ == "__main__":
    rows = [compared("Seattle", seattle(), SEATTLE_CHARACTERISTICS, "week", "2016-10-30")]
    if len(sys.argv) == 3:
        sales, formula = king_county(sys.argv[1]), f"{KING_COUNTY_CHARACTERISTICS} + bathrooms + yr_built"
        rows.append(compared("King County", sales.assign(property_id=sales["id"]), formula, "week", "2015-03-15"))
        rows.append(compared("Singapore", singapore(sys.argv[2]), SINGAPORE_CHARACTERISTICS, "month", "2024-07-31"))
    coverage = [f"coverage by tier of {by}" for by in ("value", "price paid")]
    print_table(["sales up to", "valued", "median error", "LightGBM's", *coverage, "COD, PRD, PRB"], rows)
