"""What a second attempt must not do: pass more than was shown, restate twice, or leave the ledger at odds."""

import datetime as dt
import shutil

import pytest
from support import market, release, write_project

from rppi.flows import backfill, recover, verify
from rppi.models import GateError, InputError

SALES = market(sales_per_week=25, years=2).sales
MEDIAN = {"method": "median", "frequency": "month"}
JUNE = dt.date(2015, 6, 30)


@pytest.mark.slow
def test_the_override_of_a_drafted_backfill_covers_only_what_was_shown(tmp_path):
    sales = SALES[~SALES["date"].between("2015-08-03", "2015-08-29")]
    sales = sales.assign(price=sales["price"].mask(sales["date"] >= "2015-09-01", 100 * sales["price"]))
    release(write_project(tmp_path, sales, {"one": MEDIAN}), as_of=JUNE)
    write_project(tmp_path, None, {"one": MEDIAN}, release={"approval": True})
    days = {"from_date": dt.date(2015, 7, 1), "to_date": dt.date(2015, 9, 30)}
    with pytest.raises(GateError, match="2015-08 has"):
        backfill.fn(tmp_path, **days)
    with pytest.raises(GateError, match=r"2015-09 onwards has prices that are .* times higher"):
        backfill.fn(tmp_path, **days, override_gates="holidays")
    assert backfill.fn(tmp_path, **days, override_gates="a new currency").draft


@pytest.mark.slow
def test_a_new_edition_is_made_once_although_its_report_meets_a_damaged_artifact(tmp_path):
    release(write_project(tmp_path, SALES, {"one": MEDIAN, "two": MEDIAN}))
    release(tmp_path)
    for path in tmp_path.glob("cache/account/*/excluded.*"):
        path.write_bytes(b"damaged")
    result = release(write_project(tmp_path, None, {"one": MEDIAN | {"min_sales": 7}, "two": MEDIAN}), new_edition=True)
    assert result.indexes.groupby("series")["edition"].max().to_dict() == {"one": 2, "two": 1}


def test_a_new_edition_is_made_once_although_its_command_stops_before_the_report_and_is_repeated(tmp_path):
    release(write_project(tmp_path, SALES, {"one": MEDIAN, "two": MEDIAN}))
    shutil.copytree(tmp_path / "output", tmp_path / "before")
    release(write_project(tmp_path, None, {"one": MEDIAN | {"min_sales": 7}, "two": MEDIAN}), new_edition=True)
    shutil.copytree(tmp_path / "before", tmp_path / "output", dirs_exist_ok=True)  # as a killed run leaves it
    for editions in ({"one": 2, "two": 1}, {"one": 3, "two": 2}):  # Once the report is written, the flag counts again.
        assert release(tmp_path, new_edition=True).indexes.groupby("series")["edition"].max().to_dict() == editions


def test_a_new_edition_without_a_final_value_is_refused(tmp_path):
    release(write_project(tmp_path, SALES, {"one": MEDIAN}), as_of=JUNE)
    write_project(tmp_path, None, {"one": MEDIAN}, release={"history_until": "2015-11-30"})
    with pytest.raises(InputError, match="no final value until 2015-11-30"):
        release(tmp_path, new_edition=True, as_of=JUNE)


@pytest.mark.slow
def test_an_accepted_loss_takes_the_copy_s_releases_beyond_the_gap_with_it(tmp_path):
    write_project(tmp_path, SALES, {"one": MEDIAN})
    for day in (JUNE, dt.date(2015, 7, 31), dt.date(2015, 8, 31)):
        release(tmp_path, as_of=day)
    for name in ("000002", "000003"):
        shutil.rmtree(tmp_path / "ledger/releases" / name)
    (tmp_path / ".rppi/copy/releases/000002/values.parquet").write_bytes(b"damaged")
    recover(tmp_path, accept_loss="gone")
    assert release(tmp_path).release == verify(tmp_path).releases == 4
