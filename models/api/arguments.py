"""Handles the arguments of the library's functions: it reads days and periods, and lists the settings for `help`."""

import datetime as dt
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from pydantic.fields import FieldInfo

from ..core.errors import InputError
from ..core.periods import Calendar, period_called, to_days
from ..methods import DEFAULT_METHOD, METHODS, Method
from ..reading.settings import CellSettings

Day = dt.date | str | pd.Period | np.datetime64
Function = TypeVar("Function", bound=Callable[..., Any])


class Setting(NamedTuple):
    """A setting, and the methods in which it has this description and this default.

    `methods` is empty for a general setting, which all methods have.
    """

    name: str
    field: FieldInfo
    methods: tuple[str, ...]

    @property
    def default(self) -> Any:
        return DEFAULT_METHOD if self.name == "method" else self.field.get_default(call_default_factory=True)

    @property
    def description(self) -> str:
        return " ".join((self.field.description or "").split())


def last_day_of(day: Day, argument: str, lag_days: int = 0) -> int:
    """Returns the day that a date names, or the day on which a period closes.

    Args:
        day: A date, or a period such as "2016-Q4".
        argument: The name of the argument, for an error.
        lag_days: The number of days after its end on which a period closes.

    Returns:
        The day, counted from 1970-01-01.
    """
    if isinstance(day, pd.Period):
        end = int(to_days(day.end_time.date()))
        return end if day.freqstr == "D" else end + lag_days
    if isinstance(day, dt.date | np.datetime64) and not pd.isna(day):
        return int(to_days(pd.Timestamp(day).date()))
    text = str(day).strip()
    if text.lower() in ("today", "now"):  # as NumPy and pandas read them
        return int(to_days(dt.date.today()))
    try:
        calendar, period = period_called(text)
        return int(calendar.end(period)) + lag_days
    except ValueError:
        try:
            return int(to_days(dt.datetime.fromisoformat(text).date()))
        except ValueError:
            raise InputError(
                f"{argument}: give a date such as 2016-12-31 or a period such as 2016-Q4, not {day!r}."
            ) from None


def spans_several(day: Day, calendar: Calendar) -> bool:
    """Returns whether `day` is the label of a period that is longer than those of the calendar."""
    try:
        label_calendar, _ = period_called(str(day))
    except ValueError:
        return False
    return label_calendar.per_year < calendar.per_year


def series_settings() -> list[Setting]:
    """Returns the settings of all methods, with the general ones first."""
    variants: dict[tuple[str, str | None, str], Setting] = {}
    for method, method_class in METHODS.items():
        for name, field in method_class.model_fields.items():
            key = (name, field.description, repr(field.default))
            variant = variants.get(key, Setting(name, field, ()))
            variants[key] = variant._replace(methods=(*variant.methods, method))
    settings = [setting._replace(methods=()) if _is_general(setting) else setting for setting in variants.values()]
    return _general_first(settings)


def _general_first(settings: list[Setting]) -> list[Setting]:
    return sorted(settings, key=lambda setting: bool(setting.methods))


def _is_general(setting: Setting) -> bool:
    general = Method.model_fields.get(setting.name)
    return general is not None and general.default == setting.field.default


def library_settings() -> list[Setting]:
    """Returns all that the library's functions take as `settings`."""
    of_cells = [Setting(name, field, ()) for name, field in CellSettings.model_fields.items() if name != "crs"]
    return _general_first([*series_settings(), *of_cells])


def naming_the_settings(function: Function) -> Function:
    """Adds the settings to a function's signature and docstring, where a notebook and `help` look for them."""
    settings = library_settings()
    signature = inspect.signature(function)
    *declared, other_keywords = signature.parameters.values()
    # A setting that differs between the methods is listed several times, but may be a parameter only once.
    added = {setting.name: _as_parameter(setting) for setting in settings}
    function.__signature__ = signature.replace(parameters=[*declared, *added.values(), other_keywords])  # pyright: ignore[reportFunctionMemberAccess]
    methods = textwrap.fill(f"The methods are {', '.join(METHODS)}.", 100)
    entries = map(_docstring_entry, settings)
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Settings", "--------", methods, "", *entries])
    return function


def _as_parameter(setting: Setting) -> inspect.Parameter:
    default = ... if setting.methods else setting.default
    return inspect.Parameter(setting.name, inspect.Parameter.KEYWORD_ONLY, default=default)


def _docstring_entry(setting: Setting) -> str:
    heading = f"{setting.name} = {setting.default!r}"
    if setting.methods:
        heading += f" ({', '.join(setting.methods)})"
    description = textwrap.fill(setting.description, 100, initial_indent="    ", subsequent_indent="    ")
    return f"{heading}\n{description}"
