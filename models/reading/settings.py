"""The settings that say what the columns of sales mean and how their cells are written."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from ..core.settings_errors import OneOrMore
from .cells.time_zones import is_time_zone

PLANAR = "planar"
_Mark = Literal[".", ","]


def _as_cells(value: Any) -> list[str]:
    values = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(cell, dict | list) for cell in values):
        raise ValueError("give a value or a list of values.")
    return [str(cell) for cell in values]


def _as_cell(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError('give the one value to read it as, such as { D = "detached", DET = "detached" }.')
    return str(value)


_Value = str | float | bool
Cell = Annotated[str, BeforeValidator(_as_cell, json_schema_input_type=_Value)]
# "" is an empty cell.
Cells = Annotated[tuple[str, ...], BeforeValidator(_as_cells, json_schema_input_type=_Value | list[_Value])]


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
        """Returns the columns of each role that has any."""
        return {role: (name,) if isinstance(name, str) else name for role, name in self if name}


class CellSettings(Section):
    """These settings of [sales] hold for a DataFrame as for a file."""

    crs: str = "EPSG:4326"
    """The coordinate system of x and y; by default longitude and latitude. "planar" is metres in no named system."""
    date_format: str | None = None
    """The `strptime` pattern of the dates, such as "%d/%m/%Y", with %q for a quarter. By default it is inferred.

    It may also be "yymmdd", "ddmmyy", "mmddyy", or "minguo" for Taiwan's calendar.
    """
    time_zone: str | None = None
    """The local time zone, such as "Europe/Paris" or "+02:00". Times in UTC or with an offset are converted to it.

    By default, a date is the day that its cell shows.
    """
    decimal: dict[str, _Mark] = {}  # by column; "" stands for the rest
    """The decimal mark, "." or ",", for all columns or by column. By default each file's cells decide it."""
    recode: dict[str, dict[str, Cell]] = {}
    """The values, by column, to read as others before any rule applies, such as { type = { D = "detached" } }."""
    missing: dict[str, Cells] = {}
    """The values, by column, that stand for an empty cell, besides the usual ones such as NA."""
    max_bad_share: float = Field(default=0.05, ge=0, le=1)
    """The largest share of rows, from 0 to 1, that may be in quarantine before the run stops.

    Rows that overlaps, filters and deeds set aside are not counted. The limit also holds for the housing stock.
    """

    @field_validator("time_zone")
    @classmethod
    def _is_time_zone(cls, time_zone: str | None) -> str | None:
        if time_zone is not None and not is_time_zone(time_zone):
            raise ValueError(f'"{time_zone}" is no time zone. Give one such as "Europe/Paris" or "+02:00".')
        return time_zone

    @field_validator("decimal", mode="before", json_schema_input_type=_Mark | dict[str, _Mark])
    @classmethod
    def _for_all_columns(cls, decimal: Any) -> Any:
        return {"": decimal} if isinstance(decimal, str) else decimal
