"""A simulated country, whose cities share a national price cycle and also have cycles of their own."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Frequency
from .market import Market, draw_market
from .prices import PricePaths, draw_trends, share_of_fall

_METRES_BETWEEN_CITIES = 120_000
_CITIES_IN_A_STATE = 4
_NATIONAL_FALL = 0.10


@dataclass(frozen=True)
class SimulatedCountry:
    """A simulated country holds the sales of all its cities, and knows their true indexes."""

    sales: pd.DataFrame  # the columns of a market's sales, and the `city` and `state` of each sale
    cities: dict[str, Market]

    def true_index(self, frequency: Frequency) -> pd.DataFrame:
        """Returns the true property indexes, with the columns of `Market.true_index`.

        The column `area` holds "all" for the nation, a name such as "city=C01" for a city, and a name such as "C01 A01"
        for an area. The nation's index is the geometric mean of the cities' indexes, weighted by their sales.
        """
        tables = []
        national_log_index = 0.0
        for name, city in self.cities.items():
            table = city.true_index(frequency, by_area=True).query("component == 'property'")
            is_whole_city = table["area"] == "all"
            tables.append(table.assign(area=(f"{name} " + table["area"]).mask(is_whole_city, f"city={name}")))
            city_log_index = np.log(table.loc[is_whole_city, "value"].to_numpy())
            national_log_index += city_log_index * len(city.sales) / len(self.sales)
        row_for_each_period = tables[0].iloc[: np.size(national_log_index)]
        nation = row_for_each_period.assign(area="all", value=np.exp(national_log_index))
        return pd.concat([nation, *tables], ignore_index=True)


def simulate_country(
    *,
    cities: int = 24,
    areas: int = 15,
    sales_per_week: float = 1200,
    years: int = 5,
    first_year: int = 2012,
    own_cycles: float = 1.0,
    seed: int = 0,
) -> SimulatedCountry:
    """Simulates a country. Each city is a market like that of `simulate_market`, with the same local trends.

    Args:
        cities: The number of cities. The first has the most sales, and each later one has fewer.
        areas: The number of areas in each city.
        sales_per_week: The mean number of sales in the whole country.
        years: The number of calendar years.
        first_year: The first of those years.
        own_cycles: The strength of the cities' own cycles. At 1, a city's yearly growth differs from the nation's by
            about 3 percentage points, and the city feels the nation's fall more or less strongly. With infinity, the
            cities share nothing.
        seed: The seed of the random numbers.

    Raises:
        InputError: There is no city, or a city would have no sale or no area.
    """
    if cities < 1:
        raise InputError("A simulated country needs at least one city.")
    national_random, *city_randoms = np.random.default_rng(seed).spawn(cities + 1)
    days = len(pd.date_range(f"{first_year}-01-01", f"{first_year + years - 1}-12-31"))
    nation = PricePaths.draw(national_random, days, areas=1, width=1.0, fall=_NATIONAL_FALL, season=0.015, local=0)
    cells_per_side = int(np.ceil(np.sqrt(cities)))
    cell_of_city = national_random.permutation(cells_per_side**2)
    sizes = 1 / np.arange(1, cities + 1) ** 0.8

    markets = {}
    tables = []
    for number, random in enumerate(city_randoms):
        name = f"C{number + 1:02}"
        city_sales_per_week = sales_per_week * sizes[number] / sizes.sum()
        with_cycles = partial(_with_national_and_city_cycle, nation=nation, strength=own_cycles, random=random)
        markets[name] = draw_market(random, city_sales_per_week, years, first_year, areas, adjust_paths=with_cycles)
        tables.append(_placed_in_country(markets[name].sales, name, cell_of_city[number], cells_per_side, random))
    return SimulatedCountry(pd.concat(tables).sort_values("date", kind="stable", ignore_index=True), markets)


def _with_national_and_city_cycle(
    paths: PricePaths, nation: PricePaths, strength: float, random: np.random.Generator
) -> PricePaths:
    """Replaces a city's overall price paths by the nation's paths plus a cycle of the city. Local trends stay."""
    if np.isinf(strength):
        return paths
    days = len(nation.land)
    national_fall = np.log(1 - _NATIONAL_FALL) * share_of_fall(days, nation.fall_start)
    city_trend = draw_trends(random, days, 1, growth_sd=0.03, walk_sd=0.008)[:, 0]
    city_cycle = strength * (city_trend + random.normal(0, 0.3) * national_fall)
    return replace(
        paths, land=nation.land + city_cycle, structure=nation.structure + city_cycle, fall_start=nation.fall_start
    )


def _placed_in_country(
    sales: pd.DataFrame, city: str, cell: int, cells_per_side: int, random: np.random.Generator
) -> pd.DataFrame:
    """Moves a city's sales to its cell of the country's grid, and gives them the city's name and price level."""
    row, column = divmod(cell, cells_per_side)
    east, north = (np.array([column, row]) + random.uniform(-0.2, 0.2, 2)) * _METRES_BETWEEN_CITIES
    price_level = np.exp(random.normal(0, 0.35))
    return sales.assign(
        sale_id=f"{city} " + sales["sale_id"],
        property_id=f"{city} " + sales["property_id"],
        area=f"{city} " + sales["area"],
        price=(sales["price"] * price_level).round(),
        appraisal=(sales["appraisal"] * price_level).round(),
        x=(sales["x"] + east).round(1),
        y=(sales["y"] + north).round(1),
        city=city,
        state=f"S{cell // _CITIES_IN_A_STATE + 1}",
    )
