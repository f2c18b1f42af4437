"""A simulated country: cities that share a national cycle, and each have one of their own."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Frequency
from .market import Market, draw_market
from .prices import PricePaths, wander

_SPACING = 120_000  # metres between neighbouring cities
_CITIES_IN_A_STATE = 4


@dataclass(frozen=True)
class SimulatedCountry:
    """A simulated country holds the sales of all its cities, and knows their true indexes."""

    sales: pd.DataFrame  # a market's columns, and the `city` and `state` of each sale
    cities: dict[str, Market]

    def true_index(self, frequency: Frequency) -> pd.DataFrame:
        """Returns the property indexes of the nation, each `city=` and each area. Cities weigh by their sales."""
        tables, nation = [], 0.0
        for name, city in self.cities.items():
            table = city.true_index(frequency, by_area=True).query("component == 'property'")
            is_whole = table["area"] == "all"
            tables.append(table.assign(area=(f"{name} " + table["area"]).mask(is_whole, f"city={name}")))
            whole = table.loc[is_whole]
            nation += np.log(whole["value"].to_numpy()) * len(city.sales) / len(self.sales)
        return pd.concat(
            [tables[0].iloc[: np.size(nation)].assign(area="all", value=np.exp(nation)), *tables], ignore_index=True
        )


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
    """Returns a country of cities with so many `areas` each, whose sales fall off with their rank.

    Each city has the local trends of `simulate_market`. At `own_cycles` = 1, its yearly growth differs from the
    nation's by about 3 points, and it feels the nation's fall more or less strongly. With infinity, the cities share
    nothing.
    """
    if cities < 1:
        raise InputError("A simulated country needs at least one city.")
    national_random, *streams = np.random.default_rng(seed).spawn(cities + 1)
    shares, side = 1 / np.arange(1, cities + 1) ** 0.8, int(np.ceil(np.sqrt(cities)))
    days = len(pd.date_range(f"{first_year}-01-01", f"{first_year + years - 1}-12-31"))
    nation = PricePaths.draw(national_random, days, 1, 1.0, fall=0.10, season=0.015, local=0)
    falling = np.log(0.9) * np.clip((np.arange(days) - nation.fall_start) / 91, 0, 1)
    sites, markets, tables = national_random.permutation(side**2), {}, []
    for number, random in enumerate(streams):

        def with_cycle(paths: PricePaths, random: np.random.Generator = random) -> PricePaths:
            if np.isinf(own_cycles):
                return paths
            own = (
                wander(random, days, 1, growth_spread=0.03, innovation_sd=0.008)[:, 0] + random.normal(0, 0.3) * falling
            )
            shared = {part: getattr(nation, part) + own_cycles * own for part in ("land", "structure")}
            return replace(paths, **shared, fall_start=nation.fall_start)

        name, weekly = f"C{number + 1:02}", sales_per_week * shares[number] / shares.sum()
        markets[name] = draw_market(random, weekly, years, first_year, areas, adjusted=with_cycle)
        sales, (row, column) = markets[name].sales, divmod(sites[number], side)
        east, north = (np.array([column, row]) + random.uniform(-0.2, 0.2, 2)) * _SPACING
        dearness, state = np.exp(random.normal(0, 0.35)), f"S{sites[number] // _CITIES_IN_A_STATE + 1}"
        tables.append(
            sales.assign(
                **{column: f"{name} " + sales[column] for column in ("sale_id", "property_id", "area")},
                **{column: (sales[column] * dearness).round() for column in ("price", "appraisal")},
                x=(sales["x"] + east).round(1),
                y=(sales["y"] + north).round(1),
                city=name,
                state=state,
            )
        )
    return SimulatedCountry(pd.concat(tables).sort_values("date", kind="stable", ignore_index=True), markets)
