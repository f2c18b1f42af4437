"""`sales.deliveries = "incremental"`: a release takes each file in, and absence is no deletion."""

import datetime as dt
import shutil

import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, assert_same_numbers, finals, market, release, write_project

from rppi.flows import approve, check, prune, recover, verify
from rppi.models import GateError, InputError
from rppi.project.ledger import Ledger

pytestmark = pytest.mark.slow

SALES = market(sales_per_week=30, years=2).sales
SERIES = {"main": {"method": "time-dummy", "frequency": "month", "characteristics": CHARACTERISTICS}}
MONTHS = ["2015-06-30", "2015-07-31", "2015-08-31", "2015-09-30"]
WITHOUT_IDS = tuple(role for role in ROLES if role != "sale_id")


def deliver(folder, sales, deliveries="incremental", roles=ROLES, series=SERIES, **settings):
    project = write_project(folder, sales, series, roles, {"history_until": MONTHS[0]}, **settings)
    project.write_text(project.read_text().replace("[sales]\n", f'[sales]\ndeliveries = "{deliveries}"\n'))
    return project


def until(day, months=100):
    return SALES.loc[(SALES["date"] <= day) & (SALES["date"] > pd.Timestamp(day) - pd.offsets.MonthEnd(months))]


def run(project, day, **options):
    return release(project, as_of=dt.date.fromisoformat(day), **options)


@pytest.fixture(scope="module")
def complete(tmp_path_factory):
    folder = tmp_path_factory.mktemp("complete")
    return [run(deliver(folder, until(day), "complete"), day) for day in MONTHS][-1]


@pytest.mark.parametrize(("months", "roles"), [(1, ROLES), (12, ROLES), (12, WITHOUT_IDS)])
def test_a_file_that_is_overwritten_gives_what_complete_deliveries_do(tmp_path, complete, months, roles):
    run(deliver(tmp_path, until(MONTHS[0]), roles=roles), MONTHS[0])
    for day in MONTHS[1:]:
        shutil.rmtree(tmp_path / "cache") if day == MONTHS[-1] else prune(tmp_path)
        result = run(deliver(tmp_path, until(day, months), roles=roles), day)
    assert result.indexes["value"].tolist() == pytest.approx(complete.indexes["value"].tolist(), rel=1e-10)
    assert result.rows["main"].used == complete.rows["main"].used and not result.rows["main"].after_closing
    assert list(Ledger(tmp_path / "ledger").taken_in) == ["sales.csv", *(f"sales.csv ({n})" for n in (2, 3, 4))]
    assert ("a second sale" in "".join(result.notices)) == (roles == WITHOUT_IDS)


def test_the_files_may_go_and_a_new_series_still_has_all_their_columns(tmp_path):
    first = run(deliver(tmp_path, until(MONTHS[1])), MONTHS[1])
    deliver(tmp_path, SALES, series=SERIES | {"spar": {"method": "spar"}}, roles=(*ROLES, "appraisal"))
    (tmp_path / "sales.csv").unlink()
    assert f"{len(until(MONTHS[1])):,} rows read" in check(tmp_path)[0]
    again = run(tmp_path, MONTHS[1])
    assert again.rows["spar"].read == first.rows["main"].read and again.rows["main"] == first.rows["main"]
    assert verify(tmp_path, recompute=True).gaps == {"spar": 0}


def test_a_held_file_is_not_taken_in_and_one_without_news_is(tmp_path, complete):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    with pytest.raises(GateError, match="max_shift"):
        run(deliver(tmp_path, until(MONTHS[1], 1).assign(price=lambda own: 100 * own["price"])), MONTHS[1])
    assert run(deliver(tmp_path, until(MONTHS[-1], 3)), MONTHS[0]).release == 2
    (tmp_path / "sales.csv").unlink()
    assert run(tmp_path, MONTHS[0]).release is None
    assert_same_numbers(finals(run(tmp_path, MONTHS[-1]).indexes), finals(complete.indexes))


