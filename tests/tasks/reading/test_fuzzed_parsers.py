"""Properties of the parsers of numbers, dates and headers, on the same generated examples in every run.

For a longer search, set RPPI_EXAMPLES.
"""

import csv
import datetime as dt
import io
import os
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rppi.models import InputError
from rppi.models.reading.cells import as_dates, as_text
from rppi.models.reading.cells.date_forms import DAY_FIRST, MONTH_FIRST, MONTHS, QUARTERS, YEAR_FIRST
from rppi.models.reading.cells.dates import format_for, order_evidence
from rppi.models.reading.cells.numbers import MARKS, cell_numbers, decimal_evidence, units_of
from rppi.tasks.reading.readers import Layout, read_tables

seeded = settings(
    max_examples=int(os.environ.get("RPPI_EXAMPLES", 50)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def column(cells):
    return as_text(pd.Series(cells, dtype="str"))


def scraps(*pieces):
    """Text from the pieces that a parser looks for, in any order and among any other characters."""
    digits = st.text("0123456789", min_size=1, max_size=5)
    piece = st.one_of(digits, digits, st.sampled_from(pieces), st.sampled_from(pieces), st.characters(codec="utf-8"))
    return st.lists(st.lists(piece, max_size=7).map("".join), min_size=1, max_size=12)


SEPARATORS = [(mark, group) for mark in MARKS for group in ("", ".", ",", " ", "\u202f", "'", "’") if group != mark]
UNITS = ["{}", "€{}", "$ {}", "{} kr", "CHF {}", "{} m²", "{}m2", "{} sq ft", " {}\u00a0zł"]
AMOUNTS = st.builds(lambda digits, places: Decimal(digits).scaleb(-places), st.integers(0, 10**10), st.integers(0, 4))


@seeded
@given(
    st.lists(st.tuples(AMOUNTS, st.booleans()), min_size=1, max_size=12),
    st.sampled_from(SEPARATORS),
    st.sampled_from(UNITS),
    st.sampled_from(["-{}", "−{}", "({})", "{}-"]),
)
def test_numbers_are_read_right_or_called_ambiguous(amounts, separators, unit, minus):
    marks = str.maketrans(dict(zip(".,", separators, strict=True)))
    signed = [(minus if is_negative else "{}").format(f"{each:,f}".translate(marks)) for each, is_negative in amounts]
    cells = column([unit.format(each) for each in signed])
    fits = decimal_evidence(cells).fits
    assert separators[0] in (fits or MARKS) and units_of(cells).nunique() <= 1
    for mark in [separators[0]] if fits else MARKS:
        assert cell_numbers(cells, mark).tolist() == [float(-each if is_minus else each) for each, is_minus in amounts]


@pytest.mark.slow
@seeded
@given(scraps(*".,-+ '()eE€$", "m2", "kr.", ",-", "１", "٣", "²", "inf", "1e999"), st.sampled_from(MARKS))
def test_any_text_is_a_finite_number_or_none_whatever_stands_beside_it(cells, mark):
    text = column(cells)
    numbers = cell_numbers(text, mark)
    assert not np.isinf(numbers).any() and set(decimal_evidence(text).fits) <= set(MARKS)
    assert numbers[~text.str.contains("[0-9０-９]")].isna().all() and units_of(text).index.isin(text.index).all()
    np.testing.assert_array_equal(cell_numbers(text[:1], mark), numbers[:1])


DAY_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%Y%m%d", "%d%m%Y", "%m%d%Y"]
DAY_FORMS += ["%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%A, %B %d, %Y", "%d%b%Y", "%Y.%m.%d.", "%Y年%m月%d日"]


@seeded
@given(
    st.lists(st.dates(dt.date(1970, 1, 1), dt.date(2068, 12, 31)), min_size=1, max_size=12),
    st.sampled_from(DAY_FORMS),
    st.sampled_from(["", " 00:00", "T23:59:59Z", " 1:05 PM", "T23:30:00.000-08:00"]),
)
def test_dates_are_read_right_or_called_ambiguous(days, form, time):
    cells = column([day.strftime(form) + time for day in days])
    evidence = order_evidence(cells)
    by_order = [as_dates(cells, None, order).dt.date.tolist() for order in evidence.fits or [None]]
    assert days in by_order
    if len(evidence.fits) > 1:  # the setting that the error offers
        stated = format_for(evidence.fits[by_order.index(days)], evidence.example)
        assert as_dates(cells, stated).dt.date.tolist() == days


@seeded
@given(
    scraps(*"-/. :TQZ", "2016", "12", "mar", "1er", "W", "年", "٣", "²", "½", "0" * 5000),
    st.sampled_from([None, DAY_FIRST, MONTH_FIRST, YEAR_FIRST, MONTHS, QUARTERS]),
    st.sampled_from([None, None, "%d/%m/%Y", "%Y-%q", "%y%m%d"]),
)
def test_any_text_is_a_plausible_date_or_none(cells, order, date_format):
    text = column(cells)
    assert as_dates(text, date_format, order).dropna().dt.year.between(1800, 2200).all()
    evidence = order_evidence(text)
    assert not evidence.fits or evidence.example == text[evidence.row]


WANTED = {"sale date": "sales.columns.date", "price": "sales.columns.price"}
WORDS = st.text(st.sampled_from("abcÉß漢 ,;|\t\"'"), max_size=8)


@seeded
@given(
    st.permutations([0, 1, 2, 3]),
    st.sampled_from([str, str.upper, " {} ".format, lambda name: name.title().replace(" ", "_")]),
    st.lists(st.lists(WORDS, max_size=2), max_size=3),
    st.lists(st.tuples(st.dates().map(str), st.integers(1).map(str), WORDS, WORDS), min_size=1, max_size=5),
    st.sampled_from(",;|\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_the_header_is_found_under_any_titles(places, spelt, titles, sales, delimiter, line_end, encoding):
    rows = [[row[place] for place in places] for row in [[*map(spelt, WANTED), "town", "note"], *sales]]
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=line_end).writerows([*titles, *rows])
    [table] = read_tables(Path("in"), text.getvalue().encode(encoding), WANTED, Layout())
    assert table.cells.to_numpy().tolist() == [list(sale[:2]) for sale in sales] and table.ragged.empty
    assert table.cells.index[0] == len(titles) + 2


@seeded
@given(
    st.binary() | scraps(*',;\t"\r\0', "price", "sale date", "\ufeff").map(lambda lines: "\n".join(lines).encode()),
    st.sampled_from([b"", b"", b"sale date,price\n", b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xff\xfe"]),
    st.sampled_from([WANTED, None]),
    st.sampled_from([(), tuple(WANTED)]),
)
def test_any_bytes_give_a_table_or_an_error_that_names_the_file(content, start, wanted, header):
    try:
        [table] = read_tables(Path("in.csv"), start + content, wanted, Layout(header=header))
    except InputError as error:
        assert "in.csv" in str(error)
    else:
        assert table.cells.columns.is_unique and list(table.cells) == list(wanted or table.cells)
