"""Reads dates that were exported as times in UTC. East of Greenwich, local midnight is then on the day before."""

import numpy as np
import pandas as pd

_DATE_AND_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?"
_OFFSET = r" ?(?:Z|UTC|[+-][0-9]{2}(?::?[0-9]{2})?)"
_ON_THE_QUARTER_HOUR = r".{11}[0-9]{2}:(?:00|15|30|45)(?::00(?:\.0+)?)?(?: ?(?:Z|UTC|\+00(?::?00)?))?"
_MINUTES_A_DAY = 24 * 60
_LARGEST_OFFSET = 13 * 60  # minutes
_NOON = 12 * 60  # a usual stand-in for an unknown time


def is_time_zone(name: str) -> bool:
    try:
        return bool(name) and pd.Timestamp(0, tz="UTC").tz_convert(name) is not None
    except (KeyError, ValueError, OSError):
        return False


def in_time_zone(text: pd.Series, time_zone: str) -> pd.Series:
    """Returns the cells with each time that has an offset replaced by its local day.

    A time without an offset is taken for UTC only if that makes it a local midnight.
    """
    has_offset = text.str.fullmatch(_DATE_AND_TIME + _OFFSET)
    times = text.where(has_offset | text.str.fullmatch(_DATE_AND_TIME)).str.replace(" ?UTC$", "Z", regex=True)
    in_utc = pd.to_datetime(times, format="ISO8601", utc=True, errors="coerce")
    local = in_utc.dt.tz_convert(time_zone).dt.tz_localize(None)
    is_converted = local.notna() & (has_offset | (local == local.dt.normalize()))
    return text.mask(is_converted, pd.Series(local.to_numpy(dtype="datetime64[D]").astype(str), text.index, "str"))


def offset_of_midnights(text: pd.Series) -> str:
    """Returns an offset such as "+02:00" if the cells look like local midnights in UTC that show the day before.

    Such cells all have one time of day, or two that summer time puts an hour apart. Other cells give ''.
    """
    known = text.dropna()
    if known.empty or not known.iloc[:1].str.fullmatch(_ON_THE_QUARTER_HOUR).all():
        return ""
    distinct = known.drop_duplicates()
    if not (distinct.str.fullmatch(_ON_THE_QUARTER_HOUR) & distinct.str.match(_DATE_AND_TIME)).all():
        return ""
    minutes = np.unique(60 * distinct.str[11:13].astype(int) + distinct.str[14:16].astype(int))
    offsets = -minutes % _MINUTES_A_DAY
    largest = int(offsets.max())
    is_one_zone = len(offsets) == 1 or (len(offsets) == 2 and np.ptp(offsets) == 60)
    if not (is_one_zone and 0 < largest <= _LARGEST_OFFSET) or minutes.tolist() == [_NOON]:
        return ""
    return f"+{largest // 60:02}:{largest % 60:02}"
