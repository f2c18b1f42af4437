"""What the gates see in a delivery, what they say, and how far an override reaches."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, assert_same_numbers, market, release, write_project

from rppi.flows import backfill, check
from rppi.models import GateError
from rppi.models.simulation.mishaps import coded_as, gross_errors, recoded, thinned
from rppi.project.ledger import Ledger

SALES = market(years=2).sales.query("date <= '2015-09-10'")
NEW = "2015-07-01"
IS_NEW, IS_AUGUST = SALES["date"] >= NEW, SALES["date"].between("2015-08-01", "2015-08-31")
COMMONEST = SALES["type"].mode()[0]
HEDONIC = {"method": "time-dummy", "frequency": "month", "characteristics": CHARACTERISTICS}
SERIES = {"median": {"method": "median", "frequency": "month", "characteristics": "grade"}, "main": HEDONIC}
OTHER_SIZES = "other values of 'floor_area'"
EASTER = thinned(SALES, "2015-07-01", "2015-07-31", kept=15)


def in_square_feet(sales, since=NEW):
    return sales.assign(floor_area=sales["floor_area"] * np.where(sales["date"] >= since, 10.76, 1))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gates") / "project"
    release(write_project(folder, SALES[SALES["date"] <= "2015-07-02"], SERIES), as_of=dt.date(2015, 6, 30))
    return folder


@pytest.fixture
def project(published, tmp_path):
    return shutil.copytree(published, tmp_path / "project")


def held(settings, command=release, **options):
    """The message of a held run, and its findings."""
    with pytest.raises(GateError) as error:
        command(settings, **options)
    return str(error.value), pd.read_csv(settings.parent / "output/gates.csv", keep_default_na=False)


@pytest.mark.slow
def test_the_findings_of_every_series_are_shown_at_once(project):
    message, findings = held(write_project(project, in_square_feet(EASTER), SERIES))
    assert "median, main: 2015-07 has 15 sales" in message and f"main: 2015-07 onwards has {OTHER_SIZES}" in message
    assert set(findings.query("series == 'median'")["gate"]) == {"min_volume_share"}  # it reads no floor area


@pytest.mark.slow
def test_an_override_covers_only_what_was_shown_for_these_files(project):
    settings = write_project(project, EASTER, SERIES)
    held(settings)
    write_project(project, in_square_feet(EASTER, "2015-08-01"), SERIES)
    held(settings, check)  # which nobody need have read
    message, _ = held(settings, override_gates="Easter week")
    assert "these are new" in message and "floor_area" in message and Ledger(project / "ledger").releases == 1

    write_project(project, EASTER, SERIES)
    held(settings, override_gates="Easter week")
    result = release(settings, override_gates="Easter week")
    assert result.release == 2 and {each["gate"] for each in Ledger(project / "ledger").overrides} == {
        "min_volume_share"
    }


def test_an_override_does_not_reach_a_series_that_the_held_run_left_out(project):
    settings = write_project(project, in_square_feet(EASTER), SERIES)
    held(settings, series="median")
    assert f"main: 2015-07 onwards has {OTHER_SIZES}" in held(settings, override_gates="Easter week")[0]


@pytest.mark.slow
def test_without_a_held_run_an_override_prints_all_that_it_covers(project):
    notices = "\n".join(release(write_project(project, in_square_feet(EASTER), SERIES), override_gates="sure").notices)
    assert "Overridden for median, main: 2015-07 has 15 sales" in notices
    assert f"Overridden for main: 2015-07 onwards has {OTHER_SIZES}" in notices


def test_a_backfill_stops_again_at_findings_that_were_not_shown(project):
    settings = write_project(project, in_square_feet(EASTER, "2015-08-01"), SERIES)
    dates = {"from_date": dt.date(2015, 7, 1), "to_date": dt.date(2015, 9, 1)}
    assert set(held(settings, backfill.fn, **dates)[1]["period"]) == {"2015-07"}
    assert f"2015-08 onwards has {OTHER_SIZES}" in held(settings, backfill.fn, **dates, override_gates="Easter")[0]
    assert Ledger(project / "ledger").cutoffs[-1] == dt.date(2015, 7, 31)


@pytest.mark.slow
def test_an_override_of_an_open_period_lasts_only_while_the_finding_is_the_same(project):
    def dearer(factor):
        return SALES.assign(price=SALES["price"] * np.where(SALES["date"] >= "2015-09-01", factor, 1))

    release(write_project(project, dearer(3)[:-3], SERIES), override_gates="a gold rush")
    assert release(write_project(project, dearer(3), SERIES)).release == 3
    assert "times higher than before" in held(write_project(project, dearer(100), SERIES))[0]
    assert "'floor_area'" in held(write_project(project, in_square_feet(dearer(3), "2015-09-01"), SERIES))[0]


RENAMED = recoded(SALES, "type", NEW, lambda kind: "D" if kind == COMMONEST else kind)
SPOILT = {
    "a renamed level": (RENAMED, "max_recoded_share", "type", IS_NEW & (SALES["type"] == COMMONEST)),
    "an emptied column": (SALES.assign(grade=SALES["grade"].mask(IS_AUGUST)), "max_missing_rise", "grade", IS_AUGUST),
    "a unit of a linear term": (
        SALES.assign(grade=SALES["grade"].mask(IS_AUGUST, 100 * SALES["grade"])),
        "max_shift",
        "grade",
        IS_AUGUST,
    ),
    "unreadable cells": (
        SALES.assign(age=SALES["age"].astype("str").mask(is_bad := IS_AUGUST & (SALES.index % 3 > 0), "old")),
        "min_used_share",
        "",
        is_bad,
    ),
    "a level that is missing": (SALES[~IS_AUGUST | (SALES["type"] != COMMONEST)], "max_recoded_share", "type", None),
    "a code for unknown": (coded_as(SALES, "grade", -99, 0.5, "2015-08-01"), "max_missing_rise", "grade", None),
    "wrong prices": (
        pd.concat([SALES[~IS_NEW], gross_errors(SALES[IS_NEW], 0.3, 0.3)]),
        "max_outlier_share",
        "price",
        None,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", SPOILT)
def test_check_and_run_hold_a_fault_and_name_its_rows(project, fault):
    sales, gate, column, is_spoilt = SPOILT[fault]
    settings = write_project(project, sales, SERIES)
    checked, (message, findings) = held(settings, check)[1], held(settings)
    assert (gate, column) in set(zip(findings["gate"], findings["column"], strict=True)) and f"gates.{gate}" in message
    assert checked.to_numpy().tolist() == findings[~findings["text"].str.startswith("moves")].to_numpy().tolist()
    if is_spoilt is not None:
        rows = pd.read_csv(project / "output/gate_rows.csv").query("series == 'main' and gate == @gate")
        spoilt = np.flatnonzero(is_spoilt & (SALES["date"] < "2015-09-01")) + 2  # lines, after the header
        first = findings.query("series == 'main' and gate == @gate")["period"].min()
        assert (
            set(spoilt[SALES["date"].dt.strftime("%Y-%m").iloc[spoilt - 2] == first]) <= set(rows["row"]) <= set(spoilt)
        )
        assert f"See sales.csv, rows {spoilt[0]}" in message


@pytest.mark.slow
@pytest.mark.parametrize("since", [NEW, "1900"])
def test_the_mend_that_a_recoding_is_offered_gives_the_numbers_without_it(project, tmp_path, since):
    undisturbed = release(write_project(shutil.copytree(project, tmp_path / "other"), SALES, SERIES))
    sales = recoded(SALES, "type", since, lambda kind: "D" if kind == COMMONEST else kind)
    assert (
        f'add "type" = {{ "D" = "{COMMONEST}" }} under [sales.recode]' in held(write_project(project, sales, SERIES))[0]
    )
    mended = release(write_project(project, None, SERIES, recode={"type": {"D": COMMONEST}}))
    assert_same_numbers(mended.indexes, undisturbed.indexes)


def test_no_month_goes_final_without_a_usable_sale(tmp_path):
    """Cook's distance alone lets a new level wait for the next calibration, and a filter drops a new name."""
    sales = recoded(SALES, "type", NEW, lambda kind: kind[0].upper())
    options = {"release": {"history_until": "2015-06-30"}}
    message, _ = held(write_project(tmp_path / "waits", sales, {"main": HEDONIC | {"screening": "cooks"}}, **options))
    assert "2015-07 has 0 usable sales" in message and "new level of type" in message
    sales = sales.assign(type=sales["type"].mask(sales["date"] >= "2015-09-01", SALES["type"]))
    keep = {"type": {"keep": sorted(set(SALES["type"]))}}
    message, _ = held(write_project(tmp_path / "filtered", sales, {"main": HEDONIC}, filters=keep, **options))
    assert "2015-07 has 0 usable sales" in message and "type is not one to keep" in message


