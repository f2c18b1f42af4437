"""Backfill, verify and prune."""

import datetime as dt

import pytest
from support import ROLES, assert_same_numbers, finals, market, release, write_project

from rppi.flows import backfill, prune, verify
from rppi.models import InputError
from rppi.models.indexes.index_numbers import _EARLIER_WEIGHT
from rppi.project.ledger import Ledger

SALES = market(sales_per_week=25, years=2).sales
SERIES = {"monthly": {"method": "ols", "basket": "period", "frequency": "month"}, "quarterly": {"method": "median"}}
OPTIONS = {"roles": (*ROLES, "registered"), "release": {"history_until": "2015-01-14", "lag_days": 14}}
SPRING = {"from_date": dt.date(2014, 6, 1), "to_date": dt.date(2015, 4, 30)}


@pytest.mark.slow
def test_a_backfill_resumes_and_gives_each_day_s_release_which_can_be_recomputed(tmp_path, monkeypatch):
    settings, append = write_project(tmp_path, SALES, SERIES, **OPTIONS), Ledger.append

    def interrupted(ledger, *arguments):
        if ledger.releases == 2:
            raise KeyboardInterrupt
        append(ledger, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Ledger, "append", interrupted)
        backfill.fn(settings, **SPRING)
    result = backfill.fn(settings, **SPRING)
    assert Ledger(tmp_path / "ledger").cutoffs == [dt.date(2015, month, 14) for month in (1, 2, 3, 4)]
    assert backfill.fn(settings, **SPRING).release is None

    known = SALES[SALES["registered"] <= "2015-04-14"]
    on_the_day = release(write_project(tmp_path / "then", known, SERIES, **OPTIONS), as_of=dt.date(2015, 4, 14))
    assert_same_numbers(result.indexes, on_the_day.indexes)
    assert finals(result.headline("monthly"))["released"].dt.month.tolist()[-5:] == [1, 1, 2, 3, 4]

    (tmp_path / "sales.csv").unlink()
    assert verify(settings, release=2).gaps == {"monthly": 0}
    assert verify(settings, recompute=True).gaps == {"monthly": 0, "quarterly": 0}
    monkeypatch.setitem(_EARLIER_WEIGHT, "tornqvist", 0.6)  # as if a later version worked otherwise
    with pytest.raises(InputError, match="Release 1 comes out otherwise now: 'monthly'"):
        verify(settings, release=1)


@pytest.mark.slow
def test_prune_keeps_what_the_next_run_needs_and_verify_finds_damage(tmp_path):
    def run_until(date, series):
        return release(
            write_project(tmp_path, SALES[SALES["date"] <= date], series, release={"history_until": "2014-12-31"})
        )

    settings, monthly = tmp_path / "rppi.toml", {"monthly": SERIES["monthly"]}
    run_until("2015-02-10", SERIES)
    run_until("2015-03-31", monthly)
    assert release(settings).computed == {}
    (tmp_path / "cache/notes.txt").write_text("mine")
    planned, before = prune(settings, dry_run=True), verify(settings).artifacts
    assert prune(settings) == planned and verify(settings).artifacts == before - planned.files < before * 0.6
    assert (tmp_path / "cache/notes.txt").exists() and release(settings).computed == {}
    assert run_until("2015-04-30", monthly).computed["period-fits"] == 1

    artifact = next(tmp_path.glob("cache/fit/*/*"))
    artifact.write_bytes(artifact.read_bytes()[:-1])
    assert verify(settings).damaged_artifacts == [artifact.relative_to(tmp_path / "cache").as_posix()]
    for pattern in ("sales/*", "releases/000003/release.json"):
        path = next((tmp_path / "ledger").glob(pattern))
        path.write_bytes(path.read_bytes() + b" ")
        with pytest.raises(InputError, match=rf"damaged: .*{path.name} has changed"):
            verify(settings)
