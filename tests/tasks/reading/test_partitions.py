import datetime as dt
import gzip

import pandas as pd
import pytest
from deliveries import read
from support import market, write_project
from support import release as run

from rppi.models import InputError
from rppi.tasks.reading.readers import delimited, source, table
from rppi.tasks.runtime.faults import InputChanged


def awkward_lines():
    """Only the last rows tell the order of day and month, and the code page."""
    notes = ["plain", '"two\nlines"', '"a ""quoted""\r\n\nword"', "one;too many", '5" pipe']
    rows = [f"{number};0{number % 9 + 1}/02/2016;{number + 1},5;Sion;{notes[number % 5]}" for number in range(600)]
    late = [f"{day}00;{day}/02/2016;7,25;Zürich;" for day in range(13, 29)] * 3
    return ["id;date;price;town;note", *rows, "", "id;date;price;town;note", *late]


@pytest.mark.parametrize(("ending", "pack"), [("\n", bytes), ("\r\n", gzip.compress), ("\r", bytes)])
def test_partitions_give_the_table_of_the_whole_file(tmp_path, monkeypatch, ending, pack):
    files = {"in": pack(ending.join(awkward_lines()).encode("cp1252"))}
    whole = read(tmp_path, files, columns='area = "town"')
    monkeypatch.setattr(delimited, "PARTITION_LENGTH", 301)
    monkeypatch.setattr(source, "BLOCK", 97)
    monkeypatch.setattr(table, "PIECE_ROWS", 45)
    parted = read(tmp_path, files, columns='area = "town"')
    pd.testing.assert_frame_equal(parted, whole)
    assert parted.attrs == whole.attrs
    assert (parted.loc[0, "date"], parted["area"].iloc[-1]) == (pd.Timestamp("2016-02-01"), "Zürich")
    assert parted["row"].iloc[-1] == len(ending.join(awkward_lines()).splitlines())


def test_a_quote_that_never_closes_is_reported_at_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "PARTITION_LENGTH", 100)
    rows = ["2016-01-01,5"] * 300
    with pytest.raises(InputError, match=r"line 302.*quote"):
        read(tmp_path, {"in": "\n".join(["date,price", *rows, '2016-01-01,"5', *rows])})


def test_a_file_that_differs_from_its_hash_is_not_read(tmp_path):
    (path := tmp_path / "sales.csv").write_bytes(b"date,price\n2016-01-01,5\n")
    hashed, _ = source.hashed_file(path, "sales.path")
    assert hashed.read() == path.read_bytes()
    path.write_bytes(b"date,price\n2016-01-01,6\n")
    with pytest.raises(InputChanged):
        hashed.read()


@pytest.mark.slow
def test_rows_added_to_an_irregular_file_leave_its_earlier_partitions_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "PARTITION_LENGTH", 20_000)
    sales = market(years=2).sales.query("date >= '2015-01-01'")

    def deliver(until):
        settings = write_project(tmp_path, sales[sales["date"] <= until], {"main": {"method": "median"}})
        file = settings.parent / "sales.csv"
        file.write_text(file.read_text().replace("\n", "\n\n"))  # or no partition would be worth caching
        return run(settings, as_of=dt.date.fromisoformat(until))

    first = deliver("2015-06-30")
    assert deliver("2015-07-31").reused["irregular-text"] == first.computed["irregular-text"] - 1 > 0