@pytest.mark.slow
def test_an_overridden_recoding_holds_no_later_month_and_an_open_one_only_warns(project):
    early = release(write_project(project, RENAMED[RENAMED["date"] <= "2015-07-25"], SERIES))
    assert any("“D”" in notice and "would hold its closing" in notice for notice in early.notices)
    release(write_project(project, RENAMED[RENAMED["date"] <= "2015-08-02"], SERIES), override_gates="a new code")
    assert release(write_project(project, RENAMED, SERIES)).release == 4


def in_month(month):
    return SALES["date"].dt.strftime("%Y-%m") == month


def scaled(month, factor):
    return SALES.assign(price=SALES["price"] * np.where(in_month(month), factor, 1))


UNSOUND = {
    "2014-01 is final, and its sales now come with another 'price'": scaled("2014-01", 1.1),
    "2014-09 is final, and its sales now come with another 'price'": scaled("2014-09", 0.001),
    "2014-02 is final on 1": SALES[~in_month("2014-02")],
    "has no sale from 2015-08-1": SALES[~SALES["date"].between("2015-08-13", "2015-08-31")],
    "in a part of the map": SALES.assign(y=SALES["y"] + 11_000 * IS_AUGUST),
    "2015-08 has 0 sales in area": SALES[~IS_AUGUST | (SALES["x"] > SALES["x"].median())],
    "sales used, where": SALES.assign(x=SALES["x"].mask(IS_AUGUST, 9000), y=SALES["y"].mask(IS_AUGUST, 9000)),
}


