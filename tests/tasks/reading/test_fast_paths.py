"""Arrow's paths must give what the tolerant ones give: the same bits, conventions, notices and errors."""

import csv
import datetime as dt
import io
import itertools
import random
import re
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deliveries import project_with, rows_of

from rppi.models import InputError
from rppi.models.core.sales_table import hash_rows
from rppi.models.reading import column_reader, typed_table
from rppi.models.reading.cells import numbers, text
from rppi.models.reading.cells.plain_numbers import plain_numbers
from rppi.tasks.reading.readers import Layout, delimited, read_tables, regular_rows

FAST_PATHS = {
    "regular_cells": delimited,
    "plain_numbers": column_reader,
    "iso_dates": column_reader,
    "_without_missing_marks": text,
    "_holds_dates": text,
    "_holds_integers": text,
    "_has_one_spelling": text,
}
ODD_NUMBERS = [
    *("", "NA", "-", "--", " 7", "7 ", "007", "-0", "+5", "1.", ".5", "1.234", "1,234", "-12.345", "0.123", "1.234e2"),
    *("1E5", "1e999", "1e-999", "inf", "nan", "-nan", "Infinity", "0x1A", "1_000", "1e", "1.2.3", "5-", "+-5", "12,5"),
    *("1,234.5", "1.234.567", "€5", "5 m²", "５", "9007199254740993", "1.23457E+11"),
]
ODD_DATES = [
    *("", "NA", "2016-02-30", "2016-13-01", "0016-01-01", "2300-01-01", "16-01-02", "21-03-14", "2016-1-2", "2016-03"),
    *("01/02/2016", "13/02/2016", "42735", "20160102", " 2016-01-02", "2016-01-02T23:30:00-08:00", "2016-01-02 7:05"),
]
ODD_IDS = ["", "NA", "7", "07", "007", "0", "00", "-0", "-7", "-07", "7.0", "7.", "a7", "A7", "é", "ａ7", "1.2E+11"]
ODD_LINES = ["", " ", ",,", " ,\t,\u00a0", "\x1a", "a,b,c", '"a","b","c"', " a, b, c", "1", "1,2", "1,2,3,", "1,2,3,4"]
ODD_CELLS = [
    *("", " ", " 1", "1 ", "\t1", "a", "b", "é", "\x00", "\ufeff1", "\x85", "\u2028", "\x0c", "\\", "#", "NA"),
    *('"1"', '""', '" 1"', ' "1"', '"1" ', '"1"2', '1"2', '1""', '"1,2"', '"1""2"', '""""', '"', '"1\n2"', '"1\r2"'),
]
SETTINGS = [
    *('decimal = "."', 'decimal = ","', 'date_format = "%Y-%m-%d"', 'date_format = "%d/%m/%Y"'),
    *('date_format = "%Y-%d-%m"', 'date_format = "%Y-%m"', 'date_format = "%Q"', 'date_format = "yymmdd"'),
    *('missing = { size = [0, 7], id = "7" }', 'recode = { size = { 7 = "1.250" }, kind = { a = "07" } }'),
    *("filters = { size = { min = 50 } }", 'deleted = { kind = "b" }', 'deeds = { id = "kind", sum = "size" }'),
]


@contextmanager
def tolerant_only():
    with pytest.MonkeyPatch.context() as patch:
        for name, module in FAST_PATHS.items():
            patch.setattr(module, name, lambda *_: None)
        patch.setattr(typed_table, "has_byte", lambda *_: True)
        yield


@pytest.fixture
def taken(monkeypatch):
    """Counts how often each fast path gives a result, and how often it declines."""
    counts = Counter()

    def counting(name, function):
        def counted(*arguments):
            result = function(*arguments)
            counts[name, result is not None and result is not False] += 1
            return result

        return counted

    for name, module in FAST_PATHS.items():
        monkeypatch.setattr(module, name, counting(name, getattr(module, name)))
    return counts


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except InputError as error:
        return str(error)


