"""A country's releases under the audit: what is held, what the offered fix does, and what recovers."""

import datetime as dt
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, assert_same_numbers, finals, market, release, write_project

from rppi.flows import check, verify
from rppi.models import GateError
from rppi.models.simulation.country import simulate_country

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("audit")]

SALES = simulate_country(cities=6, areas=3, sales_per_week=170, years=3, first_year=2013, seed=1).sales
SERIES = {"main": {"frequency": "month", "by_area": True, "characteristics": CHARACTERISTICS}}
COLUMNS = {role: role for role in ROLES} | {"region": ["state", "city"]}
IN_CITY = SALES["city"] == "C05"
IS_NEW = SALES["date"] >= "2014-11-01"


def deliver(project, sales, until="2014-11-30"):
    write_project(project, sales.loc[sales["date"] <= until], SERIES, COLUMNS)
    return dt.date.fromisoformat(until)


def times(column, factor, is_hit):
    return SALES.assign(**{column: SALES[column] * np.where(is_hit, factor, 1)})


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit") / "project"
    release(folder, as_of=deliver(folder, SALES, "2014-10-31"))
    return folder


@pytest.fixture
def project(published, tmp_path):
    return shutil.copytree(published, tmp_path / "project")


def held(project, command=release, **options):
    with pytest.raises(GateError):
        command(project, **options)
    return pd.read_csv(project / "output/gates.csv", keep_default_na=False).to_dict("records")


@pytest.mark.parametrize(("column", "factor"), [("price", 0.001), ("floor_area", 10.7639)])
def test_a_new_unit_in_one_city_is_held_and_the_offered_fix_undoes_it(project, tmp_path, column, factor):
    other = shutil.copytree(project, tmp_path / "other")
    undisturbed = release(other, as_of=deliver(other, SALES))
    as_of = deliver(project, times(column, factor, IN_CITY & IS_NEW))
    [finding] = held(project, check, as_of=as_of)
    assert (finding["period"], finding["area"], finding["column"]) == ("2014-11", "city=C05", column)
    assert held(project, as_of=as_of) == [finding]
    assert "the band is the usual range" in (project / "output/data_quality.html").read_text()
    rows = pd.read_csv(project / "output/gate_rows.csv")["row"] - 2
    assert set(SALES.loc[SALES["date"] <= str(as_of), "city"].iloc[rows]) == {"C05"}

    fix = re.search(r"add (conversions = .*\]) under \[sales\]", finding["mend"])[1]
    settings = project / "rppi.toml"
    settings.write_text(settings.read_text().replace("[sales]\n", f"[sales]\n{fix}\n"))
    np.testing.assert_allclose(release(project, as_of=as_of).indexes["value"], undisturbed.indexes["value"], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"new_edition": True, "from_period": "2014-08", "reason": "a mistake"}])
def test_a_city_s_year_that_comes_again_too_high_is_held(project, options):
    as_of = deliver(project, times("price", 1.5, IN_CITY & (SALES["date"] < "2014")))
    finding, *_ = held(project, as_of=as_of, **options)
    assert (finding["period"], finding["area"], finding["column"]) == ("2013-01", "city=C05", "price")


def test_a_city_whose_file_is_late_is_held_once_and_is_right_as_soon_as_it_is_back(project, tmp_path):
    other = shutil.copytree(project, tmp_path / "other")
    undisturbed = finals(release(other, as_of=deliver(other, SALES, "2015-01-31")).indexes)
    late = SALES.loc[~(IN_CITY & IS_NEW)]
    [finding] = held(project, as_of=deliver(project, late))
    assert (finding["gate"], finding["area"]) == ("min_volume_share", "city=C05")
    release(project, as_of=deliver(project, late), override_gates="The file is late.")
    notices = release(project, as_of=deliver(project, late, "2014-12-31")).notices
    assert any("C05" in notice and "overridden before" in notice for notice in notices)
    back = finals(release(project, as_of=deliver(project, SALES, "2015-01-31")).indexes)
    now, expected = (table.query("area == 'city=C05' and period == '2015-01'").iloc[0] for table in (back, undisturbed))
    assert now["transactions"] == expected["transactions"] and now["value"] == pytest.approx(
        expected["value"], rel=0.02
    )


