"""The [sales] section of rppi.toml: where the sales are, how to read them, and which rows count."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from ..models.core.settings_errors import OneOrMore


def _as_cells(value: Any) -> list[str]:
    values = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(each, dict | list) for each in values):
        raise ValueError("give a value or a list of values.")
    return [str(each) for each in values]


def _as_cell(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError('give the one value to read it as, such as { D = "detached", DET = "detached" }.')
    return str(value)


Cell = Annotated[str, BeforeValidator(_as_cell)]
Cells = Annotated[tuple[str, ...], BeforeValidator(_as_cells)]  # "" is an empty cell


class Section(BaseModel):
    """A section is a table of rppi.toml. It refuses unknown keys, and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Columns(Section):
    """The [sales.columns] section names the column that plays each role. Only date and price are needed."""

    date: OneOrMore = Field(min_length=1, max_length=3)
    """The column of the sale's date, or up to three columns, such as a year, a month and a day."""
    price: str = Field(min_length=1)
    """The column of the sale's price, in one currency throughout."""
    sale_id: str | None = None
    """The column that identifies a sale across deliveries. Without it, a corrected row is a second sale."""
    property_id: OneOrMore = ()
    """The column, or columns, that identify a property. Repeat sales and the scores on resales need it."""
    site: OneOrMore = ()
    """The column, or columns, of the building, development or deed that sales share. By default sites are inferred."""
    x: str | None = None
    """The column of the east coordinate, such as longitude, in `sales.crs`. It goes together with `y`."""
    y: str | None = None
    """The column of the north coordinate, such as latitude, in `sales.crs`. It goes together with `x`."""
    floor_area: str | None = None
    """The column of the floor area, in any one unit. The default characteristics and `builder` use it."""
    lot_area: str | None = None
    """The column of the lot area, in any one unit. The default characteristics and `builder` use it."""
    area: str | None = None
    """The column of the sale's district, for area effects and area indexes. No area may be called `all`."""
    region: OneOrMore = ()
    """The column, or columns from coarse to fine, of the regions that group the areas. By default they are found."""
    registered: str | None = None
    """The column of the day on which a sale became known. Without it, a sale is known from the first run to get it."""
    completed: str | None = None
    """The column of the day on which building ended, for the presale discount in `hwang-quigley`."""
    appraisal: str | None = None
    """The column of the property's appraised value, for `spar`."""
    barrier: str | None = None
    """The column that says on which side of a river or border a sale lies. No kernel weight passes between sides."""

    def by_role(self) -> dict[str, tuple[str, ...]]:
        return {role: (name,) if isinstance(name, str) else name for role, name in self if name}


class Filter(Section):
    """A filter under [sales.filters] says which values of one column let a row through."""

    keep: Cells = ()
    """The only values that pass; by default, all do. Case and leading zeros don't matter, and "" is an empty cell."""
    drop: Cells = ()
    """The values that do not pass, matched like those of `keep`."""
    min: float | None = None
    """The lowest number that passes, in the column's unit; by default there is no limit. An empty cell passes."""
    max: float | None = None
    """The highest number that passes, in the column's unit; by default there is no limit. An empty cell passes."""

    @model_validator(mode="after")
    def _lets_some_through(self) -> Self:
        if not (self.keep or self.drop or self.has_limits):
            raise ValueError("give keep, drop, min or max.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max.")
        return self

    @property
    def has_limits(self) -> bool:
        return self.min is not None or self.max is not None


class Deeds(Section):
    """The [sales.deeds] section says how to merge the rows of one deed into one sale."""

    id: OneOrMore = Field(min_length=1)
    """The column, or columns, whose values the rows of one deed share."""
    sum: OneOrMore = ()
    """The columns to add up over a deed's rows. Include the price only if each row holds a part of it."""
    drop_with: dict[str, Cells] = {}
    """The values, by column, that leave a whole deed out if any of its rows has one."""