def test_a_draft_takes_its_file_in_when_it_is_approved(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    run(deliver(tmp_path, until(MONTHS[1], 1)), MONTHS[1], draft=True)
    deliver(tmp_path, until(MONTHS[1], 2))
    with pytest.raises(InputError, match=r"sales\.csv has changed"):
        approve(tmp_path, by="Head of Prices")
    assert len(list((tmp_path / "ledger/deliveries").iterdir())) == 1
    approve(deliver(tmp_path, until(MONTHS[1], 1)), by="Head of Prices")
    (tmp_path / "sales.csv").unlink()
    assert run(tmp_path, MONTHS[1]).rows["main"].read == len(until(MONTHS[1]))


def test_a_kept_file_that_is_lost_or_damaged_is_noticed_and_recovered(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    [kept] = (tmp_path / "ledger/deliveries").iterdir()
    kept.write_bytes(kept.read_bytes().replace(b"2015", b"2014"))
    with pytest.raises(InputError, match="damaged"):
        verify(tmp_path)
    kept.unlink()
    with pytest.raises(InputError, match="damaged"):
        run(deliver(tmp_path, until(MONTHS[1], 1)), MONTHS[1])
    recover(tmp_path)
    assert run(tmp_path, MONTHS[1]).rows["main"].read == len(until(MONTHS[1]))


@pytest.mark.parametrize("roles", [ROLES, WITHOUT_IDS])
def test_a_project_may_switch_although_its_earlier_files_are_gone(tmp_path, complete, roles):
    run(deliver(tmp_path, until(MONTHS[0]), "complete", roles), MONTHS[0])
    for day in MONTHS[1:]:
        result = run(deliver(tmp_path, until(day, 3), roles=roles), day)
    assert result.indexes["value"].tolist() == pytest.approx(complete.indexes["value"].tolist(), rel=1e-10)
    assert not result.rows["main"].after_closing and "files that were gone" in "".join(result.notices)
    corrected = run(deliver(tmp_path, SALES.iloc[:3].assign(price=123_456), roles=roles), MONTHS[-1])
    assert corrected.rows["main"].after_closing == {"corrected" if roles == ROLES else "late": 3}


def test_complete_deliveries_take_a_wrong_file_back(tmp_path, complete):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    run(deliver(tmp_path, SALES.iloc[:3].assign(sale_id=list("abc"), property_id=None)), MONTHS[0])
    run(deliver(tmp_path, until(MONTHS[0]), "complete"), MONTHS[0])
    result = run(deliver(tmp_path, until(MONTHS[-1])), MONTHS[-1])
    assert result.rows["main"].read == complete.rows["main"].read and "gone" not in "".join(result.notices)


def test_a_recoding_after_the_switch_doubles_no_sale_that_lacks_an_id(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0]), "complete", WITHOUT_IDS), MONTHS[0])
    first = run(project := deliver(tmp_path, until(MONTHS[1]), roles=WITHOUT_IDS), MONTHS[1])
    project.write_text(
        project.read_text().replace("[sales]\n", f'[sales]\nrecode.area.{SALES["area"].iloc[0]} = "Z"\n')
    )
    changes = run(project, MONTHS[1], override_gates="One area was renamed.").rows["main"].after_closing
    assert changes["late"] == changes["deleted"] > 20 and not first.rows["main"].after_closing


def corrections(day=MONTHS[0]):
    return until(day, 1).iloc[:12].assign(price=lambda own: own["price"] + 1000)


def test_a_file_that_comes_back_after_the_switch_undoes_no_correction(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0]).iloc[1:], "complete"), MONTHS[0])
    run(deliver(tmp_path, until(MONTHS[0]), "complete"), MONTHS[0])
    before = run(deliver(tmp_path, pd.concat([corrections(), until(MONTHS[1], 1)])), MONTHS[1])
    with pytest.raises(InputError, match="read by release 1 and has been replaced"):
        run(deliver(tmp_path, until(MONTHS[0]).iloc[1:]), MONTHS[1])
    for _ in ("as it is delivered", "as it is kept"):
        result = run(deliver(tmp_path, until(MONTHS[0])), MONTHS[1])
        assert result.rows["main"].after_closing == before.rows["main"].after_closing
        assert result.rows["main"].after_closing["corrected"] == 12 and "were gone" not in "".join(result.notices)


