"""Files in output/ that cannot be replaced."""

import datetime as dt
import os
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from support import market, release, write_project

from rppi.models import InputError
from rppi.tasks.runtime.outputs import write_named_file


@contextmanager
def held(path):
    """Windows will not replace an open file. Other systems will, so there a folder takes its place."""
    if os.name == "nt":
        with path.open():
            yield
    else:
        path.unlink()
        path.mkdir()
        yield
        path.rmdir()


@pytest.mark.slow
def test_a_file_that_is_held_open_gets_a_stand_in_until_it_is_closed(tmp_path, caplog):
    series = {"main": {"method": "median", "frequency": "month"}}
    settings, output = write_project(tmp_path, market(years=1).sales, series), tmp_path / "output"
    release(settings, as_of=dt.date(2014, 10, 15))
    files = [path for path in output.rglob("*") if path.is_file()]
    (outdated := output / "diagnostics/main/old.csv").parent.mkdir(parents=True, exist_ok=True)
    outdated.touch()
    with ExitStack() as stack:
        for path in [*files, outdated]:
            stack.enter_context(held(path))
        assert release(settings, as_of=dt.date(2014, 11, 15)).release == 2
        assert {path.with_suffix(f".new-1{path.suffix}") for path in files} == set(output.rglob("*.new-*"))
        assert "indexes.csv is out of date" in caplog.text and "The new one is indexes.new-1.csv" in caplog.text
        assert "old.csv is out of date, and cannot be removed" in caplog.text

        with held(output / "indexes.new-1.csv"):
            result = release(settings)
        pd.testing.assert_series_equal(pd.read_csv(output / "indexes.new-2.csv")["value"], result.indexes["value"])
        with pytest.raises(InputError, match=r"indexes\.csv is open in another program"):
            write_named_file(output / "indexes.csv", b"")
    caplog.clear()
    release(settings)
    assert all(path.is_file() for path in files) and not list(output.rglob("*.new-*"))
    assert "out of date" not in caplog.text
