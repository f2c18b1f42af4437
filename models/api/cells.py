"""Adapts a DataFrame to the code that reads files, and that code's messages to a user of Python.

The columns become cells in the plain types that a file's reader would give.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, did_you_mean
from ..core.sample import COST
from ..reading.settings import PLANAR, Columns

ROLES = (*Columns.model_fields, COST)
ByRole = dict[str, tuple[str, ...]]  # the user's columns for each role
_LISTED = ("date", "property_id", "site", "region")  # the roles that may have several columns
_GEOMETRY_X = "geometry.x"
_GEOMETRY_Y = "geometry.y"
# Many messages are written for a file or a command, and name a setting as rppi.toml or a flag does.
# Each pair is a pattern in such a message and its replacement.
_PYTHON_TERMS = (
    (r"[Uu]nder \[sales\], add", "Pass"),
    (r"add (.*) under \[sales\]", r"pass \1"),
    (r"under \[sales.columns\], or the columns in the file", "in `columns`"),
    (r'\{ ("[^"]*") = ("[.,]") \}', r"{\1: \2}"),
    (r'\{ ("[^"]*") = \{ NA = ("[^"]*") \} \}', r'{\1: {"NA": \2}}'),
    (r'\{ ("[^"]*") = "NA" \}', r'{\1: ["NA"]}'),
    (r"\bsales\.(?=crs|date_format|missing|max_bad_share)", ""),
    ("Fix the file", "Fix the column"),
    (r"see (\w+)\.csv", r'see diagnostics["\1"]'),
    (r"^--", ""),
)


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Rewords an InputError that speaks of rppi.toml or of a flag."""
    try:
        yield
    except InputError as error:
        raise InputError(python_terms(str(error))) from None


def python_terms(message: str) -> str:
    """Returns the message with settings and flags named as the library's arguments are."""
    for pattern, replacement in _PYTHON_TERMS:
        message = re.sub(pattern, replacement, message)
    return message


def named_roles(columns: Mapping[str, str | Sequence[str] | None], labels: pd.Index) -> ByRole:
    """Returns the columns that the user gives each role. A role that is given None has none.

    `labels` are the frame's own names of its columns.
    """
    if not isinstance(columns, Mapping):
        raise InputError('columns: give a dictionary, such as {"price": "paid"}. A formula goes in `characteristics`.')
    for role in columns.keys() - ROLES:
        raise InputError(f"columns: there is no role '{role}'. {did_you_mean(str(role), ROLES)}")
    by_role = {role: _column_names(given, labels) for role, given in columns.items()}
    for role, names in by_role.items():
        if len(names) > 1 and role not in _LISTED:
            raise InputError(f"columns: give '{role}' one column. Only {', '.join(_LISTED)} take a list.")
    return by_role


def _column_names(given: Any, labels: pd.Index) -> tuple[str, ...]:
    if given is None:
        return ()
    is_list = isinstance(given, list | tuple) and given not in list(labels)  # a tuple may also be one column's label
    return tuple(map(str, given)) if is_list else (str(given),)


def as_frame(frame: Any, what: str) -> pd.DataFrame:
    """Returns the frame with text for names, and with the named levels of its index as further columns."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The {what} must be a pandas DataFrame or a GeoDataFrame, not a {type(frame).__name__}.")
    if frame.empty:
        raise InputError(f"There are no {what}.")
    levels = {
        str(name): frame.index.get_level_values(position).array
        for position, name in enumerate(frame.index.names)
        if name not in (None, *frame)
    }
    names = [str(label) for label in frame.columns]
    return pd.DataFrame(frame).reset_index(drop=True).set_axis(names, axis="columns").assign(**levels)


def geometry_of(frame: pd.DataFrame) -> Any:
    """Returns a GeoDataFrame's active geometry, or None."""
    return frame.geometry if getattr(frame, "active_geometry_name", None) in frame.columns else None


def with_centres(frame: pd.DataFrame, by_role: ByRole, geometry: Any, crs: str) -> tuple[pd.DataFrame, ByRole]:
    """Returns the frame and its roles, with x and y taken from each point or from the centre of each parcel."""
    import geopandas
    import shapely

    centres = geopandas.GeoSeries(shapely.centroid(geometry.to_numpy()), crs=geometry.crs)
    if geometry.crs and crs != PLANAR:
        centres = centres.to_crs(crs)
    points = centres.mask(centres.is_empty).to_numpy()
    axes = {_GEOMETRY_X: shapely.get_x(points), _GEOMETRY_Y: shapely.get_y(points)}
    return frame.assign(**axes), by_role | {"x": (_GEOMETRY_X,), "y": (_GEOMETRY_Y,)}


def cells_of(frame: pd.DataFrame, names: Collection[str], what: str, labels: Collection[str]) -> pd.DataFrame:
    """Returns these columns in plain types. True and False are 1 and 0, unless the column is among the `labels`.

    `labels` names the columns that hold ids or categories. `what` is the word for the frame's rows in an error.
    """
    for name in sorted(names):
        count = int((frame.columns == name).sum())
        if count > 1:
            raise InputError(f"The {what} have {count} columns called '{name}'. Rename all but one.")
        if not count:
            raise InputError(f"The {what} have no column '{name}'. {did_you_mean(name, frame.columns)}")
    return pd.DataFrame({name: _plain(frame.loc[:, name], name in labels) for name in names}, frame.index)


def _plain(cells: pd.Series, is_label: bool) -> pd.Series:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.astype(object)
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    holds_boolean_objects = cells.dtype == object and pd.api.types.infer_dtype(cells) == "boolean"
    if (pd.api.types.is_bool_dtype(cells) or holds_boolean_objects) and not is_label:
        return cells.astype("boolean").astype(float)
    if isinstance(cells.dtype, np.dtype) or cells.dtype.kind not in "iuf":
        return cells
    # Nullable numbers become floats, except for labels, since a float would round a long id.
    return cells.astype("str") if is_label and cells.dtype.kind != "f" else cells.astype(float)
