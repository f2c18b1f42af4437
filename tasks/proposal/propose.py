"""Makes the guesses of `rppi init` in their order, from the files to a draft of rppi.toml.

A role is what a column means to rppi, such as `price` or `property_id`. Later guesses use the roles found earlier.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.periods import Frequency
from ...models.core.sales_table import joined_ids
from ...models.reading.settings import PLANAR
from ..reading.readers import Content
from .characteristics import Terms
from .columns import Column, columns_of, first, names_of, without
from .dates import find_date, find_registered, propose_date_format, propose_lag
from .deeds import find_deeds, propose_deeds
from .draft import Draft
from .exclusions import FROM_PRICE, is_derived_from_price
from .files import Selection, propose_decimals, propose_layout
from .filters import Filters, propose_filters
from .identities import find_property_id, find_sale_id, find_site
from .resales import with_premiums
from .roles import are_degrees, find_area, find_coordinates, find_price, find_sizes
from .series import Thinning, propose_series

# What the user is told about each optional role for which no column is found.
_USES = {
    "floor_area": "floor_area, which explains most of a price",
    "x": "x and y, for prices that vary smoothly with place",
    "area": "area, for an index of each district",
    "property_id": "property_id, for repeat sales and scores",
    "sale_id": "sale_id, for corrections and deletions",
}


def propose(folder: Path, patterns: list[str], contents: Mapping[str, Content]) -> Draft:
    """Proposes the settings of a project for some files of sales.

    Args:
        folder: The folder to which the files' names are relative.
        patterns: The paths or globs to write as `sales.path`.
        contents: The content of each file, by its name.

    Returns:
        The draft of rppi.toml, with what was guessed and what could not be told.
    """

    def guess_from(selection: Selection) -> _Proposer:
        draft = Draft()
        draft.set("sales", "path", patterns if len(patterns) > 1 else patterns[0])
        tables = propose_layout(draft, selection.tables, contents)
        file_of_row = [name for name, table in tables.items() for _ in range(len(table.cells))]
        proposer = _Proposer(draft, columns_of(tables), pd.Series(file_of_row, dtype="str"), selection)
        proposer.propose()
        return proposer

    # Large files are guessed from twice: their first rows show which rows the selection must keep together.
    selection = Selection.of(folder, contents, lambda first_rows: guess_from(first_rows).selection_key)
    draft = guess_from(selection).draft
    if selection.step > 1:
        draft.doubts.append(
            f"Whether rare values need a filter. The files are large, so one row in {selection.step} was looked at, "
            "and the counts of rows are of those. `rppi check` reads all."
        )
    return draft


class _Proposer:
    """Assigns the columns to roles, and writes the resulting settings into the draft.

    Attributes:
        roles: The columns of each role that is found.
        free_columns: The columns that have no role yet and are not ruled out.
        deed_id: The columns that the rows of one deed share, if deeds take several rows.
        precision: The precision of the dates in months, or None while no dates are found.
        sales: A table that gains each role's values as the role is found. Those of a role that is not found stay
            empty, and the later guesses do without them.
    """

    def __init__(self, draft: Draft, columns: list[Column], file_of_row: pd.Series, selection: Selection) -> None:
        self.draft = draft
        self.selection = selection
        self.roles: dict[str, list[Column]] = {}
        self.free_columns = columns
        self.deed_id: list[Column] = []
        self.precision: int | None = None
        numbers = dict.fromkeys(("price", "x", "y", "floor_area", "lot_area", "built"), np.nan)
        labels = dict.fromkeys(("area", "property"), pd.Series(index=file_of_row.index, dtype="str"))
        self.sales = pd.DataFrame({"file": file_of_row, "date": pd.NaT, **numbers, **labels})

    @property
    def selection_key(self) -> list[str]:
        """The columns by which a selection of the rows keeps deeds whole, or else properties."""
        return names_of(self.deed_id or self._columns("property_id"))

    def propose(self) -> None:
        """Makes all the guesses."""
        self._find_date_and_price()
        self._assign("registered", find_registered(self.free_columns, self.sales["date"]))
        self._find_coordinates()
        filters = propose_filters(self.draft, self.free_columns, self._column("price"))
        self._find_deed_and_sale_ids()
        self._apply(filters)

        # The area and the sizes come before the property's id, which is tested against them.
        area = find_area(self.free_columns, self.sales)
        if area:
            self.sales["area"] = area.text
        self._leave_out_derived_columns()
        self._find_sizes_and_year_built(area)
        self._find_property_and_site(area)
        if self.deed_id:
            self._merge_deeds(filters)

        terms = Terms(self.draft, self.sales)
        terms.choose(self.free_columns, self._column("floor_area"), self._column("lot_area"))
        propose_decimals(self.draft, [*self._columns("price", "x", "y"), *terms.chosen])
        frequency = self._propose_series(terms)
        self.draft.doubts += [f"A column for {use}." for role, use in _USES.items() if role not in self.roles]
        propose_lag(self.draft, self.sales["date"], self._column("registered"), frequency)
        unused = without(self.free_columns, [*terms.chosen, *self._columns("site")])
        self.draft.list_unused([column.name for column in unused if column.level_count > 1])

    def _find_date_and_price(self) -> None:
        """Finds the two roles that every run needs, and asks the user for any that is not found."""
        date_parts = find_date(self.free_columns)
        if date_parts:
            self._assign("date", *date_parts)
            self.sales["date"], self.precision = propose_date_format(self.draft, date_parts)
        self._assign("price", find_price(self.draft, self.free_columns))
        missing = [role for role in ("date", "price") if role not in self.roles]
        if not missing:
            return
        for role in missing:
            self.draft.offer("sales.columns", role, "", "needed")
        question = "columns hold the date and the price" if len(missing) > 1 else f"column holds the {missing[0]}"
        choices = ", ".join(f"{column.name} ({column.example!r})" for column in self.free_columns[:60])
        self.draft.doubts.append(f"Which {question}. Choose under [sales.columns] from: {choices}.")

    def _find_coordinates(self) -> None:
        coordinates = find_coordinates(self.free_columns)
        if not coordinates:
            return
        self._assign("x", coordinates.x)
        self._assign("y", coordinates.y)
        if are_degrees(coordinates.x, coordinates.y):
            east = coordinates.x.numbers.median()
            north = coordinates.y.numbers.median()
            self.draft.set("sales", "crs", "EPSG:4326", f"the sales lie around {north:.1f}° north, {east:.1f}° east")
        else:
            self.draft.set("sales", "crs", PLANAR, "x and y are not degrees, so they are taken as metres")
            self.draft.doubts.append("The projection of x and y. If they are not in metres, set crs to its EPSG code.")

    def _find_deed_and_sale_ids(self) -> None:
        self.deed_id = find_deeds(self.free_columns, self._columns("date", "price"), self.sales)
        sale_id = self.deed_id[0] if len(self.deed_id) == 1 else find_sale_id(self.free_columns, self.sales)
        self._assign("sale_id", sale_id)

    def _apply(self, filters: Filters) -> None:
        """Keeps the rows that pass the filters and have a date, unless that would leave none."""
        is_kept = ~self.sales.index.isin(filters.failing_rows)
        if "date" in self.roles:
            is_kept = is_kept & self.sales["date"].notna()
        if is_kept.any():
            self.sales = self.sales.loc[is_kept]
        self.free_columns = without(self.free_columns, filters.sale_type_columns)

    def _leave_out_derived_columns(self) -> None:
        price = self._column("price")
        if not price:
            return
        numeric = [column for column in self.free_columns if column.is_numeric]
        self._leave_out(FROM_PRICE, [column for column in numeric if is_derived_from_price(column, price, numeric)])

    def _find_sizes_and_year_built(self, area: Column | None) -> None:
        sizes = find_sizes(self.draft, [column for column in self.free_columns if column is not area], self.sales)
        self._assign("floor_area", sizes.floor)
        self._assign("lot_area", sizes.lot)
        built = first(column for column in self.free_columns if column.mentions("year built") and column.holds_years)
        if built:
            self.sales["built"] = built.numbers.where(built.numbers > 0)

    def _find_property_and_site(self, area: Column | None) -> None:
        """Finds the property's id and the site, and gives the area its role. One column may be part of all three."""
        self.sales = with_premiums(self.sales)
        candidates = self.free_columns
        property_id = find_property_id(self.draft, candidates, self.sales)
        if property_id:
            self._assign("property_id", *property_id)
            self.sales["property"] = joined_ids([part.text for part in property_id])
        self._assign("area", area)
        site = find_site(candidates, property_id, self.sales)
        self._assign("site", *site.key, why=site.evidence)

    def _merge_deeds(self, filters: Filters) -> None:
        """Proposes the rules for deeds, and keeps one row for each deed of a single property."""
        self.free_columns = without(self.free_columns, self.deed_id)
        merged = propose_deeds(self.draft, self.deed_id, self.sales, self._column("lot_area"), self.free_columns)
        self.sales = self.sales.loc[merged.rows]
        self._leave_out("Left out because they differ between the rows of a deed", merged.varying_columns)
        if filters.business_levels:
            why = "the price then covers more than a dwelling"
            self.draft.set("sales.deeds", "drop_with", filters.business_levels, why)

    def _propose_series(self, terms: Terms) -> Frequency:
        step = self.selection.step
        # Unless the selection keeps properties whole, a pair is kept only if both of its sales happen to be.
        keeps_properties = list(self.selection.key) == names_of(self._columns("property_id"))
        thinning = Thinning(sales=step, pairs=step if keeps_properties else step**2)
        return propose_series(self.draft, self.sales, self.precision, terms, set(self.roles), thinning)

    def _assign(self, role: str, *parts: Column | None, why: str = "") -> None:
        """Gives the role to these columns. It does nothing if there are none, or only None."""
        columns = [part for part in parts if part]
        if not columns:
            return
        names = names_of(columns)
        example = ", ".join(column.example for column in columns)
        evidence = f"; {why}" if why else ""
        self.draft.set("sales.columns", role, names if len(names) > 1 else names[0])
        self.draft.guesses.append(f"{role} = {', '.join(map(repr, names))}, such as {example!r}{evidence}")
        self.roles[role] = columns
        self.free_columns = without(self.free_columns, columns)
        if role in ("x", "y"):
            self.sales[role] = columns[0].numbers
        elif role in ("price", "floor_area", "lot_area"):
            self.sales[role] = columns[0].numbers.where(columns[0].numbers > 0)

    def _leave_out(self, reason: str, columns: list[Column]) -> None:
        self.free_columns = without(self.free_columns, columns)
        for column in columns:
            self.draft.leave_out(reason, column.name)

    def _columns(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.roles.get(role, [])]

    def _column(self, role: str) -> Column | None:
        return first(self._columns(role))
