"""The smallest places that are kept together: an area within a region, or without an area, a square of land."""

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
_WITNESSES, _MOST_WAITING = 25, 1_000_000  # sales


def path_of(region: str) -> Path:
    """Returns the names in a cell of the role `region`, as far as they are given."""
    names = region.split("\x1f")
    return tuple(names[: [*names, ""].index("")])


def places_of(houses: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Returns each house's place, and the places in the order of their `KEY`. An unknown name is ''."""
    east, north = (houses.reindex(columns=["x", "y"]).to_numpy(dtype=float) // _SQUARE).T
    (region, regions), (area, areas) = (_names(houses, column) for column in ("region", "area"))
    is_square = (areas == "")[area] & ~np.isnan(east + north)
    square, squares = pd.factorize(np.where(is_square, east * 1e6 + north, np.inf), sort=True)
    place_of, codes = pd.factorize((region * len(areas) + area) * len(squares) + square, sort=True)
    at = np.unravel_index(codes, (len(regions), len(areas), max(len(squares), 1)))
    keys = {"region": regions[at[0]], "area": areas[at[1]], "square": squares[at[2]]}
    return place_of, pd.DataFrame(keys | {"sales": np.bincount(place_of, minlength=len(codes))})


def census(sales: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Returns the places of the sales, which may come in pieces, each with its number of sales and its centre.

    The centre is the median of a few sales that are chosen by their ids, so the pieces do not matter.
    """
    counts, witnesses = [], []
    for piece in sales:
        place_of, places = places_of(piece)
        counts.append(places)
        witnesses.append(_witnesses(piece.reindex(columns=["region", "area", "x", "y", "row_id"]), place_of))
        if sum(map(len, witnesses[1:])) > _MOST_WAITING:
            witnesses = [_witnesses(joined := pd.concat(witnesses), places_of(joined)[0])]
    places = pd.DataFrame(pd.concat(counts).groupby(KEY, as_index=False)["sales"].sum())
    located = _witnesses(joined := pd.concat(witnesses), places_of(joined)[0])
    place_of, own = places_of(located)
    own[["x", "y"]] = located[["x", "y"]].astype(float).groupby(place_of).median().to_numpy()
    return places.merge(own.drop(columns="sales"), how="left")


def _witnesses(sales: pd.DataFrame, place_of: np.ndarray) -> pd.DataFrame:
    rows = np.flatnonzero(sales[["x", "y"]].notna().all(axis=1))
    rows = rows[np.argsort(sales["row_id"].to_numpy()[rows])]
    return sales.iloc[rows[pd.Series(rows).groupby(place_of[rows]).cumcount().to_numpy() < _WITNESSES]]


def _names(houses: pd.DataFrame, column: str) -> tuple[np.ndarray, pd.Index]:
    """Returns each house's position among the column's sorted names, the first of which is ''."""
    codes, found = pd.factorize(houses[column]) if column in houses else (np.full(len(houses), -1), [])
    found = pd.Index([*found, ""], dtype="str")
    return (names := found.unique().sort_values()).get_indexer(found)[codes], names


@dataclass(frozen=True)
class Gazetteer:
    """A gazetteer divides the places that had sales into groups, and finds the group of any house."""

    places: pd.DataFrame  # the key, sales, x and y of their median, and group

    @classmethod
    def learn(cls, places: pd.DataFrame, limits_areas: bool) -> "Gazetteer":
        """Groups a census' places within each region by where they lie, and joins any small group to its neighbour."""
        is_named, groups = (places["region"] != "").to_numpy(), np.full(len(places), -1)
        for _, own in places.loc[is_named | ~is_named.any()].groupby("region"):
            located = own.dropna(subset=["x", "y"])
            if located.empty:  # codes that sort together tend to lie together
                located = own.assign(x=np.arange(len(own)) / 100, y=0.0)
            is_area = (located["area"] != "").to_numpy() if limits_areas else None
            found = clusters(located[["x", "y"]].to_numpy(), located["sales"].to_numpy(), is_area)
            groups[located.index] = groups.max() + 1 + found
        known = cls(places.assign(group=groups).loc[groups >= 0])
        groups[groups < 0] = known._guessed(places.loc[groups < 0])
        places = places.assign(group=groups).loc[groups >= 0]
        return cls(places.assign(group=_without_small(places)).reset_index(drop=True))

    def __len__(self) -> int:
        return int(self.places["group"].to_numpy().max()) + 1

    def groups_of(self, houses: pd.DataFrame) -> np.ndarray:
        """Returns each house's group, or -1 if nothing tells where it is. No house's group depends on another house."""
        place_of, places = places_of(houses)
        groups = places.merge(self.places[[*KEY, "group"]], how="left")["group"].fillna(-1).to_numpy(int)[place_of]
        if not len(rows := np.flatnonzero(groups < 0)):
            return groups
        others = places.iloc[place_of[rows]].reset_index(drop=True)
        others[["x", "y"]] = houses.reindex(columns=["x", "y"]).to_numpy(dtype=float)[rows]
        groups[rows] = self._guessed(others)
        return groups

    @cached_property
    def region_names(self) -> list[str]:
        """The groups' names as found regions: each its largest area's, with a number if that is not enough."""
        names = self.largest("area")
        return [
            name if name and names.count(name) == 1 else f"{name} {at + 1}".strip() for at, name in enumerate(names)
        ]

    def largest(self, column: str) -> list[str]:
        """Returns the name in this column that has most sales, for each group."""
        totals = self.places.groupby(["group", column], as_index=False)["sales"].sum()
        totals = pd.DataFrame(totals).assign(is_named=totals[column] != "")
        return totals.sort_values(["group", "is_named", "sales"]).groupby("group")[column].last().tolist()

    def _guessed(self, others: pd.DataFrame) -> np.ndarray:
        """Returns the group of an unknown place: its area's, else the nearest or else the largest in its region."""
        groups = np.full(len(others), -1)
        for region, rows in others.groupby("region").indices.items():
            rows = np.asarray(rows)
            own, known = others.iloc[rows], self.places.loc[self.places["region"] == region]
            if region and len(known):
                groups[rows] = known.groupby("group")["sales"].sum().idxmax()
            else:
                known = self.places
            located, points = known.dropna(subset=["x", "y"]), own[["x", "y"]].to_numpy()
            if len(located) and (has_point := ~np.isnan(points).any(axis=1)).any():
                nearest = KDTree(located[["x", "y"]].to_numpy()).query(points[has_point])[1]
                groups[rows[has_point]] = located["group"].to_numpy()[nearest]
            # A name such as "Centre" that several groups share tells nothing.
            areas = (
                known.loc[known["area"] != ""].drop_duplicates(["area", "group"]).drop_duplicates("area", keep=False)
            )
            by_area = own["area"].map(areas.set_index("area")["group"]).to_numpy(dtype=float)
            groups[rows] = np.where(np.isnan(by_area), groups[rows], by_area)
        return groups


def _without_small(places: pd.DataFrame) -> np.ndarray:
    """Returns the places' groups, numbered afresh, with each small one joined to the nearest in the same region."""
    groups, sales = places["group"].to_numpy(), places["sales"].to_numpy()
    totals, hosts = np.bincount(groups, sales), np.arange(groups.max() + 1)
    centres = places.groupby("group")[["x", "y"]].median().to_numpy()
    paths = [path_of(region) for region in places.groupby("group")["region"].max()]
    for small in np.argsort(totals, kind="stable"):
        others = np.flatnonzero((hosts == np.arange(len(hosts))) & (hosts != small))
        if totals[small] >= FEWEST_SALES or not len(others):
            continue
        kinship = np.array([_shared(paths[small], paths[other]) for other in others])
        distances = np.nan_to_num(np.hypot(*(centres[others] - centres[small]).T), nan=np.inf)
        host = others[np.lexsort((-totals[others], distances, -kinship))[0]]
        hosts[hosts == small], totals[host] = host, totals[host] + totals[small]
    return np.unique(hosts[groups], return_inverse=True)[1]


def _shared(one: Path, other: Path) -> int:
    return next(
        (depth for depth, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )
