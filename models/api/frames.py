"""An analyst's DataFrame, read and checked by the code that reads and checks a file."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar, to_date, to_day, to_days
from ..core.sales_table import CHARACTERISTIC, SIZES, in_order, with_row_ids
from ..core.sample import COST
from ..indexes.links import WHOLE_MARKET
from ..methods import Method
from ..preparation.findings import Remark
from ..preparation.formula import ColumnUses
from ..reading.cells.dates import apparent_precision
from ..reading.checks import NOT_POSITIVE, REPEATED_ID, UNREADABLE
from ..reading.column_reader import ColumnReader
from ..reading.guards import RESERVED_AREA, check_frequency, check_price_is_apart
from ..reading.locating import coordinates_of, put_in_metres
from ..reading.projection import local_projection
from ..reading.quarantine import commonest_causes, repeats_id
from ..reading.settings import PLANAR, CellSettings
from ..reading.typed_table import typed_table
from .cells import ROLES, ByRole, as_frame, cells_of, geometry_of, named_roles, python_terms, with_centres
from .reading import SALES, Reading, check_places, failing_cells, reader_of

RoleColumns = Mapping[str, str | Sequence[str] | None]
QUARANTINED, STRAY = "quarantined", "dated long after the other sales"
_STRAY_SHARE = 0.005
_ONLY_IF_NAMED = ("registered", "region")  # a column of that name would change which rows the result has


@dataclass(frozen=True)
class ReadSales:
    """Holds the table of sales that the statistics read, and what became of the other rows."""

    table: pd.DataFrame  # in date order, and with each sale's `row` in the frame
    set_aside: pd.DataFrame  # by row: the status and the reason
    dates: pd.Series  # by row
    reading: Reading
    remarks: list[Remark]

    @property
    def sales(self) -> pd.DataFrame:
        return self.table.drop(columns="row")


def read_sales(
    sales: pd.DataFrame, columns: RoleColumns, method: Method, settings: CellSettings, imputes_zeros: bool = False
) -> ReadSales:
    """Types and checks the sales. With `imputes_zeros`, too many logs of zero count as missing values."""
    named, has_crs = named_roles(columns), "crs" in settings.model_fields_set
    frame, by_role, crs = _located(sales, named, method, settings.crs if has_crs else None)
    if missing := method.missing_roles(set(by_role)):
        raise InputError(f"{method.method} needs a column for {' and '.join(missing)}. Name it in `columns`.")
    check_price_is_apart(method.characteristics, by_role["price"][0])
    settings, uses = settings.model_copy(update={"crs": crs or PLANAR}), _with_categories(method.column_uses, frame)
    reader = reader_of(frame, by_role, uses, settings, SALES)
    table = typed_table(reader, by_role, uses)
    precision, table.attrs = max(table.attrs["precision"], apparent_precision(table["date"])), {}
    remarks = [Remark(python_terms(each)) for each in reader.conventions.notices] + _on_digits(reader, table, uses)

    if _are_stray_degrees(table, by_role, crs, method):
        remarks.append(Remark('The coordinates look like degrees, and are not read. Pass crs = "EPSG:4326".'))
        table, by_role = _without(table, by_role, "x", "y")
    projection = None
    if "x" in table and settings.crs != PLANAR:
        projection = local_projection(settings.crs, coordinates_of(table), to_days(table["date"]))
        put_in_metres(table, settings.crs, projection)
    if "sale_id" in table:
        table[REPEATED_ID] = repeats_id(table, list(by_role))
        if "sale_id" not in named and table[REPEATED_ID].any():
            text = "'sale_id' has repeats, and is not read. To keep one row for each id, name it in `columns`."
            remarks.append(Remark(text, is_warning=True))
            table, by_role = _without(table, by_role, "sale_id")

    faults, on_faults = _quarantine(table, by_role, settings, method, imputes_zeros)
    faults = faults.drop_duplicates("position").set_index("position")
    content = [*by_role, *(CHARACTERISTIC + name for name in method.columns)]
    sound = with_row_ids(table.drop(index=faults.index).loc[:, ["row", *content]], content)
    _check_fit_for(method, sound, by_role, precision)
    strays, on_strays = _strays(sound, Calendar(method.frequency))
    set_aside = [
        pd.DataFrame({"status": QUARANTINED, "reason": faults["column"] + " " + faults["reason"]}),
        pd.DataFrame({"status": "filtered", "reason": STRAY}, strays),
    ]
    reading, remarks = Reading(by_role, settings, projection), remarks + on_faults + on_strays
    return ReadSales(in_order(sound.drop(index=strays)), pd.concat(set_aside), table["date"], reading, remarks)


def as_sales_table(sales: pd.DataFrame, columns: RoleColumns, method: Method) -> pd.DataFrame:
    """Returns the sound sales, with columns named by role and rows in date order."""
    return read_sales(sales, columns, method, CellSettings()).sales


def _located(
    sales: pd.DataFrame, named: ByRole, method: Method, crs: str | None
) -> tuple[pd.DataFrame, ByRole, str | None]:
    """Returns the frame, its roles and its coordinate system, with what any geometry says about them."""
    frame, geometry = as_frame(sales, SALES), geometry_of(sales)
    by_role = _roles(frame, named, method)
    if geometry is None:
        return frame, by_role, crs
    own = crs or (geometry.crs.srs if geometry.crs else None)
    if not named.keys() & {"x", "y"} and (geometry.crs or "x" not in by_role):
        return *with_centres(frame, by_role, geometry, own or PLANAR), own
    return frame, by_role, own if _are_its_coordinates(frame, by_role, geometry) else crs


def _are_stray_degrees(table: pd.DataFrame, by_role: ByRole, crs: str | None, method: Method) -> bool:
    """Returns whether degrees come without `crs` for a method that can do without them. Other doubts are refused."""
    try:
        check_places(table, by_role, crs or PLANAR, SALES)
    except InputError as error:
        if crs or method.measures_distances:
            raise InputError(
                str(error) if crs else str(error).replace("sales.crs is planar", "no crs is given")
            ) from None
        return True
    return False


def _check_fit_for(method: Method, sales: pd.DataFrame, by_role: ByRole, precision: int) -> None:
    check_frequency(method.frequency, precision, ", ".join(by_role["date"]))
    if COST in sales and len(unknown := sales.index[~(sales[COST] > 0)]):
        raise InputError(f"'{by_role[COST][0]}' must be a number above zero, but is not in row {unknown[0]}.")
    if method.by_area and (sales["area"] == WHOLE_MARKET).any():
        raise InputError(RESERVED_AREA)


def _strays(sales: pd.DataFrame, calendar: Calendar) -> tuple[pd.Index, list[Remark]]:
    """Returns the rows that lie beyond the last period that the sales cover, with a warning if there are any."""
    last_day = _last_day(days := to_days(sales["date"]))
    strays = sales.index[days > calendar.end(calendar.period_of(last_day))]
    text = f"The sales stop on {to_date(last_day)}. Stray dates after it, left unseen: {len(strays):,}."
    return strays, [Remark(text, is_warning=True)] if len(strays) else []


def _roles(frame: pd.DataFrame, named: ByRole, method: Method) -> ByRole:
    """Returns the columns of the roles that the method reads: those named, and else those called like the role."""
    always = ("date", "price", *{COST} & set(method.auxiliary_variables))
    alike = [role for role in ROLES if (role in frame and role not in (*_ONLY_IF_NAMED, COST)) or role in always]
    by_role = {role: (role,) for role in alike} | {
        role: each for role, each in named.items() if each or role not in always
    }
    by_role = {role: names for role, names in by_role.items() if names and method.reads_role(role)}
    if len(axes := by_role.keys() & {"x", "y"}) == 1 and all(named.values()) and axes & named.keys():
        raise InputError("columns: give both x and y, or neither.")
    unread = {*(axes if len(axes) == 1 else ()), *{COST} - set(always)}
    return {role: by_role[role] for role in ROLES if role in by_role and role not in unread}


def _are_its_coordinates(frame: pd.DataFrame, by_role: ByRole, geometry: Any) -> bool:
    """Returns whether the named x lies within the geometry's extent, and so is in its coordinate system."""
    if "x" not in by_role:
        return False
    west, _, east, _ = geometry.total_bounds
    x = pd.to_numeric(cells_of(frame, by_role["x"], SALES, ()).iloc[:, 0], errors="coerce")
    return bool(west <= x.median() <= east)


def _with_categories(uses: ColumnUses, frame: pd.DataFrame) -> ColumnUses:
    """Returns the uses, with a categorical column as a category unless the formula needs its numbers."""
    categories = {str(name) for name, kind in frame.dtypes.items() if isinstance(kind, pd.CategoricalDtype)}
    return replace(uses, categorical=uses.categorical | (categories & uses.all - uses.numeric))


def _on_digits(reader: ColumnReader, table: pd.DataFrame, uses: ColumnUses) -> list[Remark]:
    """Returns a warning for each column of text that is taken for numbers, since it may hold codes."""
    cells = next(iter(reader.tables.values()))
    return [
        Remark(
            f"'{name}' holds numbers as text, and is read as numbers. If they are codes, write C({name}).", None, True
        )
        for name in sorted(uses.all - uses.numeric - uses.categorical)
        if pd.api.types.is_string_dtype(cells[name].dropna()) and table[CHARACTERISTIC + name].dtype == float
    ]


def _without(table: pd.DataFrame, by_role: ByRole, *roles: str) -> tuple[pd.DataFrame, ByRole]:
    kept = [name for name in table.columns if name.removeprefix(UNREADABLE) not in roles]
    return table.loc[:, kept], {role: names for role, names in by_role.items() if role not in roles}


