"""The simulated market's daily log price paths: overall, land against structures, and local."""

from dataclasses import dataclass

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
    pattern_paths: np.ndarray  # days × patterns: local land trends that vary smoothly in space
    area_paths: np.ndarray  # days × areas: local land trends that stop at the border
    patterns: tuple[Field, ...]
    fall_start: int

    @classmethod
    def draw(
        cls, random: np.random.Generator, days: int, areas: int, width: float, fall: float, season: float, local: float
    ) -> "PricePaths":
        years = np.arange(days) / 365.25
        fall_start = int(days * random.uniform(0.6, 0.8))
        overall = (
            random.uniform(0.02, 0.06) * years
            + wander(random, days, 1, growth_spread=0.04, innovation_sd=0.012)[:, 0]
            + season * (np.sin(2 * np.pi * (years - 0.2)) + 0.3 * np.sin(4 * np.pi * years))
            + np.log1p(-fall) * np.clip((np.arange(days) - fall_start) / _FALL_DAYS, 0, 1)
        )
        land_lead = 0.025 * years + wander(random, days, 1, growth_spread=0.02, innovation_sd=0.005)[:, 0]
        return cls(
            land=overall + 0.6 * land_lead,
            structure=overall - 0.4 * land_lead,
            pattern_paths=local
            * wander(random, days, _PATTERNS, growth_spread=0.03, innovation_sd=0.01)
            / np.sqrt(_PATTERNS),
            area_paths=local * wander(random, days, areas, growth_spread=0.01, innovation_sd=0.005),
            patterns=tuple(Field.draw(random, width / 4) for _ in range(_PATTERNS)),
            fall_start=fall_start,
        )

    def loadings(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns the value of each spatial pattern at each house, as houses × patterns."""
        places = houses[["x", "y"]].to_numpy()
        return np.column_stack([pattern.at(places) for pattern in self.patterns])

    def log_land(self, loadings: np.ndarray, areas: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Returns the log land price level of each house on its day."""
        return self.land[days] + (loadings * self.pattern_paths[days]).sum(axis=1) + self.area_paths[days, areas]

    def averaged(self, group_of_day: np.ndarray) -> "PricePaths":
        """Returns the paths averaged to one step for each group of days."""

        def mean(path: np.ndarray) -> np.ndarray:
            return pd.DataFrame(path).groupby(group_of_day).mean().to_numpy()

        paths = (mean(self.land)[:, 0], mean(self.structure)[:, 0], mean(self.pattern_paths), mean(self.area_paths))
        return PricePaths(*paths, self.patterns, self.fall_start)


def wander(
    random: np.random.Generator, days: int, count: int, growth_spread: float, innovation_sd: float
) -> np.ndarray:
    """Returns days × `count` paths whose growth lasts about a year, plus a random walk of `innovation_sd` a year."""
    from scipy.signal import lfilter

    persistence = np.exp(-1 / 365)
    shocks = random.standard_normal((days, count)) * np.sqrt(1 - persistence**2)
    shocks[0] = random.standard_normal(count)
    growth = growth_spread * np.asarray(lfilter([1], [1, -persistence], shocks, axis=0))
    return np.cumsum(growth / 365 + random.normal(0, innovation_sd / np.sqrt(365), (days, count)), axis=0)