@pytest.mark.parametrize("series", [SERIES["main"], {"method": "ols", "frequency": "month", "strata": "city"}])
def test_a_city_that_is_wholly_absent_at_a_calibration_is_right_as_soon_as_it_is_back(tmp_path, series):
    def release_of(name, sales, until, **options):
        settings = write_project(tmp_path / name, sales.loc[sales["date"] <= until], {"main": series}, COLUMNS)
        return release(settings, as_of=dt.date.fromisoformat(until), **options)

    release_of("late", SALES, "2014-11-30")
    shutil.copytree(tmp_path / "late", tmp_path / "other")
    with pytest.raises(GateError, match=r"2014-12 has 0 sales in “(city=)?C05”"):
        release_of("late", SALES.loc[~IN_CITY], "2014-12-31")
    absent = release_of("late", SALES.loc[~IN_CITY], "2014-12-31", override_gates="The file is late.")
    assert any("no sale at all of" in notice for notice in absent.notices)
    back, expected = (
        release_of(name, SALES, "2015-02-28").indexes.query("area in ('C05', 'city=C05') and period >= '2015'")
        for name in ("late", "other")
    )
    assert back["transactions"].tolist() == expected["transactions"].tolist() and "imputed" not in set(back["flag"])
    np.testing.assert_allclose(back["value"], expected["value"], rtol=0.03)
    assert verify(tmp_path / "late", recompute=True).gaps["main"] < 1e-9


def test_an_overridden_step_holds_no_later_month_and_nor_does_the_step_back(project):
    sales = times("price", 1.4, IN_CITY & SALES["date"].between("2014-11-01", "2015-01-31"))
    release(project, as_of=deliver(project, sales), override_gates="The city is booming.")
    for until in ("2014-12-31", "2015-01-31", "2015-02-28", "2015-03-31"):
        assert release(project, as_of=deliver(project, sales, until)).release


def test_many_runs_set_a_village_aside_as_one_does_and_can_be_recomputed(tmp_path):
    sales = market(sales_per_week=60, years=3).sales
    sales = sales.assign(area=sales["area"].mask((sales["area"] == sales["area"].min()) & (sales.index % 5 == 0), "V"))
    is_wrong = (sales["area"] == "V") & sales["date"].between("2015-10-01", "2016-02-29")
    sales = sales.assign(price=sales["price"].mask(is_wrong, sales["price"] / 7.53))
    options = {"roles": (*ROLES, "registered"), "release": {"history_until": "2015-06-30", "lag_days": 14}}
    one = release(write_project(tmp_path / "one", sales, SERIES, **options), as_of=dt.date(2016, 5, 20))
    write_project(tmp_path / "many", sales, SERIES, **options)
    for as_of in ("2015-09-20", "2015-11-10", "2015-12-20", "2016-02-03", "2016-05-20"):
        many = release(tmp_path / "many", as_of=dt.date.fromisoformat(as_of))
        assert as_of != "2015-12-20" or verify(tmp_path / "many", recompute=True).gaps["main"] < 1e-9
    assert_same_numbers(many.indexes, one.indexes)
    assert any("area V" in notice and "set aside" in notice for notice in one.notices)
    reasons = pd.read_csv(tmp_path / "one/output/excluded.csv")["reason"]
    assert reasons.str.startswith("set aside").sum() > 0.8 * is_wrong.sum()
    village = one.indexes.query("area == 'V'")
    assert village["value"].between(80, 130).all() and village["flag"].iloc[-2] != "imputed"


def assert_transactions_add_up(indexes):
    rows = indexes.query("edition == edition.max()")
    level = rows["area"].str.extract(r"^(all$|state=|city=)")[0].fillna("area")
    totals = rows.groupby(["period", level])["transactions"].sum().unstack()
    assert totals.eq(totals["all"], axis=0).all(axis=None)


@pytest.mark.parametrize("is_history_recoded", [False, True])
def test_a_city_that_passes_to_another_state_goes_on(project, tmp_path, is_history_recoded):
    other = shutil.copytree(project, tmp_path / "other")
    undisturbed = release(other, as_of=deliver(other, SALES, "2015-12-31")).indexes
    new_state = SALES.loc[SALES["state"] != SALES.loc[IN_CITY, "state"].iloc[0], "state"].iloc[0]
    moved = SALES.assign(state=SALES["state"].mask(IN_CITY & (IS_NEW | is_history_recoded), new_state))
    for until in ("2014-11-30", "2015-12-31"):
        indexes = release(project, as_of=deliver(project, moved, until)).indexes
    assert_transactions_add_up(indexes)
    city, expected = (table.query("area == 'city=C05'") for table in (indexes, undisturbed))
    assert city["transactions"].tolist() == expected["transactions"].tolist()
    np.testing.assert_allclose(city["value"], expected["value"], rtol=0.02)


def test_areas_that_merge_under_a_new_code_are_held_and_add_up_after_the_offered_fix(project):
    merged = SALES.assign(area=SALES["area"].mask((SALES["city"] == "C06") & IS_NEW, "C06 all"))
    [finding] = held(project, as_of=deliver(project, merged))
    fix = re.search(r"add (.*) under \[sales.recode\], and start a new edition", finding["mend"])[1]
    settings = project / "rppi.toml"
    settings.write_text(f"{settings.read_text()}\n[sales.recode]\n{fix}\n")
    assert_transactions_add_up(release(project, new_edition=True, as_of=dt.date(2014, 11, 30)).indexes)