def _quarantine(
    table: pd.DataFrame, by_role: ByRole, settings: CellSettings, method: Method, imputes_zeros: bool
) -> tuple[pd.DataFrame, list[Remark]]:
    """Returns the bad cells that cost their row, with the warnings on them. Too many raise InputError."""

    def are_too_many(faults: pd.DataFrame) -> bool:
        bad = faults["position"].nunique()
        return bad > settings.max_bad_share * len(table) or bad == len(table)

    def warning(opening: str, faults: pd.DataFrame) -> Remark:
        return Remark(
            "\n".join([f"{opening}: {faults['position'].nunique():,}.", *commonest_causes(faults)]), None, True
        )

    faults, remarks = failing_cells(table, by_role, settings, method), []
    faults = faults.loc[~faults["field"].isin({COST, *SIZES} - set(method.sizes_read(by_role)))]
    if imputes_zeros and are_too_many(faults):
        is_zero = (faults["reason"] == NOT_POSITIVE) & ~faults["field"].isin(["price", *method.auxiliary_variables])
        remarks = [warning("Sales with a value that has no logarithm, and counts as missing", faults.loc[is_zero])]
        faults = faults.loc[~is_zero]
    if are_too_many(faults):
        bad = faults["position"].nunique()
        summary = f"{bad:,} of {len(table):,} rows are bad, and max_bad_share allows {settings.max_bad_share:.1%}."
        mend = "Mend or drop those rows, raise max_bad_share, or list codes for 'unknown' in `missing`."
        if faults["field"].isin(["date", "price"]).any():
            mend = f"Every sale needs a date and a positive price. {mend}"
        if len(cells := faults.dropna(subset="value")):
            summary += f" One has {cells['value'].iloc[0]!r} in '{cells['column'].iloc[0]}'."
        raise InputError("\n".join([summary, *commonest_causes(faults), mend]))
    return faults, remarks + ([warning("Rows in quarantine", faults)] if len(faults) else [])


def _last_day(days: np.ndarray) -> int:
    """Returns the last day before a gap of over a year that only a few sales follow, or only those of the future.

    A run leaves a nearer tail for its next release, but a fit has none and keeps it.
    """
    distinct, counts = np.unique(days, return_counts=True)
    is_few = (len(days) - counts.cumsum())[:-1] <= _STRAY_SHARE * len(days)
    is_future = (distinct[1:] > (today := to_day(dt.date.today()))) & (distinct[0] <= today)
    ends = distinct[:-1][(np.diff(distinct) > 366) & (is_few | is_future)]
    return int(ends[0] if len(ends) else distinct[-1])
