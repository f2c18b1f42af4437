"""`rppi init` on files of which it can hold only a part."""

import tomllib

import pytest
from support import market

from rppi.flows import init
from rppi.tasks.proposal import files, series
from rppi.tasks.reading.readers import delimited, table


@pytest.mark.slow
def test_a_selection_of_the_properties_gives_the_roles_and_series_of_all_rows(tmp_path, monkeypatch):
    market(sales_per_week=120, years=4).sales.to_csv(sales := tmp_path / "sales.csv", index=False)
    whole = tomllib.loads(init(sales, tmp_path / "whole").settings.read_text())
    monkeypatch.setattr(files, "MOST_ROWS", 8000)
    monkeypatch.setattr(table, "PIECE_ROWS", 4000)
    monkeypatch.setattr(delimited, "PARTITION_LENGTH", 100_000)
    proposal = init(sales, tmp_path / "part")
    part = tomllib.loads(proposal.settings.read_text())
    assert part["sales"] == whole["sales"] and "one row in 4 was looked at" in proposal.doubts[-1]
    assert {name: each["frequency"] for name, each in part["series"].items()} == {
        name: each["frequency"] for name, each in whole["series"].items()
    }
    assert part["release"]["lag_days"] == pytest.approx(whole["release"]["lag_days"], abs=5)
    monkeypatch.setattr(series, "_MOST_SALES_IN_MEMORY", 20_000)
    assert list(tomllib.loads(init(sales, tmp_path / "huge").settings.read_text())["series"]) == ["main"]
