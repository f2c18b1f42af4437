"""A series or a role that is added costs the other series nothing."""

import shutil

import pytest
from support import ROLES, assert_same_numbers, market, release, write_project

from rppi.models import GateError

pytestmark = pytest.mark.slow

SALES = market(years=2).sales
SALES = SALES.assign(
    age=SALES["age"].mask(SALES.index % 40 == 0, 0).where(SALES["age"] > 0, 1),
    appraisal=SALES["appraisal"].mask(SALES.index % 50 == 1, 0),
    rooms=(SALES.index % 5 + 1).astype("str").where(SALES.index % 60 != 2, "many"),
)
MAIN = {"main": {"method": "time-dummy", "characteristics": "log(floor_area) + age + grade + C(rooms)"}}
ADDED = {
    "a logarithm": ({"method": "ols", "characteristics": "log(age)"}, (), (SALES["age"] == 0).sum()),
    "a role": ({"method": "spar"}, ("appraisal",), (SALES["appraisal"] == 0).sum()),
    "numbers as classes": ({"method": "ols", "characteristics": "C(grade)"}, (), 0),
    "classes as numbers": ({"method": "ols", "characteristics": "log(rooms)"}, (), (SALES["rooms"] == "many").sum()),
}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("needs")
    release(write_project(folder / "waiting", SALES[SALES["date"] < "2015-07-10"], MAIN))
    return folder / "waiting", release(write_project(shutil.copytree(folder / "waiting", folder / "done"), SALES, MAIN))


@pytest.mark.parametrize("addition", ADDED)
def test_an_addition_costs_a_published_series_no_sale(alone, tmp_path, addition):
    other, roles, quarantined = ADDED[addition]
    folder = shutil.copytree(alone[0], tmp_path / "project")
    result = release(write_project(folder, SALES, MAIN | {"other": other}, (*ROLES, *roles)))
    assert result.rows["main"] == alone[1].rows["main"] and result.rows["other"].quarantined == quarantined
    assert_same_numbers(result.headline("main"), alone[1].headline("main"))


def test_new_appraisals_and_sizes_that_a_series_does_not_read_leave_it_alone(tmp_path):
    series, roles = {"main": {"method": "time-dummy", "characteristics": "grade"}}, (*ROLES, "appraisal")
    sales = SALES.assign(floor_area=SALES["floor_area"].mask(SALES.index % 10 == 0, 0))
    assert release(write_project(tmp_path, sales, series, roles)).rows["main"].quarantined == 0
    assert (
        release(write_project(tmp_path, sales.assign(appraisal=2 * sales["appraisal"]), series, roles)).release is None
    )


def test_too_many_bad_rows_for_one_series_stop_only_the_runs_that_have_it(tmp_path):
    series = MAIN | {"other": ADDED["a logarithm"][0]}
    settings = write_project(tmp_path, SALES.assign(age=SALES["age"].mask(SALES.index % 5 == 0, 0)), series)
    with pytest.raises(GateError, match=r"(?s)are bad \(2\d.\d%\) for 'other'.*age is not above zero"):
        release(settings)
    assert release(settings, series="main").rows["main"].quarantined == 0
