"""A DataFrame's columns as the cells that a file's reader would give."""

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
ByRole = dict[str, tuple[str, ...]]
_LISTED = ("date", "property_id", "site", "region")
_AXES = {"x": ("geometry.x",), "y": ("geometry.y",)}
# The messages that a DataFrame shares with a file, or with a command, name their settings as those write them.
_PYTHON_TERMS = (
    (r"[Uu]nder \[sales\], add", "Pass"),
    (r"add (.*) under \[sales\]", r"pass \1"),
    (r"under \[sales.columns\], or the columns in the file", "in `columns`"),
    (r'\{ ("[^"]*") = ("[.,]") \}', r"{\1: \2}"),
    (r"\bsales\.(?=crs|date_format|missing|max_bad_share)", ""),
    ("Mend the file", "Mend the column"),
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
    named = {str(name): at for at, name in enumerate(frame.index.names) if name not in (None, *frame)}
    levels = {name: frame.index.get_level_values(at).array for name, at in named.items()}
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
    centres = centres.to_crs(crs) if geometry.crs and crs != PLANAR else centres
    points = centres.mask(centres.is_empty).to_numpy()
    axes = {_AXES["x"][0]: shapely.get_x(points), _AXES["y"][0]: shapely.get_y(points)}
    return frame.assign(**axes), by_role | _AXES


def cells_of(frame: pd.DataFrame, names: Collection[str], what: str, labels: Collection[str]) -> pd.DataFrame:
    """Returns these columns in plain types. True and False are 1 and 0, unless the column is among the `labels`."""
    for name in sorted(names):
        if (count := int((frame.columns == name).sum())) > 1:
            raise InputError(f"The {what} have {count} columns called '{name}'. Rename all but one.")
        if not count:
            raise InputError(f"The {what} have no column '{name}'. {did_you_mean(name, frame.columns)}")
    return pd.DataFrame({name: _plain(frame.loc[:, name], name in labels) for name in names}, frame.index)


def _plain(cells: pd.Series, is_label: bool) -> pd.Series:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.astype(object)
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    kind = pd.api.types.infer_dtype(cells) if cells.dtype == object else ""
    if (pd.api.types.is_bool_dtype(cells) or kind == "boolean") and not is_label:
        return cells.astype("boolean").astype(float)
    if isinstance(cells.dtype, np.dtype) or cells.dtype.kind not in "iuf":
        return cells
    # A float would round a long id.
    return cells.astype("str") if is_label and cells.dtype.kind != "f" else cells.astype(float)