def assert_same_both_ways(read, *arguments):
    fast = outcome(read, *arguments)
    with tolerant_only():
        assert fast == outcome(read, *arguments), arguments
    return fast


def bits_of(settings):
    table = rows_of(settings)
    return {name: (str(column.dtype), hash_rows(column).tolist()) for name, column in table.items()}, table.attrs


def cells_of(content, wanted):
    [table] = read_tables(Path("in"), content, dict.fromkeys(wanted, "a setting"), Layout())
    return table.cells.reset_index().to_numpy().tolist(), table.ragged.to_dict(), str(table.cells.dtypes)


def dirtied(draw, cells, odd):
    for _ in range(draw.choice([0, 0, 0, 1, 1, 6])):
        cells[draw.randrange(len(cells))] = draw.choice(odd)
    return cells


def written_numbers(draw, count):
    """Plain numbers, of which a random share may also be read as having thousands."""
    decimals, mark, share = draw.choice([0, 1, 2, 12]), draw.choice("..,"), draw.choice([0, 0, 0, 0.5, 0.95, 1])
    cells = [f"{draw.uniform(-9, 1200):.{3 if draw.random() < share else decimals}f}" for _ in range(count)]
    return dirtied(draw, [cell.replace(".", mark) for cell in cells], ODD_NUMBERS)


def delivery(draw, count=40):
    """A table of sales as text, with a few odd cells in some of its columns."""
    days = [dt.date(2016, 1, 1) + dt.timedelta(draw.randrange(700)) for _ in range(count)]
    form = draw.choice(["%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-01", "%d/%m/%Y", "%y-%m-%d"])
    id_form = draw.choice(["{}", "{:04}", "S{:04}", "s-{}"])
    columns = {
        "id": dirtied(draw, [id_form.format(number) for number in draw.sample(range(200), count)], ODD_IDS),
        "date": dirtied(draw, [day.strftime(form) for day in days], ODD_DATES),
        "kind": dirtied(draw, draw.choices(draw.choice(["abc", "012"]), k=count), ODD_IDS),
    }
    return pd.DataFrame(columns | {name: written_numbers(draw, count) for name in ("price", "size")})


def as_csv(draw, table):
    header, *lines = table.to_csv(index=False).splitlines()
    return "\n".join([header, *dirtied(draw, lines, [header, *ODD_LINES])])


def as_parquet(draw, table):
    """The table with most columns stored in a type of their own."""
    for name in ("id", "price", "size", "kind"):
        values, kind = (
            pd.to_numeric(table[name], errors="coerce"),
            draw.choice(["float64", "float32", "Int64", "Int64", ""]),
        )
        if kind == "Int64":
            values = values.where(values.abs() < 1e18).round()
            values = values.fillna(7) if draw.random() < 0.7 else values
        table[name] = values.astype(kind) if kind and values.notna().any() else table[name]
    days = pd.to_datetime(table["date"], format="ISO8601", errors="coerce", utc=True)
    table["date"] = draw.choice([days, days.dt.tz_localize(None), days.dt.date, table["date"]])
    return table.to_parquet()


@pytest.mark.slow
def test_deliveries_are_typed_alike(tmp_path, monkeypatch, taken):
    monkeypatch.setattr(delimited, "HEAD_ROWS", 4)
    monkeypatch.setattr(delimited, "PARTITION_LENGTH", 700)
    read = 0
    for seed in range(60):
        draw = random.Random(seed)
        (folder := tmp_path / str(seed)).mkdir()
        tables = [delivery(draw) for _ in range(draw.choice([1, 1, 2]))]
        files = {f"in{n}": draw.choice([as_csv, as_csv, as_parquet])(draw, each) for n, each in enumerate(tables)}
        formula = draw.choice(["size + C(kind)", "log(size) + kind"])
        settings = project_with(
            folder,
            files,
            sales=draw.choice(SETTINGS) if seed % 2 else "",
            columns='sale_id = "id"',
            series=f'method = "ols"\ncharacteristics = "{formula}"',
        )
        read += not isinstance(assert_same_both_ways(bits_of, settings), str)
    assert 20 < read < 55
    assert [name for name in FAST_PATHS if not (taken[name, True] and taken[name, False])] == []


