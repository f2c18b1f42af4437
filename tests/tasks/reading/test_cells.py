import datetime as dt

import numpy as np
import pandas as pd
import pytest

from rppi.models import InputError
from rppi.models.reading.cells import as_dates, as_numbers, as_text
from rppi.models.reading.cells.dates import check_one_order, dates_and_precision, order_evidence
from rppi.models.reading.cells.numbers import cell_numbers, decimal_evidence, units_of
from rppi.models.reading.conventions import commonest


def text(*cells):
    return as_text(pd.Series(cells, dtype="str"))


def numbers(*cells):
    column = text(*cells)
    [mark] = decimal_evidence(column).fits or ["."]
    is_odd = (units := units_of(column)) != commonest(units.value_counts().to_dict())
    return cell_numbers(column, mark).mask(is_odd.reindex(column.index, fill_value=False)).tolist()


def dates(*cells, date_format=None):
    column = text(*cells)
    [order] = [None] if date_format else order_evidence(column).fits or [None]
    return as_dates(column, date_format, order).astype("str").fillna("").tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["€242,424.00", "EUR 1,000", "7 euro"], [242424, 1000, 7]),
        (["1.250.000", "250.000,-", "kr 900"], [1250000, 250000, 900]),
        (["1\u202f234,5 m²", "80 m2", "NULL", "N/A", "-"], [1234.5, 80, np.nan, np.nan, np.nan]),
        (["CHF 1'250'000.–", "Fr. 12.50"], [1250000, 12.5]),
        (["₹12,50,000", "１２"], [1250000, 12]),
        (["−8.5", "(8.5)", "8.5-", "-8.5E+00"], [-8.5] * 4),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["12.5", "13.5", "12,5", "12.34.5", "250k", "1.2 ha", "1 23", "#DIV/0!"], [12.5, 13.5, *[np.nan] * 6]),
        (["€5", "6 EUR", "$7"], [5, 6, np.nan]),
        (["50 m²", "60 sqm", "700 sq ft"], [50, 60, np.nan]),
    ],
)
def test_numbers_as_people_write_them(cells, expected):
    np.testing.assert_array_equal(numbers(*cells), expected)


@pytest.mark.parametrize("cells", [["1.234", "850"], ["$250,000"], ["250.000"] * 100 + ["12.5"], ["1,234", "1.234"]])
def test_a_separator_before_three_digits_is_ambiguous(cells):
    assert decimal_evidence(text(*cells)).fits == (".", ",")


def test_a_stored_number_has_no_decimal_mark():
    assert cell_numbers(pd.Series([1.234, "1.234", "2,5"], dtype=object), ",").tolist() == [1.234, 1234, 2.5]
    assert decimal_evidence(pd.Series([1.234])).fits == ()
    assert as_numbers(text("101.325")).tolist() == [101.325]


@pytest.mark.parametrize("seed", range(12))
def test_a_column_of_numbers_is_read_right_or_called_ambiguous(seed):
    random = np.random.default_rng(seed)
    mark, group = [(".", ""), (".", ","), (",", "."), (",", " "), (".", "'"), (",", "")][seed % 6]
    read = 0
    for places in range(5):
        values = (10 ** random.uniform(0, random.integers(1, 8), random.integers(1, 20))).round(places)
        cells = [f"{value:,.{places}f}".translate({44: group, 46: mark}) for value in values]
        if len(decimal_evidence(text(*cells)).fits) < 2:
            assert numbers(*cells) == values.tolist()
            read += 1
    assert read >= 3


FORMS = ["%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M", "%Y%m%d", "%d%m%Y", "%m%d%Y", "%Y/%m/%d", "%d-%b-%y"]
FORMS += ["%B %d, %Y", "%d%b%Y", "%a %d %b %Y", "%Y%m%dT000000", "%Y-%m-%dT23:30:00-08:00", "%Y%m%d%H%M%S", "%m/%d/%y"]


@pytest.mark.parametrize("seed", range(len(FORMS)))
def test_a_column_of_dates_is_read_right_or_called_ambiguous(seed):
    random = np.random.default_rng(seed)
    for size in (1, 3, 200):
        days = [dt.date(1995, 1, 1) + dt.timedelta(int(day)) for day in random.integers(0, 11_000, size)]
        cells = [day.strftime(FORMS[seed]) for day in days]
        if size == 200 or len(order_evidence(text(*cells)).fits) < 2:
            assert dates(*cells) == [day.isoformat() for day in days]


@pytest.mark.parametrize(
    ("cells", "first_day", "months"),
    [
        (["42430", "42430.75", "42430,5"], "2016-03-01", 0),
        (["1er mars 2016", "1. März 2016", "1 de marzo de 2016", "1 mrt 2016", "2016年3月1日"], "2016-03-01", 0),
        (["2016-03", "03/2016", "2016M03", "Mar-16", "marzo 2016"], "2016-03-01", 1),
        (["201603"], "2016-03-01", 1),
        (["2016Q2", "2016-Q2", "Q2 2016", "2016K2", "2T2016"], "2016-04-01", 3),
        (["2016", "2016.0"], "2016-01-01", 12),
    ],
)
def test_serials_names_and_periods(cells, first_day, months):
    read, precision = dates_and_precision(text(*cells), None)
    assert (set(read), precision) == ({pd.Timestamp(first_day)}, months)


@pytest.mark.parametrize(
    ("cells", "fits"),
    [
        (["01/02/2016", "01/03/2016"], ("day first", "month first")),
        (["01/02/2016"] * 50 + ["01/13/2016"], ("day first", "month first")),
        (["21-03-14", "21-04-30"], ("day first", "year first")),
        (["2016-1", "2016-4"], ("months", "quarters")),
    ],
)
def test_ambiguous_dates(cells, fits):
    assert order_evidence(text(*cells)).fits == fits


@pytest.mark.parametrize("form", ["%d/%m/%y", "%y-%m-%d"])
def test_a_month_of_days_tells_them_from_years_of_two_digits(form):
    days = pd.date_range("2016-01-01", "2016-03-31")
    assert dates(*days.strftime(form)) == days.astype("str").tolist()


def test_a_format_settles_dates_and_others_stay_unread():
    assert dates("01/02/2016", "3.4.2016 10:00", "2016-05-06", date_format="%d/%m/%Y") == [
        *("2016-02-01", "2016-04-03", "2016-05-06")
    ]
    assert dates("2016-4", date_format="%Y-%q") == ["2016-10-01"]
    assert dates("201012", "201002", date_format="%y%m%d") == ["2020-10-12", "2020-10-02"]
    assert dates("21915", "2016.1", "31/02/2016", "juil", "1 jui 2016", "0001-01-01") == [""] * 6


def test_a_column_that_mixes_orders_is_refused():
    days = pd.date_range("2016-01-01", "2016-12-31")
    with pytest.raises(InputError, match="has the day first, as '13/01/2016' in row 12, and the month"):
        check_one_order("a.csv", "date", text(*days.strftime("%d/%m/%Y"), *days[:31].strftime("%m/%d/%Y")))
    with pytest.raises(InputError, match="spreadsheet seems to have swapped"):
        check_one_order(
            "a.csv", "date", text(*(day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m") for day in days))
        )
