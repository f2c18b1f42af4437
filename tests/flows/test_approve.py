"""Drafts, and their approval."""

import datetime as dt
import json
import shutil

import pandas as pd
import pytest
from support import market, release, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.deployments import entries
from rppi.flows import approve, backfill, verify
from rppi.models import GateError, InputError
from rppi.project.ledger import Ledger

SALES = market(sales_per_week=25, years=2).sales
SERIES = {"main": {"method": "ols", "frequency": "month"}, "quarterly": {"method": "median"}}
APPROVAL = {"approval": True}


def contents(folder, *names):
    return {
        path.relative_to(folder): path.read_bytes()
        for name in names
        for path in (folder / name).rglob("*.*")
        if path.is_file()
    }


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("approve") / "project"
    release(write_project(folder, SALES[SALES["date"] <= "2015-05-03"], SERIES, path="sales*"))
    return write_project(folder, SALES[SALES["date"] <= "2015-08-03"], SERIES, path="sales*").parent


@pytest.fixture
def project(published, tmp_path):
    return shutil.copytree(published, tmp_path / "project")


def test_a_draft_publishes_nothing_and_approval_publishes_exactly_it(project, tmp_path):
    plain = release(shutil.copytree(project, tmp_path / "plain"))
    before, drafted = contents(project, "ledger", "output", ".rppi/copy"), release(project, draft=True)
    assert contents(project, "ledger", "output", ".rppi/copy") == before and drafted.release is None
    for page in ("report.html", "data_quality.html", "data_docs/index.html"):
        assert f"Draft {drafted.draft}." in (project / "draft" / page).read_text()

    (project / "draft/indexes.csv").write_text("saved from a spreadsheet")
    with pytest.raises(InputError, match="is not the one that waits"):
        approve(project, draft="0123abcd")
    done = CliRunner().invoke(app, ["approve", str(project), "--by", "<A. Statistician>", "--draft", drafted.draft])
    assert done.exit_code == 0 and f"Release 2 is draft {drafted.draft}" in done.output
    for name in ("indexes.csv", "quality.csv", "excluded.csv", "diagnostics/main/coefficients.csv"):
        assert (project / "output" / name).read_bytes() == (plain.output / name).read_bytes()
    approval = json.loads((project / "output/manifest.json").read_text())["approval"]
    assert approval["by"] == "<A. Statistician>"
    assert abs(dt.datetime.fromisoformat(approval["at"]) - dt.datetime.now(dt.UTC)) < dt.timedelta(hours=1)
    for _ in ("as approved", "after a run with nothing new"):
        page = (project / "output/report.html").read_text()
        assert "Approved by &lt;A. Statistician&gt;" in page and "Draft" not in page
        assert release(project).release is None
    assert max(verify(project, recompute=True).gaps.values()) == 0 and not (project / "draft").exists()
    with pytest.raises(InputError, match="No draft waits"):
        approve(project)


CHANGES = {
    "sales.csv has changed": lambda project: SALES.to_csv(project / "sales.csv", index=False),
    "sales_2.csv has arrived": lambda project: SALES[-5:].to_csv(project / "sales_2.csv", index=False),
    r"\[series\] in rppi.toml has changed": lambda project: write_project(
        project, None, {"main": SERIES["main"]}, path="sales*"
    ),
    "there has been a release": lambda project: release(project, series="quarterly"),
    "No draft waits": lambda project: shutil.rmtree(project / "draft"),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_stale_draft_is_refused(project, change):
    release(project, draft=True)
    CHANGES[change](project)
    before = contents(project, "ledger", "output")
    with pytest.raises(InputError, match=change):
        approve(project)
    assert contents(project, "ledger", "output") == before


@pytest.mark.slow
def test_a_held_draft_withdraws_the_one_before_and_writes_no_output(project):
    release(project, draft=True)
    before = contents(project, "ledger", "output")
    write_project(project, SALES.assign(price=SALES["price"].mask(SALES["date"] > "2015-06-30", 1e9)), SERIES)
    with pytest.raises(GateError, match=r"draft/gates\.csv.*the same command with --override-gates"):
        release(project, draft=True)
    with pytest.raises(InputError, match="No draft waits"):
        approve(project)
    assert contents(project, "ledger", "output") == before


def test_a_folder_of_the_user_s_is_not_taken_for_a_draft(project):
    (project / "draft").mkdir()
    (project / "draft/paper.txt").write_text("mine")
    with pytest.raises(InputError, match="is in the way"):
        release(project, draft=True)
    assert (project / "draft/paper.txt").exists()


@pytest.mark.slow
def test_with_approval_a_backfill_is_a_draft_too_and_an_interrupted_approval_goes_on(project, tmp_path):
    dates = {"from_date": dt.date(2015, 5, 1), "to_date": dt.date(2015, 8, 1)}
    plain = backfill.fn(shutil.copytree(project, tmp_path / "plain"), **dates)
    drafted = backfill.fn(write_project(project, None, SERIES, release=APPROVAL, path="sales*"), **dates)
    assert drafted.draft and Ledger(project / "ledger").releases == 1
    pd.testing.assert_frame_equal(drafted.indexes, plain.indexes, check_exact=True)

    (project / "ledger/releases/000003").touch()  # so that the second of its releases cannot be written
    with pytest.raises(NotADirectoryError):
        approve(project, by="first")
    (project / "ledger/releases/000003").unlink()
    approved = approve(project, by="second")
    assert (approved.release, approved.by) == (4, "first") and verify(project, release=3).gaps == {
        "main": 0,
        "quarterly": 0,
    }
    assert (project / "output/indexes.csv").read_bytes() == (plain.output / "indexes.csv").read_bytes()


@pytest.mark.slow
def test_a_scheduled_draft_takes_over_the_series_of_the_one_that_it_replaces(project, monkeypatch):
    monkeypatch.setenv(entries.PROJECT_VARIABLE, str(write_project(project, None, SERIES, release=APPROVAL)))
    assert entries.quarterly.fn().name == entries.weekly.fn().name == "Drafted"
    approve(project)
    assert Ledger(project / "ledger").latest.released == ["main", "quarterly"] and entries.weekly.fn() is None
