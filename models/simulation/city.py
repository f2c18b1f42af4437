"""The simulated housing stock: where the houses are, what they are like, and what they are worth at the start."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

# These numbers describe the typical house.
_TYPICAL_FLOOR_AREA = 140
_TYPICAL_LOT_AREA = 450
_TYPICAL_GRADE = 7
_TYPICAL_AGE = 45
_TYPICAL_DISTANCE = 0.38  # from the city's centre, as a share of its width
_TYPICAL_PRICE = 400_000
_LAND_SHARE = 0.42
_YEARLY_DEPRECIATION = 0.004


@dataclass(frozen=True)
class Field:
    """A field is a smooth random surface with a variance of one. It is a sum of random waves."""

    waves: np.ndarray  # 2 × waves: each wave's frequency along the two axes, in radians per metre
    phases: np.ndarray

    @classmethod
    def draw(cls, random: np.random.Generator, scale: float, waves: int = 24) -> "Field":
        """Returns a random surface that varies over distances of about `scale` metres."""
        return cls(random.standard_normal((2, waves)) / scale, random.uniform(0, 2 * np.pi, waves))

    def at(self, places: np.ndarray) -> np.ndarray:
        """Returns the height of the surface at each place, given as places × 2 in metres."""
        total = np.zeros(len(places))
        for wave, phase in zip(self.waves.T, self.phases, strict=True):
            total += np.cos(places @ wave + phase)
        return total * np.sqrt(2 / len(self.phases))


def draw_houses(random: np.random.Generator, count: int, areas: int, width: float, year: int) -> pd.DataFrame:
    """Draws the houses of a square city.

    Args:
        random: The source of random numbers.
        count: The number of houses.
        areas: The number of areas.
        width: The width of the city in metres.
        year: The year at whose start the houses are valued.

    Returns:
        A row for each house, with its coordinates, the number of its area, its characteristics, and the values of its
        `land` and its `structure`.
    """
    places, area = _draw_places(random, count, areas, width)
    from_centre = np.hypot(*(places - width / 2).T) / width
    location_effect = (
        -0.9 * (from_centre - _TYPICAL_DISTANCE)
        + 0.35 * Field.draw(random, width / 6).at(places)
        + 0.18 * Field.draw(random, width / 30, waves=48).at(places)
        + random.normal(0, 0.08, areas)[area]  # steps at the borders, as of school districts, that no surface has
    )

    is_terraced = random.random(count) < 0.35 - 0.4 * np.minimum(from_centre, 0.7)
    log_size = 0.3 * location_effect + random.normal(0, 0.3, count) - 0.2 * is_terraced
    floor_area = np.round(_TYPICAL_FLOOR_AREA * np.exp(log_size), 1)
    log_lot_size = 0.4 * log_size + from_centre - _TYPICAL_DISTANCE - 0.9 * is_terraced + random.normal(0, 0.3, count)
    lot_area = np.round(_TYPICAL_LOT_AREA * np.exp(log_lot_size))
    grade = np.clip(np.round(_TYPICAL_GRADE + 1.5 * log_size + random.normal(0, 0.8, count)), 4, 12).astype(int)
    built = year - np.minimum(random.gamma(2.5, 18, count), 120).astype(int)
    is_waterfront = random.random(count) < 0.006

    # Both values are shares of the typical price.
    land = _LAND_SHARE * (lot_area / _TYPICAL_LOT_AREA) ** 0.6 * np.exp(location_effect + 0.8 * is_waterfront)
    structure = (1 - _LAND_SHARE) * floor_area / _TYPICAL_FLOOR_AREA * np.exp(0.12 * (grade - _TYPICAL_GRADE))
    structure *= share_left_after(year - built - _TYPICAL_AGE)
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


def share_left_after(years: np.ndarray) -> np.ndarray:
    """Returns the share of a structure's value that is left after these years of depreciation."""
    return np.exp(-_YEARLY_DEPRECIATION * years)


def _draw_places(random: np.random.Generator, count: int, areas: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns each house's coordinates and area. Houses cluster around the areas' centres, and join the nearest."""
    cells_per_side = int(np.ceil(np.sqrt(areas)))
    cells = np.column_stack(np.divmod(random.permutation(cells_per_side**2)[:areas], cells_per_side))
    centres = (cells + random.uniform(0.2, 0.8, (areas, 2))) * width / cells_per_side
    density = random.uniform(0.5, 1.5, areas)
    places = centres[random.choice(areas, count, p=density / density.sum())]
    places = places + random.normal(0, 0.33 * width / cells_per_side, (count, 2))
    _, nearest_centre = KDTree(centres).query(places)
    return places, np.asarray(nearest_centre)
