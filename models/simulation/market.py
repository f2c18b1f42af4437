"""Draws sales from the simulated city, and states its true indexes."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar, Frequency, to_date, to_day
from .city import draw_houses, wear
from .prices import PricePaths

_HOUSES_PER_SALE = 3
_TRUTH_HOUSES = 20_000
_LASTING_SHARE = 0.4  # of the noise variance, the part that stays with a house from sale to sale
_WEEKDAY_VOLUME = np.array([1, 1, 1, 1, 1.2, 0.15, 0.1])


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
        """Returns the constant-quality indexes of the housing stock: area, component, period and value (first = 100).

        Each is the geometric mean of the houses' price relatives.
        """
        calendar = Calendar(frequency)
        periods, period_of_day = np.unique(calendar.period_of(self._days), return_inverse=True)
        paths = self._paths.averaged(period_of_day)
        area = self._houses["area"].to_numpy()
        loadings = paths.loadings(self._houses)
        groups = {"all": np.ones(len(area), dtype=bool)}
        if by_area:
            groups |= {_area_name(code): area == code for code in np.unique(area)}
        weights = np.array([members / members.sum() for members in groups.values()])
        levels = []
        for step in range(len(periods)):
            land = self._houses["land"].to_numpy() * np.exp(paths.log_land(loadings, area, np.full(len(area), step)))
            structure = self._houses["structure"].to_numpy() * np.exp(paths.structure[step])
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
    """Returns a market in which a price is land plus structure, so that no log-linear model is exact.

    `noise` is the standard deviation of log price around value, with Student-t tails. Prices drop by `fall`
    within three months, and swing by about `season` each year. At `local_trends` = 1, areas' yearly growth
    differs by about a point. `keying_errors` of the prices are ten times too high or low. Sales are registered
    within two weeks, but `late_share` of them up to six months on. A `slow_register` takes about 40 days,
    and longer for a house that fetched more than it seemed worth.
    """
    options = width_km, noise, fall, season, local_trends, keying_errors, late_share, slow_register
    return draw_market(np.random.default_rng(seed), sales_per_week, years, first_year, areas, *options)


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
    adjusted: Callable[[PricePaths], PricePaths] = lambda paths: paths,
) -> Market:
    """Returns the market that `simulate_market` describes, with its price paths `adjusted` before any sale is drawn."""
    count = round(sales_per_week * years * 365.25 / 7)
    if count < 1 or areas < 1:
        raise InputError("A simulated market needs at least one sale and one area.")
    if not isinstance(years, int | np.integer) or width_km <= 0 or noise < 0:
        raise InputError("years must be a whole number, width_km above zero, and noise at least zero.")
    if fall >= 1 or not 0 <= keying_errors <= 1 or not 0 <= late_share <= 1:
        raise InputError("fall, keying_errors and late_share are shares, such as 0.1 for 10%.")
    # Separate streams: the same seed gives the same price paths at any size.
    city_random, path_random, random = random.spawn(3)
    days = np.arange(to_day(dt.date(first_year, 1, 1)), to_day(dt.date(first_year + years, 1, 1)))
    houses = draw_houses(city_random, _HOUSES_PER_SALE * count, areas, 1000 * width_km, first_year)
    paths = adjusted(PricePaths.draw(path_random, len(days), areas, 1000 * width_km, fall, season, local_trends))

    day, house = _draw_transactions(random, houses, days, count)
    sold = houses.iloc[house].reset_index(drop=True)
    area = sold["area"].to_numpy()
    year = first_year + (day / 365.25).astype(int)
    land = sold["land"].to_numpy() * np.exp(paths.log_land(paths.loadings(sold), area, day))
    value = land + sold["structure"].to_numpy() * wear(year - first_year) * np.exp(paths.structure[day])
    lasting = random.normal(0, noise * np.sqrt(_LASTING_SHARE), len(houses))[house]
    passing = noise * np.sqrt((1 - _LASTING_SHARE) * 3 / 5) * random.standard_t(5, count)
    keying_error = random.random(count) < keying_errors
    price = value * np.exp(lasting + passing) * np.where(keying_error, random.choice([0.1, 10], count), 1)
    delay = np.where(random.random(count) < late_share, random.integers(30, 180, count), random.integers(0, 15, count))
    if slow_register:
        dearness = lasting + passing
        delay = np.round(40 * np.exp(0.7 * random.standard_normal(count) + 1.5 * dearness)).astype(int)
    appraisal_error = random.normal(0, 0.08, len(houses))[house]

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
            "age": year - sold["built"],
            "type": np.where(sold["terraced"], "terraced", "detached"),
            "waterfront": sold["waterfront"],
            "appraisal": ((sold["land"] + sold["structure"]) * np.exp(lasting / 2 + appraisal_error)).round(),
        }
    )
    return Market(sales, keying_error, houses.iloc[:_TRUTH_HOUSES], paths, days)


def _draw_transactions(
    random: np.random.Generator, houses: pd.DataFrame, days: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each sale's day and house. Volume and the mix of dear and cheap houses move with season and cycle."""
    years = np.arange(len(days)) / 365.25
    summer = np.sin(2 * np.pi * (years - 0.22))
    volume = (1 + 0.3 * summer) * _WEEKDAY_VOLUME[(days + 3) % 7]
    day = np.sort(random.choice(len(days), count, p=volume / volume.sum()))
    log_value = np.log((houses["land"] + houses["structure"]).to_numpy())
    dearness = (log_value - log_value.mean()) / max(log_value.std(), 1e-9)
    taste = 0.12 * summer + 0.25 * np.sin(2 * np.pi * years / 5 + random.uniform(0, 2 * np.pi))
    candidates = random.integers(len(houses), size=(count, 3))
    appeal = taste[day, None] * dearness[candidates] + random.gumbel(size=candidates.shape)
    return day, candidates[np.arange(count), appeal.argmax(axis=1)]


def _area_name(code: int) -> str:
    return f"A{code + 1:02}"