class Sales(Section):
    """The [sales] section says where the sales are, how to read them, and which rows count."""

    path: OneOrMore = Field(min_length=1)
    """The sales files: a file, a glob or a list of them, in order of delivery and relative to rppi.toml."""
    deliveries: Literal["complete", "incremental"] = "complete"
    """With "complete", the files hold all sales so far. With "incremental", a release takes each in, and it may go."""
    crs: str = "EPSG:4326"
    """The coordinate system of x and y; by default longitude and latitude. "planar" is metres in no named system."""
    encoding: str | None = None
    """The code page of files that are not Unicode, such as "cp1252". By default it is guessed, with a notice."""
    header: tuple[str, ...] = ()
    """The names of all the columns, in order, for files without a header. By default each file has its own."""
    sheet: OneOrMore = ()
    """The sheet, or sheets, to read from a workbook. By default it is the one sheet that has the columns."""
    date_format: str | None = None
    """The `strptime` pattern of the dates, such as "%d/%m/%Y", with %q for a quarter. By default it is inferred.

    It may also be "yymmdd", "ddmmyy", "mmddyy", or "minguo" for Taiwan's calendar.
    """
    decimal: dict[str, Literal[".", ","]] = {}  # by column; "" stands for the rest
    """The decimal mark, "." or ",", for all columns or by column. By default each file's cells decide it."""
    aliases: dict[str, OneOrMore] = {}
    """The other names, by column, under which a file may have that column, such as { price = "amount" }."""
    recode: dict[str, dict[str, Cell]] = {}
    """The values, by column, to read as others before any rule applies, such as { type = { D = "detached" } }."""
    missing: dict[str, Cells] = {}
    """The values, by column, that stand for an empty cell, besides the usual ones such as NA."""
    deleted: dict[str, Cells] = {}
    """The values, by column, that mark a row as the deletion of its sale. This needs a `sale_id` column."""
    max_bad_share: float = Field(default=0.05, ge=0, le=1)
    """The largest share of rows, from 0 to 1, that may be in quarantine before the run stops.

    Rows that overlaps, filters and deeds set aside are not counted. The limit also holds for the housing stock.
    """
    columns: Columns
    """The column that plays each role."""
    filters: dict[str, Filter] = {}
    """The filters, by column, all of which a row must pass."""
    deeds: Deeds | None = None
    """The rules for deeds that take several rows. By default each row is a sale of its own."""

    @field_validator("decimal", mode="before")
    @classmethod
    def _for_all_columns(cls, decimal: Any) -> Any:
        return {"": decimal} if isinstance(decimal, str) else decimal

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")  # also refuses codecs that are not for text
        except (LookupError, UnicodeError):
            raise ValueError(f"'{encoding}' is unknown. Give a name such as cp1252, cp1250 or iso8859-2.") from None
        return encoding and codecs.lookup(encoding).name

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.deleted and not self.columns.sale_id:
            raise ValueError("deleted needs a sale_id under [sales.columns], to tell which sale is meant.")
        if self.deeds and (both := set(self.deeds.id) & set(self.deeds.sum)):
            raise ValueError(f"'{min(both)}' is both in deeds.id and in deeds.sum. Take it out of one.")
        others = [name for names in self.aliases.values() for name in set(names)]
        if shared := [name for name in others if others.count(name) > 1]:
            raise ValueError(f"aliases gives '{shared[0]}' as the name of several columns. Keep it for one.")
        return self

    def rule_columns(self) -> dict[str, str]:
        """Returns the columns that settings other than the roles name, each with the name of its setting."""
        deeds = [*self.deeds.id, *self.deeds.sum, *self.deeds.drop_with] if self.deeds else []
        named = {"decimal": self.decimal, "recode": self.recode, "missing": self.missing}
        named |= {"deeds": deeds, "deleted": self.deleted, "filters": self.filters}
        return {name: f"sales.{setting}" for setting, names in named.items() for name in names if name}
