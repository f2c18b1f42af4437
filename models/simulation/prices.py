"""The true daily log prices of a simulated market.

Land and structures share a trend, a season and one sudden fall, but land rises faster. The price of land also has local
trends. Some of them vary smoothly over the map, and others stop at the borders of the areas.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .city import Field

_PATTERNS = 6
_FALL_DAYS = 91


@dataclass(frozen=True)
class PricePaths:
    """These paths are the true daily log prices of land and structures, with the local trends of land."""

    land: np.ndarray  # days
    structure: np.ndarray  # days
    pattern_paths: np.ndarray  # days × patterns: the local trends that vary smoothly over the map
    area_paths: np.ndarray  # days × areas: the local trends that stop at the borders
    patterns: tuple[Field, ...]  # how strongly each place follows each of the `pattern_paths`
    fall_start: int  # the day on which the fall starts, counted from 0

    @classmethod
    def draw(
        cls, random: np.random.Generator, days: int, areas: int, width: float, fall: float, season: float, local: float
    ) -> "PricePaths":
        """Draws the price paths of a city.

        Args:
            random: The source of random numbers.
            days: The number of days.
            areas: The number of areas.
            width: The width of the city in metres.
            fall: The share by which prices fall within three months.
            season: The approximate amplitude of the seasonal swing, in logs.
            local: The factor on all local trends. With 0, there are none.
        """
        years = np.arange(days) / 365.25
        fall_start = int(days * random.uniform(0.6, 0.8))
        overall = (
            random.uniform(0.02, 0.06) * years
            + draw_trends(random, days, 1, growth_sd=0.04, walk_sd=0.012)[:, 0]
            + season * (np.sin(2 * np.pi * (years - 0.2)) + 0.3 * np.sin(4 * np.pi * years))
            + np.log1p(-fall) * share_of_fall(days, fall_start)
        )
        land_lead = 0.025 * years + draw_trends(random, days, 1, growth_sd=0.02, walk_sd=0.005)[:, 0]
        pattern_paths = local * draw_trends(random, days, _PATTERNS, growth_sd=0.03, walk_sd=0.01) / np.sqrt(_PATTERNS)
        area_paths = local * draw_trends(random, days, areas, growth_sd=0.01, walk_sd=0.005)
        return cls(
            land=overall + 0.6 * land_lead,
            structure=overall - 0.4 * land_lead,
            pattern_paths=pattern_paths,
            area_paths=area_paths,
            patterns=tuple(Field.draw(random, width / 4) for _ in range(_PATTERNS)),
            fall_start=fall_start,
        )

    def loadings(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns the value of each spatial pattern at each house, as houses × patterns."""
        places = houses[["x", "y"]].to_numpy()
        return np.column_stack([pattern.at(places) for pattern in self.patterns])

    def log_land(self, loadings: np.ndarray, areas: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Returns the log price level of each house's land, given the house's `loadings`, its area and its day."""
        return self.land[days] + (loadings * self.pattern_paths[days]).sum(axis=1) + self.area_paths[days, areas]

    def averaged(self, period_of_day: np.ndarray) -> "PricePaths":
        """Returns the paths with one mean value for each period, in place of a value for each day."""

        def by_period(path: np.ndarray) -> np.ndarray:
            return pd.DataFrame(path).groupby(period_of_day).mean().to_numpy()

        return replace(
            self,
            land=by_period(self.land)[:, 0],
            structure=by_period(self.structure)[:, 0],
            pattern_paths=by_period(self.pattern_paths),
            area_paths=by_period(self.area_paths),
        )


def share_of_fall(days: int, fall_start: int) -> np.ndarray:
    """Returns, for each day, the share of the sudden fall that has happened so far."""
    return np.clip((np.arange(days) - fall_start) / _FALL_DAYS, 0, 1)


def draw_trends(random: np.random.Generator, days: int, count: int, growth_sd: float, walk_sd: float) -> np.ndarray:
    """Draws independent log price paths. Each has a growth rate that lasts about a year, plus a random walk.

    Args:
        random: The source of random numbers.
        days: The number of days.
        count: The number of paths.
        growth_sd: The standard deviation of the yearly growth rate.
        walk_sd: The standard deviation of the random walk's change over a year.

    Returns:
        An array of days × paths.
    """
    from scipy.signal import lfilter

    persistence = np.exp(-1 / 365)
    shocks = random.standard_normal((days, count)) * np.sqrt(1 - persistence**2)
    shocks[0] = random.standard_normal(count)
    growth = growth_sd * np.asarray(lfilter([1], [1, -persistence], shocks, axis=0))
    return np.cumsum(growth / 365 + random.normal(0, walk_sd / np.sqrt(365), (days, count)), axis=0)
