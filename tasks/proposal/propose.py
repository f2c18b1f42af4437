"""From the files to a draft of rppi.toml."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...models.core.sales_table import joined
from ...project.settings import PLANAR
from ..reading.cells.date_forms import QUARTERS
from ..reading.cells.dates import apparent_precision, format_for
from ..reading.column_reader import hyphenated, tables_of
from ..reading.readers import Layout, Table
from .characteristics import is_derived, propose_terms
from .columns import Column, columns_of
from .draft import Draft
from .filters import propose_filters
from .identities import find_deeds, find_property_id, find_sale_id
from .roles import find_area, find_date, find_place, find_price, find_registered, find_sizes
from .series import propose_series


def propose(folder: Path, patterns: list[str], contents: Mapping[str, bytes]) -> Draft:
    draft = Draft()
    draft.set("sales", "path", patterns if len(patterns) > 1 else patterns[0])
    tables = _alike(draft, tables_of(folder, contents, None, Layout()), contents)
    _propose_layout(draft, tables)
    proposer = _Proposer(draft, columns_of(tables))
    files = [name for name, table in tables.items() for _ in range(len(table.cells))]
    proposer.propose(pd.Series(files, dtype="str"))
    return draft


def _alike(draft: Draft, tables: dict[str, Table], contents: Mapping[str, bytes]) -> dict[str, Table]:
    """Returns the tables without those sheets and archive members, such as notes, whose columns are not the sales'."""
    model = max(tables.values(), key=lambda table: table.cells.size).cells.columns
    alike = {name: table for name, table in tables.items() if name in contents or table.cells.columns.equals(model)}
    sheets = [table.sheet for table in alike.values() if table.sheet]
    if any(table.sheet and table.part.endswith(table.sheet) for table in alike.values()):
        draft.set("sales", "sheet", list(dict.fromkeys(sheets)), "the largest table, and any like it")
    return alike


def _propose_layout(draft: Draft, tables: dict[str, Table]) -> None:
    if guess := next((table.code_page for table in tables.values() if table.code_page), None):
        draft.set("sales", "encoding", guess[0], f"right if '{guess[1]}' is")
    if unnamed := next((table for table in tables.values() if not table.has_header), None):
        draft.set("sales", "header", list(unnamed.cells.columns))
        draft.doubts.append(
            "What the columns are called, for the file has no header. Roles are guessed from values alone; "
            "add those that you know, and a filter for sales that are not at market prices."
        )


