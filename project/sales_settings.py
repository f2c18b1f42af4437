"""The [sales] section of rppi.toml: where the sales are, how to read them, and which rows count."""

import codecs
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
        named = {"decimal": self.decimal, "recode": self.recode, "missing": self.missing}
        named |= {"deeds": deeds, "deleted": self.deleted, "filters": self.filters}
        return {name: f"sales.{setting}" for setting, names in named.items() for name in names if name}
