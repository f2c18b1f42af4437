"""More mishaps that befall a register of house sales, drawn up without any knowledge of the data audit.

Each kind takes all the sales, a mark on the rows that are hit, and a source of random numbers. It returns a copy with
the same columns, in which only marked rows are changed, dropped or used as the pattern for added rows.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from mishap_edits import some_of, with_added, with_values

Kind = Callable[[pd.DataFrame, pd.Series, np.random.Generator], pd.DataFrame]


def asking_prices(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A vendor without access to the deeds supplied the first asking prices, about 9% above what was paid."""
    asked = sales["price"] * random.lognormal(0.085, 0.05, len(sales))
    price = np.ceil(asked / 5000) * 5000 - random.choice([0, 100, 1000], len(sales), p=[0.6, 0.15, 0.25])
    return with_values(sales, is_hit, price=price)


def decimal_comma_stripped(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """An import stripped all commas, so the one price in twelve that was typed with decimals gained a digit or two."""
    factor = random.choice([10, 100], len(sales), p=[0.3, 0.7])
    return with_values(sales, some_of(is_hit, 1 / 12, random), price=sales["price"] * factor)


def withheld_prices_filled_in(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Buyers could keep their price secret, mostly those of dear homes did, and the city's median filled the gaps."""
    prices = sales.groupby(["city", sales["date"].dt.year])["price"]
    is_withheld = is_hit & (random.random(len(sales)) < 0.05 + 0.7 * prices.rank(pct=True) ** 2)
    return with_values(sales, is_withheld, price=prices.transform("median").round(-3))


def assumed_debt_left_out(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A new form asked only for the cash paid, which left out the seller's loan that one buyer in five took over."""
    cash = sales["price"] * (1 - random.beta(2.5, 3.5, len(sales)))
    return with_values(sales, some_of(is_hit, 0.2, random), price=cash.round().clip(lower=1))


def plots_with_their_later_house(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Sales of bare building plots were joined to today's building register, and so passed for sales of new houses."""
    plots = sales[some_of(is_hit, 0.1, random)]
    count = len(plots)
    added = plots.assign(
        price=(plots["price"] * random.uniform(0.2, 0.45, count)).round(),
        x=(plots["x"] + random.normal(0, 400, count)).round(1),
        y=(plots["y"] + random.normal(0, 400, count)).round(1),
        floor_area=(plots["floor_area"] * random.lognormal(0.05, 0.1, count)).round(1),
        lot_area=(plots["lot_area"] * random.lognormal(0.05, 0.15, count)).round(),
        appraisal=(plots["appraisal"] * random.lognormal(0.12, 0.1, count)).round(),
        age=0,
    )
    return with_added(sales, added)


def rented_estate_sold_in_bulk(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A landlord sold a whole estate with sitting tenants at 60% of its value, and each home was listed as a sale."""
    estates = [sales.iloc[:0]]
    for _, rows in sales[is_hit].groupby("city"):
        count = int(np.clip(0.2 * len(rows), 10, 400))
        modest = rows.nsmallest(max(1, len(rows) // 2), "floor_area")
        homes = modest.iloc[np.full(count, random.integers(len(modest)))].reset_index(drop=True)
        size = random.choice([0.9, 1.0, 1.15], count)
        estates.append(
            homes.assign(
                price=(0.6 * homes["price"] * size).round(),
                x=(homes["x"] + random.uniform(-200, 200, count)).round(1),
                y=(homes["y"] + random.uniform(-200, 200, count)).round(1),
                floor_area=(homes["floor_area"] * size).round(1),
                lot_area=(homes["lot_area"] * random.lognormal(0, 0.1, count)).round(),
                appraisal=(homes["appraisal"] * size * random.lognormal(0, 0.02, count)).round(),
            )
        )
    return with_added(sales, pd.concat(estates, ignore_index=True))


def floor_area_in_classes(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A form offered only classes of floor area to tick, and the upper limit of each class was loaded as the size."""
    limits = [0, 60, 90, 120, 160, 200, 300, np.inf]
    upper = pd.cut(sales["floor_area"], limits, labels=[60, 90, 120, 160, 200, 300, 500]).astype(float)
    return with_values(sales, is_hit, floor_area=upper)


def whole_row_as_floor_area(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The building register was joined by building, so attached homes got the floor area of their whole row."""
    homes_in_row = random.integers(3, 9, len(sales))
    is_attached = is_hit & (sales["type"] != "detached")
    return with_values(sales, is_attached, floor_area=(sales["floor_area"] * homes_in_row).round(1))


def flats_let_in_as_houses(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A new code list filed flats under terraced houses, each with the whole lot of its block as its own."""
    houses = sales[some_of(is_hit, 0.35, random)]
    count = len(houses)
    floor_area = random.lognormal(np.log(72), 0.28, count).round(1)
    worth = 0.8 * (floor_area / houses["floor_area"].fillna(130)) ** 0.75
    added = houses.assign(
        price=(houses["price"] * worth * random.lognormal(0, 0.08, count)).round(),
        x=(houses["x"] + random.normal(0, 300, count)).round(1),
        y=(houses["y"] + random.normal(0, 300, count)).round(1),
        floor_area=floor_area,
        lot_area=random.lognormal(np.log(1100), 0.45, count).round(),
        appraisal=(houses["appraisal"] * worth * random.lognormal(0, 0.08, count)).round(),
        type="terraced",
    )
    return with_added(sales, added)


def grades_on_a_shorter_scale(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The assessors went from a scale of thirteen grades to one of ten, and the column kept its name."""
    return with_values(sales, is_hit, grade=(1 + (sales["grade"] - 1) * 9 / 12).round())


def blank_details_filled_down(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Details were entered only on each notary's first sale of the month, and a spreadsheet filled them down."""
    columns = ["floor_area", "lot_area", "grade", "age", "type", "waterfront"]
    rows = sales[is_hit].sort_values("date", kind="stable")
    first = rows.groupby(["city", "notary", rows["date"].dt.to_period("M")], dropna=False)[columns].transform("first")
    return with_values(sales, is_hit, **{name: first[name].reindex(sales.index) for name in columns})


def coordinates_in_degrees(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A new geocoder returned longitude and latitude in place of metres on the national grid."""
    return with_values(sales, is_hit, x=(4 + sales["x"] / 69_000).round(6), y=(50 + sales["y"] / 111_200).round(6))


def booked_at_the_head_office(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Four sales in ten were filed through a conveyancing firm whose address was taken for that of the home."""
    dearest = sales.groupby("area")["price"].median().idxmax()
    office = sales[sales["area"] == dearest].sample(1, random_state=random).iloc[0]
    place = {name: office[name] for name in ("x", "y", "area", "city", "state")}
    return with_values(sales, some_of(is_hit, 0.4, random), **place)


def villages_annexed(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A boundary reform brought outlying villages, where homes cost a third less, under the codes of existing areas."""
    homes = sales[some_of(is_hit, 0.3, random)]
    count = len(homes)
    middle = sales.groupby("city")[["x", "y"]].transform("median").loc[homes.index]
    bearing = np.arctan2(homes["y"] - middle["y"], homes["x"] - middle["x"]).round()
    size = random.lognormal(0, 0.1, count)
    added = homes.assign(
        price=(homes["price"] * 0.67 * size * random.lognormal(0, 0.05, count)).round(),
        x=(middle["x"] + 18_000 * np.cos(bearing) + random.normal(0, 600, count)).round(1),
        y=(middle["y"] + 18_000 * np.sin(bearing) + random.normal(0, 600, count)).round(1),
        floor_area=(homes["floor_area"] * size).round(1),
        lot_area=(homes["lot_area"] * random.lognormal(0.25, 0.2, count)).round(),
        appraisal=(homes["appraisal"] * 0.67 * size * random.lognormal(0, 0.05, count)).round(),
    )
    return with_added(sales, added)


def wrong_year_in_the_template(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """An old template supplied the year, so sales were dated a year early, or a year late in the register's first."""
    year = pd.DateOffset(years=1)
    earlier = sales["date"] - year
    date = earlier.where(earlier >= sales["date"].min(), sales["date"] + year)
    return with_values(sales, some_of(is_hit & (date <= sales["date"].max()), 0.8, random), date=date)


def price_of_the_previous_sale(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A migration took the first price on each title, so half the homes showed what their seller had once paid."""
    previous = sales.sort_values("date", kind="stable").groupby("property_id")["price"].shift().reindex(sales.index)
    years_owned = np.minimum(3 + random.exponential(6, len(sales)), sales["age"])
    before_the_register = sales["price"] / 1.035**years_owned * random.lognormal(0, 0.1, len(sales))
    price = previous.fillna(before_the_register).fillna(sales["price"]).round()
    return with_values(sales, some_of(is_hit, 0.5, random), price=price)


def property_numbers_rounded(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A spreadsheet turned the last digit of the long property numbers into a zero, so different homes became one."""
    return with_values(sales, is_hit, property_id=sales["property_id"].str.replace(r"\d$", "0", regex=True))


def appraisals_of_a_new_round(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A general revaluation raised the appraisals by about 15%, more in some areas, and nobody was told."""
    area = sales.groupby("area", dropna=False).ngroup().to_numpy()
    rise = random.lognormal(0.14, 0.04, area.max() + 1)[area] * random.lognormal(0, 0.04, len(sales))
    return with_values(sales, is_hit, appraisal=(sales["appraisal"] * rise).round())


def appraisals_net_of_exemption(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """The tax office sent appraisals after deducting the fixed exemption that three owners in four enjoy."""
    exemption = np.round(0.15 * sales["appraisal"].median(), -3)
    taxable = (sales["appraisal"] - exemption).clip(lower=0.1 * sales["appraisal"]).round()
    return with_values(sales, some_of(is_hit, 0.75, random), appraisal=taxable)


def low_prices_held_for_review(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A rule against tax fraud held back the third of the deeds whose price was lowest against the appraisal."""
    ratio = sales["price"] / sales["appraisal"]
    is_suspect = ratio.groupby([sales["city"], sales["date"].dt.year]).rank(pct=True) < 1 / 3
    return sales.loc[~some_of(is_hit & is_suspect, 0.9, random)].copy()


def exempt_sales_not_reported(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """A tax holiday freed the cheapest third or so of the nation's sales from the return that feeds the register."""
    threshold = np.round(sales["price"].quantile(0.35), -4)
    return sales.loc[~some_of(is_hit & (sales["price"] <= threshold), 0.9, random)].copy()


def training_records_left_in(sales: pd.DataFrame, is_hit: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Clerks practised on the live system, and their made-up sales with easily typed numbers were never removed."""
    patterns = sales[some_of(is_hit, 0.08, random)]
    count = len(patterns)
    added = patterns.assign(
        price=random.choice([100_000.0, 111_111.0, 123_456.0, 200_000.0], count, p=[0.5, 0.1, 0.25, 0.15]),
        floor_area=random.choice([100.0, 120.0, 123.0, 150.0], count),
        lot_area=random.choice([100.0, 200.0, 500.0, 1000.0], count),
        age=random.choice([1, 10, 20], count),
    )
    return with_added(sales, added)


KINDS: dict[str, Kind] = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        asking_prices,
        decimal_comma_stripped,
        withheld_prices_filled_in,
        assumed_debt_left_out,
        plots_with_their_later_house,
        rented_estate_sold_in_bulk,
        floor_area_in_classes,
        whole_row_as_floor_area,
        flats_let_in_as_houses,
        grades_on_a_shorter_scale,
        blank_details_filled_down,
        coordinates_in_degrees,
        booked_at_the_head_office,
        villages_annexed,
        wrong_year_in_the_template,
        price_of_the_previous_sale,
        property_numbers_rounded,
        appraisals_of_a_new_round,
        appraisals_net_of_exemption,
        low_prices_held_for_review,
        exempt_sales_not_reported,
        training_records_left_in,
    )
}