@pytest.mark.slow
def test_lines_are_split_alike(monkeypatch, taken):
    monkeypatch.setattr(delimited, "HEAD_ROWS", 3)
    for seed in range(300):
        draw = random.Random(seed)
        monkeypatch.setattr(delimited, "PARTITION_LENGTH", draw.choice([1, 30, 1000]))
        cell, last = draw.choice(["{}", "{}", '"{}"', " {}"]), draw.choice(["", "", ","])
        cells = dirtied(draw, [cell.format(number) for number in range(18)], ODD_CELLS)
        lines = dirtied(draw, [",".join(cells[start : start + 3]) + last for start in range(0, 18, 3)], ODD_LINES)
        lines = ["a,b,c", *[f"1,2,3{last}"] * 2, *lines, *[""] * draw.randrange(3)]
        content = draw.choice(["\n", "\r\n", "\r"]).join(lines).replace(",", draw.choice(",;\t|"))
        assert_same_both_ways(cells_of, content.encode(), draw.choice(["abc", "ca", "b"]))
    assert min(taken["regular_cells", True], taken["regular_cells", False]) > 100


@pytest.mark.slow
def test_arrow_splits_only_what_the_csv_module_splits_alike():
    """Tries every short text of the characters that mean something to either."""
    form, accepted = regular_rows.RowFormat(",", (0, 1), (2,), 2, None), 0
    for length in range(1, 6):
        for written in map("".join, itertools.product('a," \n\r', repeat=length)):
            if "," in written and (cells := regular_rows.regular_cells(written.encode(), form)) is not None:
                rows = csv.reader(io.StringIO(written, newline=""), strict=True, skipinitialspace=True)
                assert cells.to_numpy().tolist() == list(rows), written
                accepted += 1
    assert accepted > 100


def test_a_cell_that_is_too_long_is_refused_in_any_partition():
    content = "a,b\n" + "1,2\n" * 300 + "1," + "x" * 1_000_001 + "\n1,2\n"
    assert "row 302: a cell is longer" in assert_same_both_ways(cells_of, content.encode(), "a")


def test_arrow_casts_only_what_is_a_plain_number():
    for length in range(1, 5):
        for cell in map("".join, itertools.product("1+-.e", repeat=length)):
            plain = plain_numbers(pd.Series([cell], dtype="str"))
            if re.fullmatch(numbers._PLAIN, cell):
                assert plain is not None and plain.values[0] == float(cell), cell
            else:
                assert plain is None or (cell in ("-", "--") and np.isnan(plain.values[0])), cell


def test_plain_numbers_give_the_same_evidence():
    for seed in range(150):
        draw = random.Random(seed)
        cells, has_thousands = pd.Series(written_numbers(draw, 60), range(5, 65), "str"), draw.random() < 0.8
        if plain := plain_numbers(cells):
            assert plain.evidence(has_thousands) == numbers.decimal_evidence(cells, has_thousands), cells.tolist()


def test_any_two_ids_look_alike_or_not_both_ways():
    for pair in itertools.combinations([*ODD_IDS, "7,0", "a7."], 2):
        assert_same_both_ways(text.alike_spellings, text.as_text(pd.Series(pair, dtype="str")))


def test_a_clean_file_with_gaps_takes_the_fast_paths(tmp_path, taken):
    rows = [f'S{number},2016-01-{number % 28 + 1:02},"{number}.5",{number % 9 or "NA"}' for number in range(300)]
    files, series = {"in": "\r\n".join(["id,date,price,size", *rows])}, 'method = "ols"\ncharacteristics = "size"'
    rows_of(project_with(tmp_path, files, columns='sale_id = "id"', series=series))
    for name in ("regular_cells", "plain_numbers", "iso_dates", "_has_one_spelling"):
        assert taken[name, True] and not taken[name, False], name
