"""`rppi value` against LightGBM on deflated prices, for the eight weeks of sales after a cut-off.

Usage: valuation.py [--king-county FILE] [--resales FILE]
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEATTLE_CHARACTERISTICS, print_table, seattle
from lightgbm import LGBMRegressor
from public_sales import KING_COUNTY_CHARACTERISTICS, SINGAPORE_CHARACTERISTICS, add_path, king_county, singapore

from rppi.flows import run, value
from rppi.models.valuation.ratio_study import ratio_study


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
    columns = [column for column in sales if column in ("x", "y", "area", *re.findall(r"\w+", characteristics))]
    features = sales[columns].astype(
        {column: "category" for column in columns if column == "area" or sales[column].dtype == "str"}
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
            ", ".join(f"{share:.1%}" for share in is_covered.groupby(pd.qcut(valued[by], 3)).mean())
            for by in ("value", "price")
        ),
        f"{study['cod']:.1f}, {study['prd']:.3f}, {study['prb']:+.3f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_path(parser, "king_county")
    add_path(parser, "resales")
    paths = parser.parse_args()
    rows = [compared("Seattle", seattle(), SEATTLE_CHARACTERISTICS, "week", "2016-10-30")]
    if paths.king_county:
        sales = king_county(paths.king_county)
        formula = f"{KING_COUNTY_CHARACTERISTICS} + bathrooms + yr_built"
        rows.append(compared("King County", sales.assign(property_id=sales["id"]), formula, "week", "2015-03-15"))
    if paths.resales:
        rows.append(compared("Singapore", singapore(paths.resales), SINGAPORE_CHARACTERISTICS, "month", "2024-07-31"))
    coverage = [f"coverage by tier of {by}" for by in ("value", "price paid")]
    print_table(["sales up to", "valued", "median error", "LightGBM's", *coverage, "COD, PRD, PRB"], rows)
