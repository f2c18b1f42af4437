"""From the files to a draft of rppi.toml."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.sales_table import joined
from ...models.reading.settings import PLANAR
from ..reading.readers import Content
from .characteristics import Terms
from .columns import Column, columns_of
from .dates import find_date, find_registered, propose_date_format, propose_lag
from .deeds import find_deeds, propose_deeds
from .draft import Draft
from .exclusions import FROM_PRICE, is_derived
from .filters import propose_filters
from .identities import find_property_id, find_sale_id
from .layout import propose_decimals, propose_layout
from .resales import with_premiums
from .roles import are_degrees, find_area, find_place, find_price, find_sizes, first
from .selection import Selection
from .series import Thinning, propose_series
from .sites import find_site

_USES = {
    "floor_area": "floor_area, which explains most of a price",
    "x": "x and y, for prices that vary smoothly with place",
    "area": "area, for an index of each district",
    "property_id": "property_id, for repeat sales and scores",
    "sale_id": "sale_id, for corrections and deletions",
}


def propose(folder: Path, patterns: list[str], contents: Mapping[str, Content]) -> Draft:
    def proposed(selection: Selection) -> _Proposer:
        draft = Draft()
        draft.set("sales", "path", patterns if len(patterns) > 1 else patterns[0])
        tables = propose_layout(draft, selection.tables, contents)
        files = [name for name, table in tables.items() for _ in range(len(table.cells))]
        (proposer := _Proposer(draft, columns_of(tables), pd.Series(files, dtype="str"), selection)).propose()
        return proposer

    selection = Selection.of(folder, contents, lambda first: proposed(first).key)
    draft = proposed(selection).draft
    if selection.step > 1:
        draft.doubts.append(
            f"Whether rare values need a filter. The files are large, so one row in {selection.step} was looked at, "
            "and the counts of rows are of those. `rppi check` reads all."
        )
    return draft


class _Proposer:
    """Assigns the columns to roles, and writes the resulting settings into the draft.

    `sales` gains each role's values as it is found. Those of a role that is not found stay empty, and the later
    guesses do without them.
    """

    def __init__(self, draft: Draft, columns: list[Column], files: pd.Series, selection: Selection) -> None:
        self.selection = selection
        self.deed: list[Column] = []
        self.draft, self.columns, self.free = draft, columns, list(columns)
        self.roles: dict[str, list[Column]] = {}
        numbers = dict.fromkeys(("price", "x", "y", "floor_area", "lot_area", "built"), np.nan)
        labels = dict.fromkeys(("area", "property"), pd.Series(index=files.index, dtype="str"))
        self.sales = pd.DataFrame({"file": files, "date": pd.NaT, **numbers, **labels})

    @property
    def key(self) -> list[str]:
        """The columns by which a selection of the rows keeps deeds whole, or else properties."""
        return [each.name for each in self.deed or self.roles.get("property_id", [])]

    def propose(self) -> None:
        draft, precision = self.draft, self._date_and_price()
        self._give("registered", find_registered(self.free, self.sales["date"]))
        self._place()
        failing, of_sale, business = propose_filters(draft, self.free, self._one("price"))
        self.deed = deed = find_deeds(self.free, self.roles.get("date", []) + self.roles.get("price", []), self.sales)
        self._give("sale_id", deed[0] if len(deed) == 1 else find_sale_id(self.free, self.sales))
        is_sale = ~self.sales.index.isin(failing) & (self.sales["date"].notna() | (precision is None))
        self.sales = self.sales.loc[is_sale] if is_sale.any() else self.sales
        self.free = [each for each in self.free if each not in of_sale]
        self._house()
        self.free = [each for each in self.free if each not in deed]
        if deed:
            rows, varying = propose_deeds(draft, deed, self.sales, self._one("lot_area"), self.free)
            self.sales, self.free = self.sales.loc[rows], [each for each in self.free if each not in varying]
            for column in varying:
                draft.leave_out("Left out because they differ between the rows of a deed", column.name)
            if business:
                draft.set("sales.deeds", "drop_with", business, "the price then covers more than a dwelling")
        terms = Terms(draft, self.sales)
        terms.choose(self.free, self._one("floor_area"), self._one("lot_area"))
        propose_decimals(draft, [*filter(None, map(self._one, ("price", "x", "y"))), *terms.chosen])
        step = self.selection.step
        keeps_pairs = list(self.selection.key) == [each.name for each in self.roles.get("property_id", [])]
        thinning = Thinning(sales=step, pairs=step if keeps_pairs else step**2)
        frequency = propose_series(draft, self.sales, precision, terms, set(self.roles), thinning)
        draft.doubts += [f"A column for {use}." for role, use in _USES.items() if role not in self.roles]
        propose_lag(draft, self.sales["date"], self._one("registered"), frequency)
        used = [*terms.chosen, *self.roles.get("site", [])]
        draft.list_unused([each.name for each in self.free if each not in used and each.levels > 1])

    def _date_and_price(self) -> int | None:
        """Finds the two roles that a run needs, and returns the precision of the dates if there are any."""
        precision = None
        if self._give("date", *find_date(self.free)):
            self.sales["date"], precision = propose_date_format(self.draft, self.roles["date"])
        self._give("price", find_price(self.draft, self.free))
        if missing := [role for role in ("date", "price") if role not in self.roles]:
            for role in missing:
                self.draft.offer("sales.columns", role, "", "needed")
            question = "columns hold the date and the price" if missing[1:] else f"column holds the {missing[0]}"
            cells = ", ".join(f"{each.name} ({each.example!r})" for each in self.free[:60])
            self.draft.doubts.append(f"Which {question}. Choose under [sales.columns] from: {cells}.")
        return precision

    def _place(self) -> None:
        if not (place := find_place(self.free)):
            return
        self._give("x", place[0])
        self._give("y", place[1])
        if are_degrees(*place):
            east, north = (each.numbers.median() for each in place)
            self.draft.set("sales", "crs", "EPSG:4326", f"the sales lie around {north:.1f}° north, {east:.1f}° east")
        else:
            self.draft.set("sales", "crs", PLANAR, "x and y are not degrees, so they are taken as metres")
            self.draft.doubts.append("The projection of x and y. If they are not in metres, set crs to its EPSG code.")

    def _house(self) -> None:
        """Finds the area and the sizes, and then the ids, which are tested against them."""
        area, price = find_area(self.free, self.sales), self._one("price")
        if area:
            self.sales["area"] = area.text
        derived = [each for each in self.free if price and each.is_numeric and is_derived(each, price, self.free)]
        self.free = [each for each in self.free if each not in derived]
        for column in derived:
            self.draft.leave_out(FROM_PRICE, column.name)
        floor, lot = find_sizes(self.draft, [each for each in self.free if each is not area], self.sales)
        self._give("floor_area", floor)
        self._give("lot_area", lot)
        if built := first(each for each in self.free if each.says("year built") and each.holds_years):
            self.sales["built"] = built.numbers.where(built.numbers > 0)
        self.sales, keys = with_premiums(self.sales), self.free
        parts = find_property_id(self.draft, keys, self.sales)
        if self._give("property_id", *parts):
            self.sales["property"] = joined([each.text for each in parts])
        self._give("area", area)
        site, why = find_site(keys, parts, self.sales)
        self._give("site", *site, why=why)

    def _give(self, role: str, *found: Column | None, why: str = "") -> bool:
        if columns := [each for each in found if each]:
            names, example = [each.name for each in columns], ", ".join(each.example for each in columns)
            self.draft.set("sales.columns", role, names if len(names) > 1 else names[0])
            self.draft.guesses.append(f"{role} = {', '.join(map(repr, names))}, such as {example!r}{why and '; '}{why}")
            self.roles[role], self.free = columns, [each for each in self.free if each not in columns]
            if role in ("price", "x", "y", "floor_area", "lot_area"):
                self.sales[role] = columns[0].numbers.where((columns[0].numbers > 0) | (role in ("x", "y")))
        return bool(columns)

    def _one(self, role: str) -> Column | None:
        return first(self.roles.get(role, []))