def test_an_old_extract_in_other_bytes_is_held(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    run(deliver(tmp_path, pd.concat([corrections(), until(MONTHS[1], 1)])), MONTHS[1])
    project = deliver(tmp_path, until(MONTHS[0]).iloc[::-1])
    with pytest.raises(GateError, match=r"\(3\) would overrule sales.csv \(2\) on 12 sales"):
        run(project, MONTHS[1])
    assert run(project, MONTHS[1], override_gates="The corrections were wrong.").release == 3
    assert run(project, MONTHS[1]).release is None


def test_a_file_that_was_overruled_and_comes_back_unchanged_gets_a_notice(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    assert "not read again" not in "".join(run(tmp_path, MONTHS[0]).notices)
    run(deliver(tmp_path, corrections()), MONTHS[0])
    assert "not read again" in "".join(run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0]).notices)


def test_sales_that_a_gone_file_had_after_the_cutoff_hold_the_switch(tmp_path, complete):
    run(deliver(tmp_path, until("2015-07-08"), "complete"), MONTHS[0])
    with pytest.raises(GateError, match="no sale from 2015-07-01 to 2015-07-08"):
        run(deliver(tmp_path, until(MONTHS[1]).query("date > '2015-07-08'")), MONTHS[1])
    july = run(deliver(tmp_path, until(MONTHS[1], 1)), MONTHS[1]).indexes
    assert july["sales"].tolist() == complete.indexes["sales"].iloc[: len(july)].tolist()


def test_a_late_sale_withdraws_no_inherited_one_of_its_date_and_price(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0]), "complete", WITHOUT_IDS), MONTHS[0])
    late = until(MONTHS[0], 1).iloc[:5].assign(property_id=None, x=lambda own: own["x"] + 50)
    result = run(deliver(tmp_path, pd.concat([late, until(MONTHS[1], 1)]), roles=WITHOUT_IDS), MONTHS[1])
    assert result.rows["main"].after_closing == {"late": 5}


def test_a_first_delivery_of_corrections_alone_is_applied(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0]), "complete"), MONTHS[0])
    assert release(deliver(tmp_path, corrections())).rows["main"].after_closing == {"corrected": 12}
    assert set(map(str, Ledger(tmp_path / "ledger").cutoffs)) == {MONTHS[0]}


def test_a_file_without_news_is_taken_back(tmp_path):
    run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0])
    run(deliver(tmp_path, until(MONTHS[1], 1)), MONTHS[0])
    run(deliver(tmp_path, until(MONTHS[0]), "complete"), MONTHS[0])
    assert run(deliver(tmp_path, until(MONTHS[0])), MONTHS[0]).rows["main"].read == len(until(MONTHS[0]))


@pytest.mark.parametrize("months", [100, 6])
def test_a_new_filter_reaches_delivered_sales_without_ids_or_is_refused(tmp_path, months):
    run(deliver(tmp_path, until(MONTHS[0]), "complete", WITHOUT_IDS), MONTHS[0])
    run(deliver(tmp_path, until(MONTHS[1], months), roles=WITHOUT_IDS), MONTHS[1])
    limit = float(SALES["price"].quantile(0.98))
    project = deliver(tmp_path, None, roles=WITHOUT_IDS, filters={"price": {"max": limit}})
    if months == 6:
        with pytest.raises(InputError, match="cannot be told from"):
            run(project, MONTHS[1])
    else:
        deleted = run(project, MONTHS[1]).rows["main"].after_closing["deleted"]
        assert deleted == (until(MONTHS[1])["price"] > limit).sum()