def test_the_cities_add_up_to_the_nation_whatever_is_overridden(project):
    is_renamed = (SALES["city"] == "C06") & IS_NEW
    renamed = SALES.assign(area=SALES["area"].mask(is_renamed, "new"), city=SALES["city"].mask(is_renamed, "New"))
    indexes = release(project, as_of=deliver(project, renamed), override_gates="It has a new name.").indexes
    november = indexes.query("period == '2014-11'").set_index("area")["transactions"]
    assert november.filter(like="city=").sum() == november.filter(like="state=").sum() == november["all"]


TOWN = market(sales_per_week=80).sales.drop(columns="registered")
MONTHLY = {"main": {"frequency": "month", "by": ["type"], "characteristics": CHARACTERISTICS}}


def town_release(folder, sales, until, **options):
    settings = write_project(folder, sales.loc[sales["date"] <= until], MONTHLY)
    return release(settings, as_of=dt.date.fromisoformat(until), **options)


@pytest.fixture(scope="module")
def published_town(tmp_path_factory):
    return town_release(tmp_path_factory.mktemp("town") / "project", TOWN, "2015-03-31").output.parent


@pytest.fixture
def town(published_town, tmp_path):
    return shutil.copytree(published_town, tmp_path / "town")


def test_two_codes_that_change_places_are_held(town):
    swapped = TOWN["type"].replace({"detached": "terraced", "terraced": "detached"})
    with pytest.raises(GateError, match="'type'"):
        town_release(town, TOWN.assign(type=TOWN["type"].mask(TOWN["date"] >= "2015-04", swapped)), "2015-04-30")


def test_a_step_in_the_file_of_one_source_is_held_and_names_that_file(tmp_path):
    sales = SALES.loc[SALES["date"] <= "2014-12-31"]
    sales = sales.assign(price=sales["price"] * 1.21 ** (IS_NEW & (SALES.index % 4 == 0)))
    for notary, file in sales.groupby(sales.index % 4):
        file.to_csv(tmp_path / f"notary-{notary}.csv", index=False)
    write_project(tmp_path, None, {"main": {"method": "time-dummy", "characteristics": CHARACTERISTICS}}, path="*.csv")
    [finding] = held(tmp_path)
    assert "in file “notary-0.csv”" in finding["text"]


def test_an_overridden_loss_is_not_usual_a_year_later(town):
    draws = np.random.default_rng(0).random(len(TOWN))
    sales = TOWN.loc[~(TOWN["date"].between("2015-04-01", "2015-05-31") & (draws < 0.8))]
    town_release(town, sales, "2015-05-31", override_gates="The registry was closed.")
    town_release(town, sales, "2016-05-31")
    with pytest.raises(GateError, match="2016-06 has"):
        town_release(town, TOWN.loc[sales.index].loc[(TOWN["date"] < "2016-06") | (draws < 0.08)], "2016-06-30")


def test_an_incremental_file_that_is_overwritten_before_a_release_kept_it_is_missed(tmp_path):
    def weekly_file(first, last, factor=1.0, file="sales.csv"):
        sales = TOWN.loc[TOWN["date"].between(first, last)]
        sales = sales.assign(price=sales["price"] * factor)
        series = {"main": {"method": "median", "frequency": "month"}}
        return write_project(tmp_path, sales, series, file=file, path="*.csv", deliveries="incremental")

    release(weekly_file("2014-01-01", "2015-06-07"))
    release(weekly_file("2015-06-08", "2015-06-14", factor=1.01), draft=True)
    release(weekly_file("2015-06-08", "2015-06-14"), draft=True)  # a corrected file loses nothing
    with pytest.raises(GateError, match=r"rows in sales\.csv, but made no release"):
        release(weekly_file("2015-06-15", "2015-07-05"))
    june = release(weekly_file("2015-06-08", "2015-06-14", file="again.csv")).indexes.query("period == '2015-06'")
    assert june["transactions"].item() == TOWN["date"].between("2015-06-01", "2015-06-30").sum()


@pytest.mark.parametrize("doubt", ["midnight in UTC", "province NA"])
def test_a_doubtful_reading_holds_a_first_release_and_the_offered_fix_settles_it(tmp_path, doubt):
    months = TOWN["date"].dt.to_period("M").dt.start_time
    provinces = dict(zip(sorted(TOWN["area"].unique()), ["MI", "RM", "NA", "TO", "BO", "FI"], strict=True))
    in_utc = months.dt.tz_localize("Europe/Rome").dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    changes = {"date": in_utc} if doubt == "midnight in UTC" else {"area": TOWN["area"].map(provinces)}
    series = {"main": {"method": "median", "frequency": "month", "by_area": True}}
    settings = write_project(tmp_path, TOWN.assign(**changes), series)
    [finding] = held(tmp_path)
    fix = re.search(r"add (.*?) under \[sales\]", finding["mend"])[1]
    settings.write_text(settings.read_text().replace("[sales]\n", f"[sales]\n{fix}\n"))
    indexes = release(settings).indexes
    assert indexes["period"].min() == "2014-01" and indexes["area"].nunique() == 7
