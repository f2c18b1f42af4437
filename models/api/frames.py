"""Reads and checks an analyst's DataFrame of sales, mostly with the code that reads and checks a file.

`read_sales` gives the order of the steps. The modules `coordinates`, `characteristics` and `bad_rows` hold the steps in
which a DataFrame differs from a file.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC, in_order, with_row_ids
from ..core.sample import COST
from ..indexes.links import WHOLE_MARKET
from ..methods import Method
from ..preparation.remarks import Remark
from ..reading.cells.date_forms import PRECISIONS
from ..reading.cells.dates import apparent_precision
from ..reading.checks import REPEATED_ID, RESERVED_AREA, UNREADABLE, check_frequency, check_price_is_apart
from ..reading.frame_reader import FrameReader, Remarks
from ..reading.projection import coordinates_of, local_projection
from ..reading.quarantine import repeats_id
from ..reading.settings import PLANAR, CellSettings
from ..reading.typed_table import typed_table
from . import characteristics
from .bad_rows import quarantine, stray_rows
from .cells import ROLES, ByRole, as_frame, geometry_of, named_roles, python_terms
from .coordinates import DEGREES, Located, guess_unit, locate
from .reading import SALES, Reading, check_places, reader_of

RoleColumns = Mapping[str, str | Sequence[str] | None]
QUARANTINED = "quarantined"
STRAY = "dated long after the other sales"
_ONLY_IF_NAMED = ("registered", "region")  # a column of that name would change which rows the result has
_ONLY_IF_UNIQUE = ("sale_id", "site")  # an index can do without them, so two columns of that name are no error
_RENAMED_AREA = f"{WHOLE_MARKET} (area)"


@dataclass(frozen=True)
class ReadSales:
    """The table of sales that the statistics read, and what became of the other rows."""

    table: pd.DataFrame  # in date order, and with each sale's `row` in the frame
    set_aside: pd.DataFrame  # by row: the status and the reason
    dates: pd.Series  # by row
    reading: Reading
    remarks: list[Remark]

    @property
    def sales(self) -> pd.DataFrame:
        return self.table.drop(columns="row")


def read_sales(
    sales: pd.DataFrame, columns: RoleColumns, method: Method, settings: CellSettings, is_lenient: bool = False
) -> ReadSales:
    """Types and checks the sales, and sets the bad rows aside.

    Args:
        sales: A DataFrame or GeoDataFrame with a row for each sale.
        columns: The columns that the user names for the roles.
        method: The method, which decides the roles and characteristics that are read.
        settings: The settings that say how the cells are written.
        is_lenient: Whether doubtful input gives a warning where that is possible, and not an InputError.
    """
    remarks = Remarks(is_lenient)
    frame = as_frame(sales, SALES)
    named = named_roles(columns, sales.columns)
    stated_crs = settings.crs if "crs" in settings.model_fields_set else None
    given = Located(frame, _roles(frame, named, method, remarks), stated_crs)
    frame, by_role, crs = locate(given, geometry_of(sales), bool(named.keys() & {"x", "y"}), remarks)
    _check_roles(by_role, method, remarks)

    table, reader = _typed(frame, by_role, method, settings.model_copy(update={"crs": crs or PLANAR}), remarks)
    precision = max(table.attrs["precision"], apparent_precision(table["date"]))
    table.attrs = {}
    table, reading = _in_metres(table, Reading(by_role, reader.sales), crs is not None, method, remarks)
    table, reading = _with_repeats_marked(table, reading, "sale_id" in named, remarks)
    by_role = reading.by_role

    faults = quarantine(table, reading, method, reader).drop_duplicates("position").set_index("position")
    content = [*by_role, *(CHARACTERISTIC + name for name in method.inputs.characteristics)]
    sound = table.drop(index=faults.index).loc[:, ["row", *content]]
    _warn_of_vague_dates(method, precision, by_role, remarks)
    _check_costs(sound, by_role)
    sound = with_row_ids(_without_reserved_area(sound, method, remarks), content)
    strays = stray_rows(sound, Calendar(method.frequency), remarks)
    set_aside = pd.concat(
        [
            pd.DataFrame({"status": QUARANTINED, "reason": faults["column"] + " " + faults["reason"]}),
            pd.DataFrame({"status": "filtered", "reason": STRAY}, strays),
        ]
    )
    for doubt in reader.conventions.doubts:
        remarks.warn(f"{doubt.text}. {doubt.fix}")
    all_remarks = [*map(Remark, reader.conventions.notices), *remarks.made]
    reworded = [replace(remark, text=python_terms(remark.text)) for remark in all_remarks]
    return ReadSales(in_order(sound.drop(index=strays)), set_aside, table["date"], reading, reworded)


def as_sales_table(sales: pd.DataFrame, columns: RoleColumns, method: Method) -> pd.DataFrame:
    """Returns the sound sales, with columns named by role and rows in date order."""
    return read_sales(sales, columns, method, CellSettings()).sales


def _roles(frame: pd.DataFrame, named: ByRole, method: Method, remarks: Remarks) -> ByRole:
    """Returns the columns of the roles that the method reads: those named, and else those called like the role."""
    reads_costs = COST in method.auxiliary_variables
    required = ("date", "price", COST) if reads_costs else ("date", "price")
    by_role: ByRole = {}
    for role in ROLES:
        column_count = int((frame.columns == role).sum())
        is_present = column_count == 1 if role in _ONLY_IF_UNIQUE else column_count > 0
        if role in required:
            names = named.get(role) or (role,)
        else:
            names = named.get(role, (role,) if is_present and role not in _ONLY_IF_NAMED else ())
        if names and method.inputs.reads_role(role) and (role != COST or reads_costs):
            by_role[role] = names

    axes = by_role.keys() & {"x", "y"}
    if len(axes) == 1:
        if all(named.values()) and axes & named.keys():
            remarks.refuse_or_warn("columns: give both x and y, or neither.", "The one that is given is not read.")
        del by_role[axes.pop()]
    return by_role


def _check_roles(by_role: ByRole, method: Method, remarks: Remarks) -> None:
    if missing := method.inputs.missing_roles(set(by_role)):
        raise InputError(f"{method.method} needs a column for {' and '.join(missing)}. Name it in `columns`.")
    [price_column] = by_role["price"]
    if (
        price_column in method.inputs.characteristics
    ):  # unlike in a file, a name that is spelt otherwise is another column
        try:
            check_price_is_apart(method.characteristics, price_column)
        except InputError as error:
            remarks.refuse_or_warn(str(error), "This index does not measure the change in prices.")


def _typed(
    frame: pd.DataFrame, by_role: ByRole, method: Method, settings: CellSettings, remarks: Remarks
) -> tuple[pd.DataFrame, FrameReader]:
    """Returns the typed table of all rows, and the reader that made it."""
    uses = characteristics.with_categorical_dtypes(method.inputs.uses, frame)
    reads_areas = method.by_area or method.measures_distances or "area" in method.screen.needs
    area_columns = by_role.get("area", ()) if reads_areas else ()
    settings = characteristics.with_blank_levels(settings, frame, uses, area_columns, remarks)
    reader = reader_of(frame, by_role, uses, settings, SALES)
    reader.remarks = remarks
    reader.needed_precision = PRECISIONS[method.frequency]
    uses = characteristics.with_ambiguous_numbers_as_categories(reader, uses)
    table = typed_table(reader, by_role, uses)
    return characteristics.with_codes_as_categories(table, reader, uses), reader


def _in_metres(
    table: pd.DataFrame, reading: Reading, has_crs: bool, method: Method, remarks: Remarks
) -> tuple[pd.DataFrame, Reading]:
    """Returns the table with its coordinates in metres, and the reading that converts other places in the same way."""
    if "x" not in table:
        return table, reading
    if has_crs:
        check_places(table, reading.by_role, reading.settings.crs, SALES)
    else:
        match guess_unit(table, reading.by_role, method, remarks):
            case "unread":
                return _without_roles(table, reading, "x", "y")
            case "degrees":
                reading = replace(reading, settings=reading.settings.model_copy(update={"crs": DEGREES}))
            case "kilometres":
                reading = replace(reading, metres_per_unit=1000)
            case "as the settings":
                reading = replace(reading, metres_per_unit=1)
    if reading.settings.crs != PLANAR:
        projection = local_projection(reading.settings.crs, coordinates_of(table), to_days(table["date"]))
        reading = replace(reading, projection=projection)
    reading.put_in_metres(table)
    return table, reading


def _with_repeats_marked(
    table: pd.DataFrame, reading: Reading, is_id_named: bool, remarks: Remarks
) -> tuple[pd.DataFrame, Reading]:
    """Marks the rows that repeat a sale id. A column with repeats that is merely called `sale_id` is not read."""
    if "sale_id" not in table:
        return table, reading
    table[REPEATED_ID] = repeats_id(table, list(reading.by_role))
    if is_id_named or not table[REPEATED_ID].any():
        return table, reading
    remarks.warn("'sale_id' has repeats, and is not read. To keep one row for each id, name it in `columns`.")
    return _without_roles(table, reading, "sale_id")


def _without_roles(table: pd.DataFrame, reading: Reading, *roles: str) -> tuple[pd.DataFrame, Reading]:
    kept = [name for name in table.columns if name.removeprefix(UNREADABLE) not in roles]
    by_role = {role: names for role, names in reading.by_role.items() if role not in roles}
    return table.loc[:, kept], replace(reading, by_role=by_role)


def _warn_of_vague_dates(method: Method, precision: int, by_role: ByRole, remarks: Remarks) -> None:
    try:
        check_frequency(method.frequency, precision, ", ".join(by_role["date"]))
    except InputError as error:
        remarks.warn(
            f"{error} Until then, each sale counts in the {method.frequency} of its date, or of its first possible "
            f"day. The {method.frequency}s in between have no sales, so their values are not measured."
        )


def _check_costs(sales: pd.DataFrame, by_role: ByRole) -> None:
    if COST not in sales:
        return
    without_cost = sales.index[~(sales[COST] > 0)]
    if len(without_cost):
        raise InputError(f"'{by_role[COST][0]}' must be a number above zero, but is not in row {without_cost[0]}.")


def _without_reserved_area(sales: pd.DataFrame, method: Method, remarks: Remarks) -> pd.DataFrame:
    """Returns the sales with an area renamed whose index could not be told from that of the whole market."""
    if not (method.by_area and (sales["area"] == WHOLE_MARKET).any()):
        return sales
    remarks.refuse_or_warn(RESERVED_AREA, f"Until then, it is called '{_RENAMED_AREA}'.")
    return sales.assign(area=sales["area"].replace(WHOLE_MARKET, _RENAMED_AREA))
