"""Divides a country's sales into groups of places.

A place is the smallest unit that is kept together: an area within a region or, for sales without an area, a square of
land. `census` counts and locates the places. A `Gazetteer` groups them, and then finds the group of any house.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.region_tree import Path
from .clusters import clusters

KEY = ["region", "area", "square"]
FEWEST_SALES = 100  # in the training periods of a market; a smaller one joins its neighbour
_SQUARE = 2000  # metres
_NEAR = 10_000  # metres
_LOCATING_SALES = 25  # a place's centre is the median of at most this many sales
_MOST_WAITING = 1_000_000  # locating sales that a census collects before it reduces them again


def path_of(region: str) -> Path:
    """Returns the names in a cell of the role `region`, as far as they are given."""
    names = region.split("\x1f")
    return tuple(names[: [*names, ""].index("")])


def places_of(houses: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Finds the place of each house.

    Returns:
        Each house's row in the table of places, and that table. It is sorted by its `KEY`, and also has the number of
        `sales`. An unknown name is '', and the square is infinite for a place that is no square.
    """
    east, north = (houses.reindex(columns=["x", "y"]).to_numpy(dtype=float) // _SQUARE).T
    region_of, regions = _coded_names(houses, "region")
    area_of, areas = _coded_names(houses, "area")
    is_square = (areas == "")[area_of] & ~np.isnan(east + north)
    square_of, squares = pd.factorize(np.where(is_square, east * 1e6 + north, np.inf), sort=True)
    place_of, codes = pd.factorize((region_of * len(areas) + area_of) * len(squares) + square_of, sort=True)
    region, area, square = np.unravel_index(codes, (len(regions), len(areas), max(len(squares), 1)))
    sales = np.bincount(place_of, minlength=len(codes))
    places = pd.DataFrame({"region": regions[region], "area": areas[area], "square": squares[square], "sales": sales})
    return place_of, places


def census(sales: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Returns the places of the sales, which may come in pieces, each with its number of sales and its centre.

    The centre is the median of a few sales that are chosen by their ids, so the pieces do not matter.
    """
    counts = []
    candidates = []
    for piece in sales:
        place_of, places = places_of(piece)
        counts.append(places)
        candidates.append(_locating_sales(piece.reindex(columns=["region", "area", "x", "y", "row_id"]), place_of))
        if sum(map(len, candidates[1:])) > _MOST_WAITING:
            candidates = [_locating_sales_of_all(candidates)]
    places = pd.DataFrame(pd.concat(counts).groupby(KEY, as_index=False)["sales"].sum())
    locating_sales = _locating_sales_of_all(candidates)
    place_of, centres = places_of(locating_sales)
    centres[["x", "y"]] = locating_sales[["x", "y"]].astype(float).groupby(place_of).median().to_numpy()
    return places.merge(centres.drop(columns="sales"), how="left")


def _locating_sales(sales: pd.DataFrame, place_of: np.ndarray) -> pd.DataFrame:
    """Returns, for each place, the few sales with coordinates that have the lowest row ids."""
    rows = np.flatnonzero(sales[["x", "y"]].notna().all(axis=1))
    rows = rows[np.argsort(sales["row_id"].to_numpy()[rows])]
    rank_in_place = pd.Series(rows).groupby(place_of[rows]).cumcount().to_numpy()
    return sales.iloc[rows[rank_in_place < _LOCATING_SALES]]


def _locating_sales_of_all(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    sales = pd.concat(pieces)
    place_of, _ = places_of(sales)
    return _locating_sales(sales, place_of)


def _coded_names(houses: pd.DataFrame, column: str) -> tuple[np.ndarray, pd.Index]:
    """Returns each house's position among the column's sorted names, and those names. The first name is ''."""
    codes, distinct = pd.factorize(houses[column]) if column in houses else (np.full(len(houses), -1), [])
    name_by_code = pd.Index([*distinct, ""], dtype="str")  # the code -1 reads the last
    names = name_by_code.unique().sort_values()
    return names.get_indexer(name_by_code)[codes], names


@dataclass(frozen=True)
class Gazetteer:
    """A gazetteer divides the places that had sales into groups, and finds the group of any house."""

    places: pd.DataFrame  # the key, sales, x and y of their median, and group

    @classmethod
    def learn(cls, places: pd.DataFrame, limits_areas: bool) -> "Gazetteer":
        """Groups the places within each region by where they lie, and joins any small group to its neighbour.

        Args:
            places: The result of `census`.
            limits_areas: Whether a group with too many areas is divided further.
        """
        has_region = (places["region"] != "").to_numpy()
        groups = np.full(len(places), -1)
        # Places without a region are clustered only if no place has one.
        for _, in_region in places.loc[has_region | ~has_region.any()].groupby("region"):
            located = in_region.dropna(subset=["x", "y"])
            if located.empty:  # codes that sort together tend to lie together
                located = in_region.assign(x=np.arange(len(in_region)) / 100, y=0.0)
            is_area = (located["area"] != "").to_numpy() if limits_areas else None
            cluster_of = clusters(located[["x", "y"]].to_numpy(), located["sales"].to_numpy(), is_area)
            groups[located.index] = groups.max() + 1 + cluster_of
        clustered = cls(places.assign(group=groups).loc[groups >= 0])
        groups[groups < 0] = clustered._guess_groups(places.loc[groups < 0])
        places = places.assign(group=groups).loc[groups >= 0]
        return cls(places.assign(group=_join_small_groups(places)).reset_index(drop=True))

    def __len__(self) -> int:
        return int(self.places["group"].to_numpy().max()) + 1

    def groups_of(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns each house's group, or -1 if nothing tells where it is. No house's group depends on another house."""
        place_of, places = places_of(houses)
        groups = places.merge(self.places[[*KEY, "group"]], how="left")["group"].fillna(-1).to_numpy(int)[place_of]
        rows = np.flatnonzero(groups < 0)
        if not len(rows):
            return groups
        new_places = places.iloc[place_of[rows]].reset_index(drop=True)
        new_places[["x", "y"]] = houses.reindex(columns=["x", "y"]).to_numpy(dtype=float)[rows]
        groups[rows] = self._guess_groups(new_places)
        return groups

    def are_near(self, houses: pd.DataFrame) -> np.ndarray:
        """Marks the houses that lie within a few kilometres of a known place."""
        points = houses.reindex(columns=["x", "y"]).to_numpy(dtype=float)
        centres = self.places[["x", "y"]].dropna().to_numpy()
        distances = np.full(len(points), np.inf)
        is_located = ~np.isnan(points).any(axis=1)
        if len(centres):
            distances[is_located] = KDTree(centres).query(points[is_located])[0]
        return distances < _NEAR

    @cached_property
    def region_names(self) -> list[str]:
        """A name for each group: that of its largest area, with the group's number if it is empty or not unique."""
        names = self.largest("area")
        return [
            name if name and names.count(name) == 1 else f"{name} {number}".strip()
            for number, name in enumerate(names, start=1)
        ]

    def largest(self, column: str) -> list[str]:
        """Returns the name in this column that has most sales, for each group."""
        totals = self.places.groupby(["group", column], as_index=False)["sales"].sum()
        totals = pd.DataFrame(totals).assign(is_named=totals[column] != "")
        return totals.sort_values(["group", "is_named", "sales"]).groupby("group")[column].last().tolist()

    def _guess_groups(self, new_places: pd.DataFrame) -> np.ndarray:
        """Returns a group for each place that the gazetteer does not know, or -1.

        The first choice is the group of an area with the same name. The second is the group of the nearest place, and
        the third is the largest group in the region. Below, each better choice overwrites the one before.
        """
        groups = np.full(len(new_places), -1)
        for region, rows in new_places.groupby("region").indices.items():
            rows = np.asarray(rows)
            in_region = new_places.iloc[rows]
            known = self.places.loc[self.places["region"] == region]
            if region and len(known):
                groups[rows] = known.groupby("group")["sales"].sum().idxmax()
            else:
                known = self.places

            located = known.dropna(subset=["x", "y"])
            points = in_region[["x", "y"]].to_numpy()
            has_point = ~np.isnan(points).any(axis=1)
            if len(located) and has_point.any():
                _, nearest = KDTree(located[["x", "y"]].to_numpy()).query(points[has_point])
                groups[rows[has_point]] = located["group"].to_numpy()[nearest]

            areas = known.loc[known["area"] != ""].drop_duplicates(["area", "group"])
            # A name such as "Centre" that several groups share tells nothing.
            areas = areas.drop_duplicates("area", keep=False)
            group_by_area = in_region["area"].map(areas.set_index("area")["group"]).to_numpy(dtype=float)
            groups[rows] = np.where(np.isnan(group_by_area), groups[rows], group_by_area)
        return groups


def _join_small_groups(places: pd.DataFrame) -> np.ndarray:
    """Joins each small group to another, and returns the places' groups with new numbers.

    The other group is the one that shares most levels of region, then the nearest, and then the largest.
    """
    groups = places["group"].to_numpy()
    sales = np.bincount(groups, places["sales"].to_numpy())
    joined_to = np.arange(groups.max() + 1)
    centres = places.groupby("group")[["x", "y"]].median().to_numpy()
    paths = [path_of(region) for region in places.groupby("group")["region"].max()]
    for group in np.argsort(sales, kind="stable"):
        candidates = np.flatnonzero((joined_to == np.arange(len(joined_to))) & (joined_to != group))
        if sales[group] >= FEWEST_SALES or not len(candidates):
            continue
        shared_levels = np.array([_shared_levels(paths[group], paths[candidate]) for candidate in candidates])
        distances = np.nan_to_num(np.hypot(*(centres[candidates] - centres[group]).T), nan=np.inf)
        target = candidates[np.lexsort((-sales[candidates], distances, -shared_levels))[0]]
        joined_to[joined_to == group] = target
        sales[target] += sales[group]
    return np.unique(joined_to[groups], return_inverse=True)[1]


def _shared_levels(path: Path, other_path: Path) -> int:
    """Returns how many names the two paths have in common at their start."""
    for depth, (name, other_name) in enumerate(zip(path, other_path, strict=False)):
        if name != other_name:
            return depth
    return min(len(path), len(other_path))
