"""More kinds of mishap that the audit was developed on.

Each function returns a copy of all the sales in which only the rows marked by `is_hit` are changed, dropped or added
to.
"""

import numpy as np
import pandas as pd
from mishap_edits import some_of, with_added, with_values


def _repriced(sales: pd.DataFrame, is_changed: pd.Series, price: pd.Series) -> pd.DataFrame:
    """Returns a copy in which the marked rows take the new price, as a positive whole number."""
    return with_values(sales, is_changed, price=price.round().clip(lower=1))


def tax_value_as_price(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The export took the tax value, which is 85% of an old appraisal, in place of the price."""
    return _repriced(sales, is_hit, (0.85 * sales["appraisal"]).round(-2))


def mortgage_as_price(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """For the two buyers in three who borrowed, the clerk copied the amount of the mortgage instead of the price."""
    loan_share = random.choice([0.6, 0.7, 0.8, 0.9, 0.95], len(sales), p=[0.1, 0.15, 0.4, 0.25, 0.1])
    return _repriced(sales, some_of(is_hit, 2 / 3, random), sales["price"] * loan_share)


def prices_capped_for_privacy(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A privacy rule replaced the highest quarter or so of the prices by one round ceiling."""
    ceiling = np.round(sales.loc[is_hit, "price"].quantile(0.75), -4)
    return _repriced(sales, is_hit, sales["price"].clip(upper=ceiling))


def price_band_floor(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The register began to publish bands of 50,000, and the lower end of each band was loaded as the price."""
    return _repriced(sales, is_hit, (sales["price"] // 50_000 * 50_000).clip(lower=25_000))


def millions_cut_off(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A fixed-width export had room for six digits, so prices of a million or more lost their leading digits."""
    return _repriced(sales, is_hit, sales["price"] % 1_000_000)


def deed_total_on_every_home(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Homes that were bought together on one deed all carry the date and the total price of the whole deed."""
    is_bundled = some_of(is_hit, 0.12, random)
    bundled = sales[is_bundled].sort_values("date", kind="stable")
    deeds = bundled.groupby(["area", bundled.groupby("area").cumcount() // 3])
    return with_values(sales, is_bundled, price=deeds["price"].transform("sum"), date=_deed_dates(sales, deeds))


def _deed_dates(sales: pd.DataFrame, deeds: pd.api.typing.DataFrameGroupBy) -> pd.Series:
    """Returns the dates of all the sales, with the earliest date of its deed for each bundled sale."""
    return deeds["date"].transform("min").reindex(sales.index).fillna(sales["date"])


def declared_below_tax_step(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """After a new step in the transfer tax, most buyers above it declared just under it and paid the rest in cash."""
    step = np.round(sales.loc[is_hit, "price"].quantile(0.4), -4)
    is_tempted = is_hit & sales["price"].between(step, 1.5 * step)
    declared = pd.Series(step - random.choice([1, 50, 100, 500, 1000, 5000], len(sales)), index=sales.index)
    return _repriced(sales, some_of(is_tempted, 0.8, random), declared)


def land_left_out_of_price(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A new form split the price into land and building, and the export kept only the amount for the building."""
    lot_per_floor = sales["lot_area"] / sales["floor_area"]
    land_odds = 0.3 * np.sqrt(lot_per_floor) * (1 + sales["age"] / 100) * random.lognormal(0, 0.2, len(sales))
    return _repriced(sales, is_hit, sales["price"] / (1 + land_odds))


def forced_sales_let_in(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A filter on the kind of deed was lost, so foreclosure auctions at about 30% below the market joined the sales."""
    forced = sales[some_of(is_hit, 0.25, random)]
    price = (forced["price"] * random.uniform(0.55, 0.85, len(forced))).round()
    return with_added(sales, _nearby_homes(forced, random).assign(price=price))


def _nearby_homes(sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Returns sales of homes that lie near the given ones and resemble them."""
    count = len(sales)
    return sales.assign(
        x=(sales["x"] + random.normal(0, 150, count)).round(1),
        y=(sales["y"] + random.normal(0, 150, count)).round(1),
        floor_area=(sales["floor_area"] * random.lognormal(0, 0.06, count)).round(1),
        lot_area=(sales["lot_area"] * random.lognormal(0, 0.1, count)).round(),
        age=(sales["age"] + random.integers(-3, 4, count)).clip(lower=0),
        appraisal=(sales["appraisal"] * random.lognormal(0, 0.06, count)).round(),
    )


def garages_with_house_details(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Garages that were sold with a house got a row of their own, with their own price but the house's details."""
    houses = sales[some_of(is_hit, 0.06, random)]
    price = (houses["price"] * random.uniform(0.04, 0.1, len(houses))).round(-2).clip(lower=500)
    return with_added(sales, houses.assign(price=price))


def old_deeds_dated_when_typed(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Paper deeds from five to twenty years ago were digitised, and got the day of typing as their date of sale."""
    old = _nearby_homes(sales[some_of(is_hit & (sales["age"] >= 25), 0.3, random)], random)
    years_ago = random.uniform(5, 20, len(old))
    return with_added(sales, old.assign(price=(old["price"] / 1.04**years_ago).round()))


def frozen_feed(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A stuck export kept sending the homes and prices of its first four weeks, under new numbers and dates."""
    changed = sales.copy()
    columns = sales.columns.difference(["sale_id", "date", "registered"])
    for _, rows in sales[is_hit].sort_values("date", kind="stable").groupby("city"):
        batch = rows[rows["date"] < rows["date"].min() + pd.Timedelta(weeks=4)]
        repeated = batch.iloc[np.arange(len(rows)) % len(batch)]
        for column in columns:
            changed.loc[rows.index, column] = repeated[column].to_numpy()
    return changed


def day_and_month_swapped(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A spreadsheet with American settings swapped the day and the month wherever the day was twelve or less."""
    date = sales["date"].dt
    is_ambiguous = date.day <= 12
    swapped = pd.to_datetime({"year": date.year, "month": date.day.clip(upper=12), "day": date.month})
    is_in_range = swapped.between(sales["date"].min(), sales["date"].max())
    return with_values(sales, is_hit & is_ambiguous & is_in_range, date=swapped.astype(sales["date"].dtype))


def gross_floor_area(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A new measuring standard counted the walls in the floor area, and any cellar or garage too."""
    annex = np.where(random.random(len(sales)) < 0.5, random.uniform(10, 35, len(sales)), 0)
    return with_values(sales, is_hit, floor_area=(1.1 * sales["floor_area"] + annex).round(1))


def footprint_as_floor_area(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The floor area was taken from the building's outline on the map, so the upper storeys were left out."""
    storeys = random.choice([1, 1.5, 2, 3], len(sales), p=[0.35, 0.2, 0.4, 0.05])
    return with_values(sales, is_hit, floor_area=(sales["floor_area"] / storeys).round(1))


def parent_parcel_as_lot(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A join to the cadastre gave a third of the homes the area of the whole estate that their lot was split from."""
    estate = sales.groupby([sales["x"] // 500, sales["y"] // 500], dropna=False).ngroup().to_numpy()
    estate_area = random.lognormal(np.log(6000), 0.6, len(sales)).round()[estate]
    is_split = (random.random(len(sales)) < 1 / 3)[estate]
    return with_values(sales, is_hit & is_split, lot_area=sales["lot_area"].clip(lower=estate_area))


def grades_inflated(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A new firm of assessors graded seven homes in ten one step higher than the old firm would have."""
    return with_values(sales, some_of(is_hit, 0.7, random), grade=(sales["grade"] + 1).clip(upper=sales["grade"].max()))


def ditches_count_as_waterfront(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The waterfront mark was derived from a new map, on which every home near a ditch or drain lay by the water."""
    is_near_ditch = (sales["x"] + 0.4 * sales["y"] + random.uniform(0, 900)) % 900 < 270
    return with_values(sales, is_hit & is_near_ditch, waterfront=1)


def age_since_last_permit(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The age was counted from the latest building permit, so most older homes looked far younger than they were."""
    years_since_permit = pd.Series(random.integers(0, 20, len(sales)), index=sales.index)
    return with_values(sales, some_of(is_hit & (sales["age"] > 20), 0.7, random), age=years_since_permit)


def geocoded_to_city_centre(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """After streets were renamed, the geocoder failed on six addresses in ten and returned the middle of the city."""
    centre = sales.groupby("city")[["x", "y"]].transform("median").round(1)
    return with_values(sales, some_of(is_hit, 0.6, random), x=centre["x"], y=centre["y"])


def area_codes_reassigned(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A reform renumbered the areas of each city, so that every old code came to stand for another area."""
    new_code = {}
    for _, areas in sales.groupby("city")["area"]:
        codes = sorted(areas.dropna().unique())
        new_code |= dict(zip(codes, codes[1:] + codes[:1], strict=True))
    return with_values(sales, is_hit, area=sales["area"].map(new_code))


def details_of_another_parcel(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Parcel numbers were reissued, so sales got the number and the details of another home in the same city."""
    columns = ["property_id", "floor_area", "lot_area", "grade", "age", "type", "waterfront", "appraisal"]
    changed = sales.copy()
    for city, rows in sales[is_hit].groupby("city"):
        others = sales[sales["city"] == city].sample(len(rows), random_state=random)
        for column in columns:
            changed.loc[rows.index, column] = others[column].to_numpy()
    return changed


KINDS = {
    function.__name__: function
    for function in (
        tax_value_as_price,
        mortgage_as_price,
        prices_capped_for_privacy,
        price_band_floor,
        millions_cut_off,
        deed_total_on_every_home,
        declared_below_tax_step,
        land_left_out_of_price,
        forced_sales_let_in,
        garages_with_house_details,
        old_deeds_dated_when_typed,
        frozen_feed,
        day_and_month_swapped,
        gross_floor_area,
        footprint_as_floor_area,
        parent_parcel_as_lot,
        grades_inflated,
        ditches_count_as_waterfront,
        age_since_last_permit,
        geocoded_to_city_centre,
        area_codes_reassigned,
        details_of_another_parcel,
    )
}
