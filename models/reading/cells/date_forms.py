"""Parses one written date into its first day and its precision.

The precision is the time that the date stands for, in months. So 2016-Q4 has the precision 3, and a single day has 0.
Dates of six digits and those of Taiwan look like other numbers, so they are read only if `date_format` says so.
"""

import datetime as dt
import re
from functools import cache, lru_cache
from typing import NamedTuple

import pandas as pd

from .text import folded, per_distinct_text

# The orders in which an ambiguous date can be read. The last two tell whether 2016-1 is a month or a quarter.
DAY_FIRST = "day first"
MONTH_FIRST = "month first"
YEAR_FIRST = "year first"
MONTHS = "months"
QUARTERS = "quarters"

# The precisions.
DAY = 0
MONTH = 1
QUARTER = 3
YEAR = 12
PRECISIONS = {"week": DAY, "month": MONTH, "quarter": QUARTER, "year": YEAR}  # that each frequency needs

YEARS = (1800, 2200)  # the first and the last year that a file's date may have
_FIRST_SERIAL = 25569  # 1970. Smaller numbers are more likely day counts from 1960 or 1970, as in SAS and R.
_MONTH_NAMES = [
    names.split()
    for names in (
        "january janvier januar janner januari enero gennaio janeiro styczen stycznia ianuarie",
        "february fevrier februar februari febrero febbraio fevereiro luty lutego februarie",
        "march mars marz maerz mrz maart mrt marzo marco marts marzec marca martie",
        "april avril abril aprile kwiecien kwietnia aprilie",
        "may mai mei mayo maggio maio maj maja",
        "june juin juni junio giugno junho czerwiec czerwca iunie",
        "july juillet juli julio luglio julho lipiec lipca iulie",
        "august aout augustus augusti agosto sierpien sierpnia",
        "september septembre septiembre settembre setembro wrzesien wrzesnia septembrie",
        "october octobre oktober octubre ottobre outubro pazdziernik pazdziernika octombrie",
        "november novembre noviembre novembro noiembrie",
        "december decembre dezember desember diciembre dicembre dezembro grudzien grudnia decembrie",
    )
]
_QUARTER_WORDS = {"q", "k", "t", "kv", "qtr", "quarter", "quartal", "kwartaal", "kvartal", "trim", "trimestre"}
_FILLER = re.compile(r"de|of|st|nd|rd|th|er|e|r|o|mm?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|[年月日]")
MINGUO = "minguo"
DIGIT_FORMATS = ("yymmdd", "ddmmyy", "mmddyy", MINGUO)
_MINGUO_YEAR_ZERO = 1911
_MINGUO = re.compile(r"([0-9]{2,3})(?:([0-9]{2})([0-9]{2})|[-/.年]([0-9]{1,2})[-/.月]([0-9]{1,2})日?)")


class Dated(NamedTuple):
    """A date that has been parsed."""

    first_day: dt.date
    precision: int


@lru_cache(maxsize=100_000)  # a column is read in each order, and again in the one that fits
def read_date(text: str, order: str, digits: int) -> Dated | None:
    """Returns the first day and the precision of a written date, or None if the text is no date.

    `order` settles what the text leaves open. A bare year, month or Excel serial counts only if it has the column's
    usual `digits`.
    """
    parts = [part for part in re.findall(r"[0-9]+|[^\W\d]+", folded(text)) if not _FILLER.fullmatch(part)]
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if len(text) > 40 or not text[:1].isalnum() or len(words) > 1:
        return None
    if words:
        return _with_word(words[0], numbers, word_first=parts[0] == words[0])
    if text.isdecimal():
        return _only_digits(text, order, digits)
    match numbers:
        case [year, month, day] if len(year) == 4 or (order == YEAR_FIRST and len(year) == len(day) == 2):
            return _dated(year, month, day)
        case [day, month, year] if order == DAY_FIRST or (len(year) == 4 and int(day) == int(month)):
            return _dated(year, month, day)
        case [month, day, year] if order == MONTH_FIRST:
            return _dated(year, month, day)
    match sorted(numbers, key=len):
        # 2016.1 is January, the first quarter, or October stored as a number.
        case [part, year] if len(year) == 4 and text != f"{year}.{part[0]}":
            return _quarter(year, part) if order == QUARTERS else _dated(year, part, "1", MONTH)
    return None


