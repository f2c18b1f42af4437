"""The release rules, through the flow's stages."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, assert_same_numbers, finals, market, quick, write_project
from support import release as run

from rppi.models import InputError, price_index
from rppi.models.methods import METHODS

SALES = market(sales_per_week=25, years=4, first_year=2013).sales
HISTORY = {"history_until": "2014-12-31"}
EVERY_METHOD = {name: {"method": name, "frequency": "quarter"} | quick(name) for name in METHODS} | {
    "weekly": {"method": "ols", "frequency": "week", "characteristics": CHARACTERISTICS},
    "direct": {"method": "gam", "chained": False, "formula": "fisher", "imputation": "single", "basis_size": 12},
    "areas": {"frequency": "quarter", "by_area": True, "basket": "period"},
    "strata": {"method": "time-dummy", "strata": "type"},
    "yearly": {"method": "time-dummy", "frequency": "year", "by_area": True},
}
MONTHLY = {"monthly": {"method": "ols", "frequency": "month", "characteristics": CHARACTERISTICS}}


def until(date):
    return SALES[SALES["date"] <= date]


@pytest.mark.slow
def test_many_runs_give_the_numbers_of_one(tmp_path):
    sales = SALES[SALES["date"].between("2014-01-01", "2016-06-30")]
    options = {"roles": (*ROLES, "appraisal"), "release": {"history_until": "2015-06-30"}}
    at_once = run(write_project(tmp_path / "once", sales, EVERY_METHOD, **options))
    for date in ("2015-11-19", "2016-06-30"):
        delivery = sales[sales["date"] <= date].sample(frac=1, random_state=0)
        stepwise = run(write_project(tmp_path / "steps", delivery, EVERY_METHOD, **options))
    assert_same_numbers(stepwise.indexes, at_once.indexes)
    pd.testing.assert_frame_equal(stepwise.quality, at_once.quality)
    assert stepwise.indexes["released"].nunique() == 2

    history = price_index(sales[sales["date"] <= "2015-06-30"], **EVERY_METHOD["ss-area"])
    # To the optimiser's tolerance.
    np.testing.assert_allclose(at_once.headline("ss-area")["value"][:6], history["value"], rtol=1e-4)
    for counts in at_once.rows.values():
        assert counts.used + counts.quarantined + counts.outliers + counts.filtered == counts.read == len(sales)


@pytest.mark.slow
def test_late_registrations_give_the_same_numbers_whenever_the_runs_happen(tmp_path):
    options = {"roles": (*ROLES, "registered"), "release": HISTORY | {"lag_days": 10}}
    at_once = run(write_project(tmp_path / "once", SALES, MONTHLY, **options), as_of=dt.date(2016, 6, 9))
    for day in (dt.date(2015, 1, 5), dt.date(2016, 1, 3), dt.date(2016, 6, 9)):
        delivery = SALES[SALES["registered"] <= str(day)]
        stepwise = run(write_project(tmp_path / "steps", delivery, MONTHLY, **options), as_of=day)
    assert_same_numbers(stepwise.indexes, at_once.indexes)
    assert at_once.indexes["status"].tolist()[-3:] == ["final", "provisional", "provisional"]
    closed = (SALES["date"] + pd.offsets.MonthEnd(0)).clip(lower=pd.Timestamp("2014-11-30")) + pd.Timedelta(days=10)
    is_late = (SALES["registered"] > closed) & (SALES["registered"] <= "2016-06-09")
    assert at_once.rows["monthly"].after_closing == {"late": is_late.sum()}


@pytest.mark.slow
def test_final_values_survive_late_corrected_and_deleted_sales_and_a_deleted_cache(tmp_path):
    first_delivery = until("2015-06-15")
    late, corrected, deleted = (first_delivery.index[start:-100:20] for start in (0, 1, 2))
    for folder in ("changed", "unchanged"):
        first = run(write_project(tmp_path / folder, first_delivery.drop(late), MONTHLY, release=HISTORY))
    published = (tmp_path / "changed/output/indexes.csv").read_text().splitlines()[:-1]

    changed = SALES.drop(deleted)
    changed.loc[corrected, "price"] *= 1.3
    shutil.rmtree(tmp_path / "changed/cache")
    second = run(write_project(tmp_path / "changed", changed, MONTHLY, release=HISTORY))
    assert (tmp_path / "changed/output/indexes.csv").read_text().splitlines()[: len(published)] == published
    pd.testing.assert_frame_equal(second.indexes[: len(first.indexes) - 1], finals(first.indexes), check_exact=True)
    assert second.rows["monthly"].after_closing == {
        "late": len(late),
        "corrected": len(corrected),
        "deleted": len(deleted),
    }
    listed = pd.read_csv(tmp_path / "changed/output/late_sales.csv")
    assert set(listed.loc[listed["kind"] == "deleted", "sale_id"]) == set(SALES.loc[deleted, "sale_id"])

    # The changes count from the next calibration on, and not before.
    undisturbed = run(write_project(tmp_path / "unchanged", SALES.drop(late), MONTHLY, release=HISTORY)).indexes
    is_same = second.indexes["value"] == undisturbed["value"]
    assert is_same.tolist() == (undisturbed["period"] < "2016").tolist()


@pytest.mark.slow
def test_a_short_delivery_closes_nothing_after_it_and_an_earlier_cutoff_takes_nothing_back(tmp_path):
    stray = until("2015-03-18")[:1].assign(date=pd.Timestamp("2019-03-01"), sale_id="stray")
    settings = write_project(tmp_path, pd.concat([until("2015-03-18"), stray]), MONTHLY)
    assert run(settings).cutoff == dt.date(2015, 3, 18)
    short = run(settings, as_of=dt.date(2015, 12, 31))
    assert short.indexes[["period", "status"]].to_numpy().tolist()[-2:] == [
        ["2015-02", "final"],
        ["2015-03", "provisional"],
    ]
    assert any("stay open" in notice for notice in short.notices)

    earlier = run(settings, as_of=dt.date(2014, 5, 1))
    assert earlier.release is None
    pd.testing.assert_frame_equal(earlier.indexes, short.indexes)

    # The first cut-off is remembered as the end of the history.
    later = run(write_project(tmp_path, SALES, MONTHLY))
    stated = run(write_project(tmp_path / "stated", SALES, MONTHLY, release={"history_until": "2015-03-18"}))
    assert_same_numbers(later.indexes, stated.indexes)


@pytest.mark.slow
def test_nothing_is_final_before_the_history_is_complete(tmp_path):
    settings = write_project(tmp_path, SALES, MONTHLY, release=HISTORY)
    assert set(run(settings, as_of=dt.date(2014, 3, 31)).indexes["status"]) == {"provisional"}
    assert_same_numbers(
        run(settings).indexes, run(write_project(tmp_path / "once", SALES, MONTHLY, release=HISTORY)).indexes
    )


@pytest.mark.slow
def test_changed_settings_need_a_new_edition(tmp_path):
    series = MONTHLY | {"other": {"method": "median"}}
    first = run(write_project(tmp_path, SALES, series)).indexes
    settings = write_project(tmp_path, None, series | {"monthly": MONTHLY["monthly"] | {"formula": "fisher"}})
    with pytest.raises(InputError, match=r"series\.monthly\.formula has changed from tornqvist to fisher"):
        run(settings)
    restated = run(settings, new_edition=True)
    both, compared = restated.indexes, pd.read_csv(tmp_path / "output/editions.csv")
    old, new = (rows["value"].to_numpy() for _, rows in finals(both).query("series == 'monthly'").groupby("edition"))
    np.testing.assert_allclose(compared["level_gap"][: len(old)], 100 * (new / old - 1), atol=1e-9)
    assert (
        f"monthly: Edition 2 differs from edition 1 by {new[-1] / old[-1] - 1:+.1%} in 2016-12" in restated.notices[-1]
    )
    assert both.groupby("series")["edition"].max().to_dict() == {"monthly": 2, "other": 1}
    pd.testing.assert_frame_equal(finals(both[both["edition"] == 1]), finals(first))
    assert run(settings).release is None


@pytest.mark.slow
def test_a_cutoff_beyond_the_data_does_not_lock_out_the_next_delivery(tmp_path):
    delivery = until("2013-06-15")
    first = run(write_project(tmp_path, delivery.drop(delivery.index[-30:-10]), MONTHLY), as_of=dt.date(2013, 7, 31))
    second = run(write_project(tmp_path, delivery, MONTHLY))
    assert second.indexes["sales"].iloc[-1] == first.indexes["sales"].iloc[-1] + 20
    pd.testing.assert_frame_equal(finals(second.indexes), finals(first.indexes))