@pytest.mark.slow
@pytest.mark.parametrize("finding", UNSOUND)
def test_a_rewritten_past_a_missing_part_and_wrong_places_are_held(project, finding):
    # Only a series that measures distances is moved by wrong coordinates.
    series = SERIES | {"map": {"frequency": "month"}} if "the map" in finding else SERIES
    assert finding in held(write_project(project, UNSOUND[finding], series), check)[0]


def test_property_ids_in_a_new_form_hold_a_repeat_sales_series(tmp_path):
    sales, series = market(years=4).sales, {"main": {"method": "bmn", "min_holding_days": 0}}
    release(write_project(tmp_path, sales[sales["date"] <= "2017-07-03"], series))
    sales = sales.assign(
        property_id=sales["property_id"].mask(sales["date"] > "2017-07-03", sales["property_id"].str[1:])
    )
    assert "resales, where at least" in held(write_project(tmp_path, sales, series), check)[0]


@pytest.mark.slow
@pytest.mark.parametrize("correction", [{}, {"from_period": "2015-03", "reason": "a mistake"}])
def test_a_new_edition_passes_the_gates_too(project, correction):
    options = correction | {"new_edition": True}
    assert "2015-08 has prices that are" in held(write_project(project, scaled("2015-08", 1.5), SERIES), **options)[0]
    assert "2015-04 has 0 sales" in held(write_project(project, SALES[~in_month("2015-04")], SERIES), **options)[0]
    assert "“D”" in held(write_project(project, RENAMED, SERIES), **options)[0]


def test_an_override_recorded_by_1_0_0_covers_its_own_column_only(project):
    from rppi.models.preparation.gates import Finding
    from rppi.tasks.gates.holding import not_overridden

    ledger = Ledger(project / "ledger")
    ledger.overrides = [{"series": "main", "gate": "max_shift", "period": "2015-07", "text": "has a median price of 9"}]
    price, size = (Finding("max_shift", "2015-07", "", "", 1.0, column) for column in ("price", "floor_area"))
    assert not_overridden(ledger, "main", [price, size]) == [size]
