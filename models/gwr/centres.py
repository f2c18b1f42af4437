"""The centres of areas, estimated from the places of their sales."""

import numpy as np

from ..core.sample import Sample
from .neighbours import Sites

_NO_SIDE = -2.0


def sites_of(sales: Sample) -> Sites:
    """Returns each sale's place and its side of the barrier."""
    return Sites.at(sales.places, sales.auxiliary("barrier"))


def area_rows(sales: Sample) -> list[np.ndarray]:
    """Returns the rows of each area's sales, in the order of `area_names`."""
    return [np.flatnonzero(sales.area == code) for code in range(len(sales.area_names))]


def area_centres(sales: Sample) -> Sites:
    return centres_of(sites_of(sales), area_rows(sales))


def centres_of(sales: Sites, groups: list[np.ndarray]) -> Sites:
    """Returns each group's mean place on the side that has most of its sales; NaN, on no side, if none has a place."""
    centres = Sites(np.full((len(groups), 2), np.nan), np.full(len(groups), _NO_SIDE))
    for number, rows in enumerate(groups):
        own = sales.take(rows[~np.isnan(sales.places[rows, 0])])
        if len(own):
            sides, counts = np.unique(own.sides, return_counts=True)
            centres.sides[number] = side = sides[counts.argmax()]
            centres.places[number] = own.places[own.sides == side].mean(axis=0)
    return centres
