"""The simulated housing stock: where the houses are, what they are like, and what that is worth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

_LAND_SHARE = 0.42
_TYPICAL_PRICE = 400_000
_YEARLY_DEPRECIATION = 0.004


@dataclass(frozen=True)
class Field:
    """A smooth random surface with unit variance: a sum of random waves."""

    waves: np.ndarray
    phases: np.ndarray

    @classmethod
    def draw(cls, random: np.random.Generator, scale: float, waves: int = 24) -> "Field":
        """Returns a random surface that varies over distances of about `scale` metres."""
        return cls(random.standard_normal((2, waves)) / scale, random.uniform(0, 2 * np.pi, waves))

    def at(self, places: np.ndarray) -> np.ndarray:
        total = np.zeros(len(places))
        for wave, phase in zip(self.waves.T, self.phases, strict=True):
            total += np.cos(places @ wave + phase)
        return total * np.sqrt(2 / len(self.phases))


def draw_houses(random: np.random.Generator, count: int, areas: int, width: float, year: int) -> pd.DataFrame:
    """Returns a row for each house of a city `width` metres wide, with land and structure values as `year` starts."""
    side = int(np.ceil(np.sqrt(areas)))
    cells = np.column_stack(np.divmod(random.permutation(side**2)[:areas], side))
    centres = (cells + random.uniform(0.2, 0.8, (areas, 2))) * width / side
    density = random.uniform(0.5, 1.5, areas)
    places = centres[random.choice(areas, count, p=density / density.sum())]
    places = places + random.normal(0, 0.33 * width / side, (count, 2))
    area = np.asarray(KDTree(centres).query(places)[1])

    from_centre = np.hypot(*(places - width / 2).T) / width
    location = (
        -0.9 * (from_centre - 0.38)
        + 0.35 * Field.draw(random, width / 6).at(places)
        + 0.18 * Field.draw(random, width / 30, waves=48).at(places)
        + random.normal(0, 0.08, areas)[area]  # school districts: steps that no smooth surface has
    )
    is_terraced = random.random(count) < 0.35 - 0.4 * np.minimum(from_centre, 0.7)
    size = 0.3 * location + random.normal(0, 0.3, count) - 0.2 * is_terraced
    floor_area = np.round(140 * np.exp(size), 1)
    lot_area = np.round(
        450 * np.exp(0.4 * size + from_centre - 0.38 - 0.9 * is_terraced + random.normal(0, 0.3, count))
    )
    grade = np.clip(np.round(7 + 1.5 * size + random.normal(0, 0.8, count)), 4, 12).astype(int)
    built = year - np.minimum(random.gamma(2.5, 18, count), 120).astype(int)
    is_waterfront = random.random(count) < 0.006

    land = _LAND_SHARE * (lot_area / 450) ** 0.6 * np.exp(location + 0.8 * is_waterfront)
    structure = (1 - _LAND_SHARE) * floor_area / 140 * np.exp(0.12 * (grade - 7)) * wear(year - built - 45)
    return pd.DataFrame(
        {
            "x": places[:, 0].round(1),
            "y": places[:, 1].round(1),
            "area": area,
            "floor_area": floor_area,
            "lot_area": lot_area,
            "grade": grade,
            "built": built,
            "terraced": is_terraced,
            "waterfront": is_waterfront.astype(int),
            "land": _TYPICAL_PRICE * land,
            "structure": _TYPICAL_PRICE * structure,
        }
    )


def wear(years: np.ndarray) -> np.ndarray:
    """Returns the share of a structure's value that is left after these years."""
    return np.exp(-_YEARLY_DEPRECIATION * years)
