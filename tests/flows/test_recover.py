"""A ledger that has lost releases is refused, and recovered."""

import datetime as dt
import shutil

import pandas as pd
import pytest
from support import assert_same_numbers, finals, market, release, write_project

from rppi.flows import check, explain, export, recover, verify
from rppi.models import InputError

pytestmark = pytest.mark.slow

SALES = market(sales_per_week=25, years=2).sales
SERIES = {"main": {"method": "time-dummy", "frequency": "month"}}


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A project with three releases and a new delivery, a backup of its first, and its third and fourth results."""
    folder = tmp_path_factory.mktemp("recover")
    for number, day in enumerate(("2015-03-03", "2015-05-03", "2015-07-03")):
        third = release(
            write_project(folder / "project", SALES[SALES["date"] <= day].drop(SALES.index[number]), SERIES)
        )
        if not number:
            shutil.copytree(folder / "project/ledger", folder / "backup")
    write_project(folder / "project", SALES, SERIES)
    return folder, third.indexes, release(shutil.copytree(folder / "project", folder / "done")).indexes


@pytest.fixture
def project(story, tmp_path):
    return shutil.copytree(story[0] / "project", tmp_path / "project")


def restore(project, backup):
    shutil.rmtree(project / "ledger")
    if backup:
        shutil.copytree(backup, project / "ledger")


@pytest.mark.parametrize("has_backup", [True, False])
@pytest.mark.parametrize("also_lost", ["cache", "output"])
def test_lost_releases_are_noticed_and_brought_back(story, project, has_backup, also_lost):
    restore(project, has_backup and story[0] / "backup")
    shutil.rmtree(project / also_lost)
    for command in (release, check, export, explain, verify):
        with pytest.raises(InputError, match=r"shows that release 3 was published.*rppi recover"):
            command(project)
    assert recover(project)[0].endswith("release 2, 3." if has_backup else "release 1, 2, 3.")
    assert verify(project, recompute=True).releases == 3
    pd.testing.assert_frame_equal(release(project).indexes, story[2], check_exact=True)


@pytest.mark.parametrize("damaged", ["ledger", ".rppi/copy"])
def test_damaged_files_are_mended_from_the_other_copy(story, project, damaged):
    for path in (project / damaged / "releases/000002/values.parquet", *(project / damaged).glob("sales/*")):
        path.write_bytes(path.read_bytes()[:-9])
    recover(project)
    restore(project, None)
    recover(project)
    assert verify(project, recompute=True).releases == 3


def test_a_ledger_with_another_history_is_never_overwritten(story, project, tmp_path):
    for day in (dt.date(2015, month, 9) for month in (2, 3, 4)):
        release(write_project(tmp_path / "other", SALES, SERIES), as_of=day)
    restore(project, tmp_path / "other/ledger")
    for command in (release, recover):
        with pytest.raises(InputError, match=r"Release 3 .* is not the one that"):
            command(project)
    restore(project, None)
    recover(project)
    assert_same_numbers(release(project).indexes, story[2])


@pytest.mark.parametrize("has_backup", [True, False])
def test_releases_that_are_lost_for_good_keep_their_numbers_and_values(story, project, has_backup):
    restore(project, has_backup and story[0] / "backup")
    shutil.rmtree(project / ".rppi")  # as in a project that only 1.0 has run
    with pytest.raises(InputError, match=r"manifest\.json shows that release 3"):
        release(project)
    with pytest.raises(InputError, match=r"to 3 is neither in the ledger nor in its copy.*--accept-loss"):
        recover(project)
    assert "new edition of main" in " ".join(recover(project, accept_loss="the disk failed"))
    assert len(export(project)) == len(finals(story[1]))
    with pytest.raises(InputError, match="were lost"):
        explain(project)
    result = release(project)
    old = result.indexes.query("edition == 1")
    pd.testing.assert_frame_equal(old, finals(story[1]), check_exact=True)
    assert result.release == 4 and result.headline("main")["edition"].iloc[0] == 2
    assert verify(project, recompute=True).gaps == {"main": 0}
    kept = result.indexes.query("edition == 2").merge(old[["area", "period"]]).assign(edition=1)
    pd.testing.assert_frame_equal(kept, old, check_exact=True)


def test_stray_folders_and_files_are_no_releases(story, project):
    for name in ("000001 - Copy", "000003.bak", "2019"):
        shutil.copytree(project / "ledger/releases/000001", project / "ledger/releases" / name)
    assert_same_numbers(release(project).indexes, story[2])
