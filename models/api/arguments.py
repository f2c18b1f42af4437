"""The arguments of the library's functions: days that may be periods, and settings that `help` can name."""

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
    """A setting with one description and default, and the methods that have it so. A general one names none."""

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
    """Returns the day that a date names, or the day on which a period closes."""
    if isinstance(day, pd.Period):
        return int(to_days(day.end_time.date())) + lag_days * (day.freqstr != "D")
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
    """Returns whether it is the label of a period that is longer than those of the calendar."""
    try:
        return period_called(str(day))[0].per_year < calendar.per_year
    except ValueError:
        return False


def series_settings() -> list[Setting]:
    """Returns the settings of all methods, with the general ones first."""
    found: dict[tuple[str, str | None, str], Setting] = {}
    for method, kind in METHODS.items():
        for name, field in kind.model_fields.items():
            known = found.setdefault(key := (name, field.description, repr(field.default)), Setting(name, field, ()))
            found[key] = known._replace(methods=(*known.methods, method))
    settings = [each._replace(methods=()) if _is_general(each) else each for each in found.values()]
    return sorted(settings, key=lambda each: bool(each.methods))


def _is_general(setting: Setting) -> bool:
    general = Method.model_fields.get(setting.name)
    return general is not None and general.default == setting.field.default


def library_settings() -> list[Setting]:
    """Returns all that the library's functions take as `settings`."""
    of_cells = [Setting(name, field, ()) for name, field in CellSettings.model_fields.items() if name != "crs"]
    return sorted([*series_settings(), *of_cells], key=lambda each: bool(each.methods))


def naming_the_settings(function: Function) -> Function:
    """Adds the settings to a function's signature and docstring, where a notebook and `help` look for them."""
    settings, signature = library_settings(), inspect.signature(function)
    *own, others = signature.parameters.values()
    named = {
        each.name: inspect.Parameter(
            each.name, inspect.Parameter.KEYWORD_ONLY, default=... if each.methods else each.default
        )
        for each in settings
    }
    function.__signature__ = signature.replace(parameters=[*own, *named.values(), others])  # pyright: ignore[reportFunctionMemberAccess]
    lines = [
        f"{each.name} = {each.default!r}"
        + (f" ({', '.join(each.methods)})\n" if each.methods else "\n")
        + textwrap.fill(each.description, 100, initial_indent="    ", subsequent_indent="    ")
        for each in settings
    ]
    methods = textwrap.fill(f"The methods are {', '.join(METHODS)}.", 100)
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Settings", "--------", methods, "", *lines])
    return function