def _only_digits(text: str, order: str, digits: int) -> Dated | None:
    """Parses a date without separators: a timestamp, a day, a month, an Excel serial or a year."""
    if len(text) in (12, 14) and int(text[8:10]) < 24:
        return _dated(text[:4], text[4:6], text[6:8])
    if len(text) in (7, 8):
        text = text.zfill(8)  # a spreadsheet drops the zero of 01022016
        if year_first := _dated(text[:4], text[4:6], text[6:]):
            return year_first
        if order == DAY_FIRST:
            return _dated(text[4:], month=text[2:4], day=text[:2])
        return _dated(text[4:], month=text[:2], day=text[2:4]) if order == MONTH_FIRST else None
    if len(text) == digits == 6:
        return _dated(text[:4], text[4:], "1", MONTH)
    if len(text) == digits == 5 and _FIRST_SERIAL <= int(text) < 80_000:
        return Dated(dt.date(1899, 12, 30) + dt.timedelta(days=int(text)), DAY)
    return _dated(text, "1", "1", YEAR) if len(text) == digits == 4 else None


def _with_word(word: str, numbers: list[str], word_first: bool) -> Dated | None:
    """Parses a date that has the name of a month or a word for a quarter, such as 31 Dec 2016 or Q4 2016."""
    month = str(_month_called(word))
    match numbers:
        case [_, _] if word in _QUARTER_WORDS:
            part, year = sorted(numbers, key=len)
            return _quarter(year, part) if len(part) == 1 else None
        case [year] if len(year) == 4 or word_first:
            return _dated(year, month, "1", MONTH)
        case [year, day] if len(year) == 4:
            return _dated(year, month, day)
        case [day, year]:
            return _dated(year, month, day)
    return None


def _quarter(year: str, quarter: str) -> Dated | None:
    return _dated(year, str(3 * int(quarter) - 2), "1", QUARTER)


def full_year(year: str) -> int:
    """Returns the year as a number. One of two digits lies between 1969 and 2068."""
    if len(year) != 2:
        return int(year)
    return int(year) + (2000 if int(year) < 69 else 1900)


def _dated(year: str, month: str, day: str, precision: int = DAY) -> Dated | None:
    year_number = full_year(year)
    if not YEARS[0] <= year_number <= YEARS[1]:
        return None
    try:
        return Dated(dt.date(year_number, int(month), int(day)), precision)
    except (ValueError, OverflowError):
        return None


@cache
def _month_called(word: str) -> int:
    """Returns the number of the one month whose name begins with the word, of three letters or more; else 0."""
    months = [month for month, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names)]
    return months[0] if len(months) == 1 and len(word) >= 3 else 0


@per_distinct_text
def as_iso(text: pd.Series, digit_format: str) -> pd.Series:
    """Returns the cells with those in one of the DIGIT_FORMATS written like 2016-12-31, and the others unchanged."""
    return text.map(lambda cell: _as_iso(cell.removesuffix(".0"), digit_format) or cell, "ignore").astype("str")


def _as_iso(cell: str, digit_format: str) -> str | None:
    if digit_format == MINGUO:
        match = _MINGUO.fullmatch(cell)
        if not match:
            return None
        year, month, day = [int(part) for part in match.groups() if part]
        return f"{year + _MINGUO_YEAR_ZERO}-{month:02}-{day:02}"
    if not re.fullmatch("[0-9]{3,6}", cell):
        return None
    digits = cell.zfill(6)  # a spreadsheet drops the zero of 050330
    fields = {digit_format[place]: digits[place : place + 2] for place in (0, 2, 4)}
    return f"{full_year(fields['y'])}-{fields['m']}-{fields['d']}"
