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
    "tokyo": "the Ministry of Land's sales, from the GitHub repository santimuru/tokyo-real-estate-explorer",
    "seoul": "the Ministry of Land's sales of flats, from the GitHub repository choiys2/apt-price-dashboard",
    "milwaukee": "the City of Milwaukee's property sales of 2002 to 2018",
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


def tokyo(path: Path) -> pd.DataFrame:
    sales = pd.read_parquet(path)
    sales = sales.loc[sales["property_type"].str.contains("Apartment|House|Building") & (sales["area_m2"] > 0)]
    dates = pd.PeriodIndex(sales["tx_period"].str.replace("-", ""), freq="Q").start_time
    columns = {"trade_price_jpy": "price", "district_code": "area", "ward": "region"}
    return sales.drop(columns="region").rename(columns=columns).assign(date=dates)


def seoul(path: Path) -> pd.DataFrame:
    sales = pd.read_csv(path, thousands=",")
    sales = sales.loc[sales["cdealType"].isna()].rename(
        columns={"dealAmount": "price", "umdNm": "area", "sggCd": "region"}
    )
    return sales.assign(
        date=pd.to_datetime({"year": sales["dealYear"], "month": sales["dealMonth"], "day": sales["dealDay"]})
    )


def milwaukee(path: Path) -> pd.DataFrame:
    sales = pd.read_csv(path).query("PropType in ('Residential', 'Condominium') and Sale_date >= '2009'")
    columns = {"Sale_date": "date", "Sale_price": "price", "Nbhd": "area", "Taxkey": "property_id"}
    return sales.query("Sale_price > 0 and Fin_sqft > 0").rename(columns=columns)
