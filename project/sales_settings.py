"""The [sales] section of rppi.toml: where the sales are, how to read them, and which rows count."""

import codecs
import datetime as dt
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..models.core.settings_errors import OneOrMore
from ..models.reading.settings import Cells, CellSettings, Columns, Section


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


class Conversion(Section):
    """An entry of [[sales.conversions]] brings the cells of some rows to the currency or unit of the others."""

    column: str = Field(min_length=1)
    """The column to convert, such as the price or the floor area."""
    factor: float = Field(gt=0)
    """The number by which its cells are multiplied, such as 0.092903 for square feet among square metres."""
    since: dt.date | None = None
    """The first date of sale to convert. By default there is no limit."""
    until: dt.date | None = None
    """The last date of sale to convert. By default there is no limit."""
    where: dict[str, Cells] = {}
    """The values, by column, that a row must have to be converted, such as { city = "Split" }. By default any do."""

    @model_validator(mode="after")
    def _has_days(self) -> Self:
        if self.since and self.until and self.since > self.until:
            raise ValueError("since is after until.")
        return self


class Sales(CellSettings):
    """The [sales] section says where the sales are, how to read them, and which rows count."""

    path: OneOrMore = Field(min_length=1)
    """The sales files: a file, a glob or a list of them, in order of delivery and relative to rppi.toml."""
    deliveries: Literal["complete", "incremental"] = "complete"
    """With "complete", the files hold all sales so far. With "incremental", a release takes each in, and it may go."""
    encoding: str | None = None
    """The code page of files that are not Unicode, such as "cp1252". By default it is guessed, with a notice."""
    header: tuple[str, ...] = ()
    """The names of all the columns, in order, for files without a header. By default each file has its own."""
    sheet: OneOrMore = ()
    """The sheet, or sheets, to read from a workbook. By default it is the one sheet that has the columns."""
    aliases: dict[str, OneOrMore] = {}
    """The other names, by column, under which a file may have that column, such as { price = "amount" }."""
    deleted: dict[str, Cells] = {}
    """The values, by column, that mark a row as the deletion of its sale. This needs a `sale_id` column."""
    columns: Columns
    """The column that plays each role."""
    filters: dict[str, Filter] = {}
    """The filters, by column, all of which a row must pass."""
    conversions: tuple[Conversion, ...] = ()
    """The changes of currency or unit. They apply in this order, before the filters."""
    deeds: Deeds | None = None
    """The rules for deeds that take several rows. By default each row is a sale of its own."""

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

    def for_steps(self) -> Self:
        """Returns the section without the settings that change no row, so that changing them keeps the cache valid."""
        return self.model_copy(update={"path": (), "deliveries": "complete", "max_bad_share": 1.0})

    def rule_columns(self) -> dict[str, str]:
        """Returns the columns that settings other than the roles name, each with the name of its setting."""
        deeds = [*self.deeds.id, *self.deeds.sum, *self.deeds.drop_with] if self.deeds else []
        named: dict[str, Iterable[str]] = {"decimal": self.decimal, "recode": self.recode, "missing": self.missing}
        named |= {"deeds": deeds, "deleted": self.deleted, "filters": self.filters}
        named["conversions"] = [name for entry in self.conversions for name in (entry.column, *entry.where)]
        return {name: f"sales.{setting}" for setting, names in named.items() for name in names if name}