class _Proposer:
    """Assigns the columns to roles, at most one role each, and writes the resulting settings into the draft."""

    def __init__(self, draft: Draft, columns: list[Column]) -> None:
        self.draft, self.columns, self.free = draft, columns, list(columns)
        self.roles: dict[str, list[Column]] = {}

    def propose(self, files: pd.Series) -> None:
        draft, date = self.draft, find_date(self.free)
        self._give("date", *date)
        price = find_price(self.free)
        self._give("price", price)
        if not (date and price):
            return self._give_up()
        days, precision = self._dates(date)
        sales = pd.DataFrame({"file": files, "date": days, "price": price.numbers})
        self._give("registered", find_registered(self.free, days))
        self._place()
        passes, of_sale, business = propose_filters(draft, self.free, price)
        passes &= days.notna()
        if not passes.any():
            return self._give_up()
        deed = find_deeds(self.free, date, price, sales.loc[(sales["price"] > 0) & days.notna()])
        if not (len(deed) == 1 and self._give("sale_id", *deed)):
            self._give("sale_id", find_sale_id(self.free, sales))
        area = find_area(self.free, passes)
        if parts := find_property_id(self.free, sales):
            self._give("property_id", *parts)
            sales["property"] = joined([each.text for each in parts])
        self._give("area", area)
        derived = [each for each in self.free if each.is_numeric and is_derived(each, price, self.free)]
        self.free = [each for each in self.free if each not in derived + of_sale + deed]
        sizes = find_sizes(self.free, passes)
        self._give("floor_area", sizes[0])
        self._give("lot_area", sizes[1])
        if deed:
            draft.set(
                "sales.deeds", "id", [each.name for each in deed], "many rows share these, as rows of one deed do"
            )
            if business:
                draft.set("sales.deeds", "drop_with", business, "the price then covers more than a dwelling")
            passes &= ~joined([each.text for each in deed]).where(passes).duplicated()
        terms = propose_terms(draft, self.free, sizes, sales.loc[passes])
        self._decimals([price, *terms, *self.roles.get("x", []), *self.roles.get("y", [])])
        propose_series(draft, sales.loc[passes], precision, " + ".join(terms.values()), set(self.roles))
        self._report_gaps([each for each in self.free if each not in terms and each.levels > 1], derived)

    def _give(self, role: str, *found: Column | None) -> bool:
        if columns := [each for each in found if each]:
            names = [each.name for each in columns]
            example = ", ".join(str(each.text.dropna().iloc[0])[:30] for each in columns)
            self.draft.set("sales.columns", role, names if len(names) > 1 else names[0])
            self.draft.guesses.append(f"{role} = {', '.join(map(repr, names))}, such as {example!r}")
            self.roles[role], self.free = columns, [each for each in self.free if each not in columns]
        return bool(columns)

    def _give_up(self) -> None:
        names = ", ".join(each.name for each in self.columns[:60])
        for role in ("date", "price"):
            if role not in self.roles:
                self.draft.offer("sales.columns", role, "", "needed")
        self.draft.doubts.append(
            f"Which columns hold the date and the price. Name both under [sales.columns]: {names}."
        )
        self.draft.set("series.median", "method", "median")

    def _dates(self, parts: list[Column]) -> tuple[pd.Series, int]:
        text = hyphenated([each.text for each in parts])
        date = Column(", ".join(each.name for each in parts), text)
        orders = date.orders.fits
        if QUARTERS in orders and len(parts) == 2:
            orders = tuple(order for order in orders if (order == QUARTERS) == parts[1].says("quarter"))
        formats = [format_for(order, date.orders.example) for order in orders]
        if len(orders) == 1:
            self.draft.set("sales", "date_format", formats[0], f"{orders[0]}, as in {date.orders.example}")
            dates, precision = date.dated_as(orders[0])
        else:
            dates, precision = date.dated
            for order, date_format in zip(orders, formats, strict=True):
                self.draft.offer("sales", "date_format", date_format, order)
        if len(orders) > 1:
            self.draft.doubts.append(f"Whether {date.orders.example} is {' or '.join(orders)}. Choose a date_format.")
        return dates, max(precision, apparent_precision(dates))

    def _place(self) -> None:
        if not (place := find_place(self.free)):
            return
        self._give("x", place[0])
        self._give("y", place[1])
        east, north = (each.numbers.median() for each in place)
        if abs(east) <= 180 and abs(north) <= 90:
            self.draft.set("sales", "crs", "EPSG:4326", f"the sales lie around {north:.1f}° north, {east:.1f}° east")
        else:
            self.draft.set("sales", "crs", PLANAR, "x and y are not degrees, so they are taken as metres")
            self.draft.doubts.append("The projection of x and y. If they are not in metres, set crs to its EPSG code.")

    def _decimals(self, columns: list[Column]) -> None:
        """Sets the decimal mark of the columns in which it is ambiguous or a comma.

        A comma is set even where the cells show it, because a later, smaller delivery might not.
        """
        stated = [each for each in columns if each.is_numeric and (len(each.decimals.fits) > 1 or each.mark == ",")]
        if stated:
            readings = (f"{each.decimals.example} is {each.numbers.loc[each.decimals.row]:.12g}" for each in stated)
            self.draft.set("sales", "decimal", {each.name: each.mark for each in stated}, ", ".join(readings))

    def _report_gaps(self, unused: list[Column], derived: list[Column]) -> None:
        uses = {
            "floor_area": "floor_area, which explains most of a price",
            "x": "x and y, for prices that vary smoothly with place",
            "area": "area, for an index of each district",
            "property_id": "property_id, for repeat sales and scores",
            "sale_id": "sale_id, for corrections and deletions",
        }
        self.draft.doubts += [f"A column for {use}." for role, use in uses.items() if role not in self.roles]
        for remark, columns in (("Left out, for they follow from the price", derived), ("Not used", unused)):
            if columns:
                self.draft.guesses.append(f"{remark}: {', '.join(each.name for each in columns[:40])}")
