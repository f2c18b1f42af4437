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
