"""Public sales that the benchmarks read, and where to get them. None is shipped."""

import argparse
from pathlib import Path

import pandas as pd
from pyproj import Transformer

KING_COUNTY_CHARACTERISTICS = "log(sqft_living) + log(sqft_lot) + grade + condition + view + waterfront + bedrooms"
SINGAPORE_CHARACTERISTICS = "log(floor_area_sqm) + C(flat_type) + C(flat_model) + storey + lease_commence_date"
SOURCES = {
    "king_county": 'the Assessor\'s kc_house_data.csv, from "House Sales in King County, USA" on Kaggle',
    "resales": 'the Housing & Development Board\'s "Resale flat prices" from January 2017 on, from data.gov.sg, with '
    "each block's latitude and longitude, as the GitHub repository benjamin-awd/hdb-resale-prices has them",
    "official": 'its "HDB Resale Price Index", from data.gov.sg, as two columns: the quarter and the value',
}


def add_path(parser: argparse.ArgumentParser, name: str, is_needed: bool = False) -> None:
    flag = name if is_needed else f"--{name.replace('_', '-')}"
    parser.add_argument(flag, type=Path, metavar=f"{name.upper()}.CSV", help=SOURCES[name])


def king_county(path: Path) -> pd.DataFrame:
    sales = pd.read_csv(path)
    x, y = Transformer.from_crs(4326, 32610, always_xy=True).transform(sales["long"], sales["lat"])
    return sales.assign(x=x, y=y, area=sales["zipcode"])


def singapore(path: Path) -> pd.DataFrame:
    sales = pd.read_csv(path)
    x, y = Transformer.from_crs(4326, 3414, always_xy=True).transform(sales["longitude"], sales["latitude"])
    storey = sales["storey_range"].str[:2].astype(int)
    return sales.assign(date=sales["month"], price=sales["resale_price"], area=sales["town"], x=x, y=y, storey=storey)
