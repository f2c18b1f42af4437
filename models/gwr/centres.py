"""The centres of areas, estimated from the places of their sales."""

import numpy as np

from ..core.sample import Sample
from .neighbours import Sites

_NO_SIDE = -2.0  # of a group without any place; `Sites.at` gives -1 to a sale whose side is unknown


def sites_of(sales: Sample) -> Sites:
    """Returns each sale's place and its side of the barrier."""
    return Sites.at(sales.places, sales.auxiliary("barrier"))


def area_rows(sales: Sample) -> list[np.ndarray]:
    """Returns the rows of each area's sales, in the order of `area_names`."""
    return [np.flatnonzero(sales.area == code) for code in range(len(sales.area_names))]


def area_centres(sales: Sample) -> Sites:
    """Returns the centre of each area, as `centres_of` defines it, in the order of `area_names`."""
    return centres_of(sites_of(sales), area_rows(sales))


def centres_of(sales: Sites, groups: list[np.ndarray]) -> Sites:
    """Finds the centre of each group: the mean place of its sales on the side of the barrier that has most of them.

    Args:
        sales: The places of all sales, which may be NaN.
        groups: The rows of each group's sales.

    Returns:
        One site for each group. If none of a group's sales has a place, its centre is NaN and lies on no side.
    """
    places = np.full((len(groups), 2), np.nan)
    sides = np.full(len(groups), _NO_SIDE)
    for group, rows in enumerate(groups):
        located = sales.take(rows[~np.isnan(sales.places[rows, 0])])
        if len(located):
            distinct_sides, counts = np.unique(located.sides, return_counts=True)
            main_side = distinct_sides[counts.argmax()]
            sides[group] = main_side
            places[group] = located.places[located.sides == main_side].mean(axis=0)
    return Sites(places, sides)
