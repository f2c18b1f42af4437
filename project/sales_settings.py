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


Cells = Annotated[tuple[str, ...], BeforeValidator(_as_cells)]  # "" is an empty cell


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Columns(Section):
    date: OneOrMore = Field(min_length=1, max_length=3)
    price: str = Field(min_length=1)
    sale_id: str | None = None
    property_id: OneOrMore = ()
    x: str | None = None
    y: str | None = None
    floor_area: str | None = None
    lot_area: str | None = None
    area: str | None = None
    registered: str | None = None
    completed: str | None = None
    appraisal: str | None = None
    barrier: str | None = None

    def by_role(self) -> dict[str, tuple[str, ...]]:
        return {role: (name,) if isinstance(name, str) else name for role, name in self if name}


class Filter(Section):
    keep: Cells = ()
    drop: Cells = ()
    min: float | None = None
    max: float | None = None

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
    id: OneOrMore = Field(min_length=1)
    sum: OneOrMore = ()
    drop_with: dict[str, Cells] = {}


class Sales(Section):
    path: OneOrMore = Field(min_length=1)
    crs: str = "EPSG:4326"
    encoding: str | None = None
    header: tuple[str, ...] = ()
    sheet: OneOrMore = ()
    date_format: str | None = None
    decimal: dict[str, Literal[".", ","]] = {}  # by column; "" stands for the rest
    missing: dict[str, Cells] = {}
    deleted: dict[str, Cells] = {}
    max_bad_share: float = Field(default=0.05, ge=0, le=1)
    columns: Columns
    filters: dict[str, Filter] = {}
    deeds: Deeds | None = None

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
        return self

    def rule_columns(self) -> dict[str, str]:
        """The columns that settings other than the roles name, each with its setting."""
        deeds = [*self.deeds.id, *self.deeds.sum, *self.deeds.drop_with] if self.deeds else []
        named = {"decimal": self.decimal, "missing": self.missing}
        named |= {"deeds": deeds, "deleted": self.deleted, "filters": self.filters}
        return {name: f"sales.{setting}" for setting, names in named.items() for name in names if name}
