"""The kinds of mishap that the audit was developed on. Each changes the sales that `is_hit` marks."""

from collections.abc import Callable

import numpy as np
import pandas as pd

Kind = Callable[[pd.DataFrame, pd.Series, np.random.Generator], pd.DataFrame]


def scaled(column: str, factor: float, share: float = 1.0) -> Kind:
    """Returns the kind that multiplies a column by a factor, in this share of the rows that are hit."""

    def kind(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
        is_changed = is_hit & (random.random(len(sales)) < share)
        return sales.assign(**{column: sales[column] * np.where(is_changed, factor, 1)})

    return kind


def replaced(share: float = 1.0, **columns: Callable[[pd.DataFrame], object]) -> Kind:
    """Returns the kind that gives some columns other values, in this share of the rows that are hit."""

    def kind(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
        is_changed = is_hit & (random.random(len(sales)) < share)
        return sales.assign(**{name: sales[name].mask(is_changed, other(sales)) for name, other in columns.items()})

    return kind


def dropped(is_lost: Callable[[pd.DataFrame], object], share: float = 1.0) -> Kind:
    """Returns the kind that loses this share of some of the rows that are hit."""

    def kind(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
        return sales.loc[~(is_hit & is_lost(sales) & (random.random(len(sales)) < share))]

    return kind


def prices_sorted_apart(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    prices = sales.loc[is_hit].groupby(sales["date"].dt.to_period("M"))["price"].transform(random.permutation)
    return sales.assign(price=sales["price"].mask(is_hit, prices))


def rows_duplicated(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    copies = sales.loc[is_hit]
    return pd.concat([sales, copies.assign(sale_id="again " + copies["sale_id"])], ignore_index=True)


def _price_rank(sales: pd.DataFrame) -> pd.Series:
    return sales.groupby("city")["price"].rank(pct=True)


def _swapped_types(sales: pd.DataFrame) -> pd.Series:
    by_price = sales.groupby("type")["price"].median().sort_values().index
    return sales["type"].replace({by_price[0]: by_price[-1], by_price[-1]: by_price[0]})


KINDS: dict[str, Kind] = {
    "new currency": scaled("price", 1 / 7.5345),
    "prices in thousands": scaled("price", 0.001),
    "prices in cents": scaled("price", 100),
    "VAT added": scaled("price", 1.21),
    "part shares": scaled("price", 0.5, share=0.5),
    "rents among the sales": scaled("price", 0.004, share=0.3),
    "nominal prices": replaced(0.4, price=lambda sales: 1.0),
    "price per square metre": replaced(price=lambda sales: sales["price"] / sales["floor_area"]),
    "prices sorted apart": prices_sorted_apart,
    "square feet": scaled("floor_area", 10.7639),
    "hectares": scaled("lot_area", 1e-4),
    "sizes swapped": replaced(floor_area=lambda sales: sales["lot_area"], lot_area=lambda sales: sales["floor_area"]),
    "types swapped": replaced(type=_swapped_types),
    "types renamed": replaced(type=lambda sales: sales["type"].str[0].str.upper()),
    "areas merged": replaced(area=lambda sales: sales.groupby("city")["area"].transform("min")),
    "column emptied": replaced(floor_area=lambda sales: np.nan),
    "code for unknown": replaced(0.5, grade=lambda sales: 99),
    "scale reversed": replaced(grade=lambda sales: sales["grade"].max() + sales["grade"].min() - sales["grade"]),
    "year built for age": replaced(age=lambda sales: sales["date"].dt.year - sales["age"]),
    "coordinates shifted": replaced(x=lambda sales: sales["x"] + 3000),
    "rows missing": dropped(lambda sales: True),
    "only cheap sales": dropped(lambda sales: _price_rank(sales) > 0.5),
    "rows duplicated": rows_duplicated,
}
