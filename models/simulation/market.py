"""A simulated market: the sales of one city, and the true indexes behind them.

A house's value is that of its land plus that of its structure, and each part follows its price path. The price of a
sale is that value times a random noise.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar, Frequency, to_date, to_day
from .city import draw_houses, share_left_after
from .prices import PricePaths

_HOUSES_PER_SALE = 3
_TRUTH_HOUSES = 20_000  # the true indexes are computed from at most this many houses
_LASTING_SHARE = 0.4  # of the noise variance, the part that stays with a house from sale to sale
_WEEKDAY_VOLUME = np.array([1, 1, 1, 1, 1.2, 0.15, 0.1])  # from Monday to Sunday


@dataclass(frozen=True)
class Market:
    """A simulated market holds the sales that a registry would deliver, and knows their true index."""

    sales: pd.DataFrame
    """The sales, with a column for each role and for some characteristics."""
    keying_error: np.ndarray
    """Marks the sales with a mistyped price."""
    _houses: pd.DataFrame
    _paths: PricePaths
    _days: np.ndarray

    @property
    def fall_start(self) -> dt.date:
        """The date on which prices start to fall."""
        return to_date(self._days[self._paths.fall_start])

    def true_index(self, frequency: Frequency, by_area: bool = False) -> pd.DataFrame:
        """Returns the true constant-quality indexes of the housing stock.

        Each index is the geometric mean of the houses' price relatives.

        Args:
            frequency: The length of a period.
            by_area: Whether each area gets indexes too. The whole market is the area "all".

        Returns:
            A table with the columns `period`, `area`, `component` and `value`. The components are "property", "land"
            and "structure". The value of the first period is 100.
        """
        calendar = Calendar(frequency)
        periods, period_of_day = np.unique(calendar.period_of(self._days), return_inverse=True)
        paths = self._paths.averaged(period_of_day)
        loadings = paths.loadings(self._houses)

        area = self._houses["area"].to_numpy()
        groups = {"all": np.ones(len(area), dtype=bool)}
        if by_area:
            groups |= {_area_name(code): area == code for code in np.unique(area)}
        weights = np.array([is_member / is_member.sum() for is_member in groups.values()])  # groups × houses

        levels = []  # periods × groups × components
        for position in range(len(periods)):
            log_land_level = paths.log_land(loadings, area, np.full(len(area), position))
            land = self._houses["land"].to_numpy() * np.exp(log_land_level)
            structure = self._houses["structure"].to_numpy() * np.exp(paths.structure[position])
            levels.append(weights @ np.log([land + structure, land, structure]).T)

        index = pd.MultiIndex.from_product(
            [[calendar.label(period) for period in periods], list(groups), ["property", "land", "structure"]],
            names=["period", "area", "component"],
        )
        values = 100 * np.exp(np.array(levels) - levels[0])
        table = pd.DataFrame({"value": values.ravel()}, index=index).reset_index()
        return table.sort_values(["area", "component"], kind="stable", ignore_index=True)


def simulate_market(
    *,
    sales_per_week: float = 120,
    years: int = 7,
    first_year: int = 2010,
    areas: int = 25,
    width_km: float = 20,
    noise: float = 0.15,
    fall: float = 0.10,
    season: float = 0.015,
    local_trends: float = 1.0,
    keying_errors: float = 0.004,
    late_share: float = 0.02,
    slow_register: bool = False,
    seed: int = 0,
) -> Market:
    """Simulates a market in which a price is land plus structure, so that no log-linear model is exact.

    Args:
        sales_per_week: The mean number of sales in a week.
        years: The number of calendar years.
        first_year: The first of those years.
        areas: The number of areas.
        width_km: The width of the square city, in kilometres.
        noise: The standard deviation of a log price around the log value. The noise has Student-t tails.
        fall: The share by which prices fall, once, within three months.
        season: The approximate share by which prices swing each year.
        local_trends: The strength of the local trends. At 1, the areas' yearly growth rates differ by about one
            percentage point.
        keying_errors: The share of the prices that are ten times too high or too low.
        late_share: The share of the sales that are registered up to six months late. The other sales are registered
            within two weeks.
        slow_register: Whether registration instead takes about 40 days, and longer for a house that fetched more than
            it seemed worth.
        seed: The seed of the random numbers.

    Returns:
        The market, with its sales and its true indexes.

    Raises:
        InputError: The market would have no sale or no area, or an argument is outside its range.
    """
    return draw_market(
        np.random.default_rng(seed),
        sales_per_week=sales_per_week,
        years=years,
        first_year=first_year,
        areas=areas,
        width_km=width_km,
        noise=noise,
        fall=fall,
        season=season,
        local_trends=local_trends,
        keying_errors=keying_errors,
        late_share=late_share,
        slow_register=slow_register,
    )


def draw_market(
    random: np.random.Generator,
    sales_per_week: float,
    years: int,
    first_year: int,
    areas: int,
    width_km: float = 20,
    noise: float = 0.15,
    fall: float = 0.10,
    season: float = 0.015,
    local_trends: float = 1.0,
    keying_errors: float = 0.004,
    late_share: float = 0.02,
    slow_register: bool = False,
    adjust_paths: Callable[[PricePaths], PricePaths] = lambda paths: paths,
) -> Market:
    """Draws the market that `simulate_market` describes. `adjust_paths` may change its prices before any sale."""
    count = round(sales_per_week * years * 365.25 / 7)
    if count < 1 or areas < 1:
        raise InputError("A simulated market needs at least one sale and one area.")
    if not isinstance(years, int | np.integer) or width_km <= 0 or noise < 0:
        raise InputError("years must be a whole number, width_km above zero, and noise at least zero.")
    if fall >= 1 or not 0 <= keying_errors <= 1 or not 0 <= late_share <= 1:
        raise InputError("fall, keying_errors and late_share are shares, such as 0.1 for 10%.")

    # With separate streams of random numbers, a seed gives the same price paths for any number of sales.
    city_random, path_random, sale_random = random.spawn(3)
    width = 1000 * width_km
    days = np.arange(to_day(dt.date(first_year, 1, 1)), to_day(dt.date(first_year + years, 1, 1)))
    houses = draw_houses(city_random, _HOUSES_PER_SALE * count, areas, width, first_year)
    paths = adjust_paths(PricePaths.draw(path_random, len(days), areas, width, fall, season, local_trends))

    day, house = _draw_transactions(sale_random, houses, days, count)
    sold = houses.iloc[house].reset_index(drop=True)
    area = sold["area"].to_numpy()
    years_passed = (day / 365.25).astype(int)
    land = sold["land"].to_numpy() * np.exp(paths.log_land(paths.loadings(sold), area, day))
    value = land + sold["structure"].to_numpy() * share_left_after(years_passed) * np.exp(paths.structure[day])

    lasting_noise = sale_random.normal(0, noise * np.sqrt(_LASTING_SHARE), len(houses))[house]
    # A Student-t variable with 5 degrees of freedom has a variance of 5 / 3.
    passing_noise = noise * np.sqrt((1 - _LASTING_SHARE) * 3 / 5) * sale_random.standard_t(5, count)
    keying_error = sale_random.random(count) < keying_errors
    price = value * np.exp(lasting_noise + passing_noise)
    price *= np.where(keying_error, sale_random.choice([0.1, 10], count), 1)
    delay = _draw_delays(sale_random, lasting_noise + passing_noise, late_share, slow_register)
    appraisal_error = sale_random.normal(0, 0.08, len(houses))[house]

    sales = pd.DataFrame(
        {
            "sale_id": "S" + pd.Series(np.arange(count)).astype("str").str.zfill(8),
            "property_id": "H" + pd.Series(house).astype("str").str.zfill(8),
            "date": days[day].astype("datetime64[D]"),
            "registered": (days[day] + delay).astype("datetime64[D]"),
            "price": price.round(),
            "x": sold["x"],
            "y": sold["y"],
            "area": np.array([_area_name(code) for code in range(areas)])[area],
            "floor_area": sold["floor_area"],
            "lot_area": sold["lot_area"],
            "grade": sold["grade"],
            "age": first_year + years_passed - sold["built"],
            "type": np.where(sold["terraced"], "terraced", "detached"),
            "waterfront": sold["waterfront"],
            "appraisal": ((sold["land"] + sold["structure"]) * np.exp(lasting_noise / 2 + appraisal_error)).round(),
        }
    )
    return Market(sales, keying_error, houses.iloc[:_TRUTH_HOUSES], paths, days)


def _draw_transactions(
    random: np.random.Generator, houses: pd.DataFrame, days: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each sale's day and house, as positions in `days` and `houses`.

    The number of sales moves with the season. The mix of expensive and cheap houses also moves with a five-year cycle.
    """
    years = np.arange(len(days)) / 365.25
    summer = np.sin(2 * np.pi * (years - 0.22))
    weekday = (days + 3) % 7  # day 0 is a Thursday
    volume = (1 + 0.3 * summer) * _WEEKDAY_VOLUME[weekday]
    day = np.sort(random.choice(len(days), count, p=volume / volume.sum()))

    # Each buyer chooses the most appealing of three random houses.
    log_value = np.log((houses["land"] + houses["structure"]).to_numpy())
    standardised_value = (log_value - log_value.mean()) / max(log_value.std(), 1e-9)
    taste_for_expensive = 0.12 * summer + 0.25 * np.sin(2 * np.pi * years / 5 + random.uniform(0, 2 * np.pi))
    candidates = random.integers(len(houses), size=(count, 3))
    appeal = taste_for_expensive[day, None] * standardised_value[candidates] + random.gumbel(size=candidates.shape)
    return day, candidates[np.arange(count), appeal.argmax(axis=1)]


def _draw_delays(
    random: np.random.Generator, price_noise: np.ndarray, late_share: float, slow_register: bool
) -> np.ndarray:
    """Returns the number of days from each sale until its registration."""
    count = len(price_noise)
    is_late = random.random(count) < late_share
    delay = np.where(is_late, random.integers(30, 180, count), random.integers(0, 15, count))
    if slow_register:
        delay = np.round(40 * np.exp(0.7 * random.standard_normal(count) + 1.5 * price_noise)).astype(int)
    return delay


def _area_name(code: int) -> str:
    return f"A{code + 1:02}"
