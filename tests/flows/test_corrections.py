"""A correction from one period on; and what a run of some series keeps of the others."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, SCORED, assert_same_numbers, finals, market, release, write_project

from rppi.flows import explain, export, verify
from rppi.models import GateError, InputError

pytestmark = pytest.mark.slow

SALES = market(years=3).sales
MAIN = {"frequency": "month", "by_area": True, "characteristics": CHARACTERISTICS}
SERIES = {"main": MAIN, "quarterly": {"method": "time-dummy", "splice": "movement"}}
HISTORY = {"history_until": "2014-12-31"}
CORRECTION = {"new_edition": True, "from_period": "2015-05", "reason": "Prices came with <b>VAT</b>."}


def until(day):
    return SALES[SALES["date"] <= day]


@pytest.fixture(scope="module")
def spoilt(tmp_path_factory):
    sales = until("2015-10-03")
    sales = sales.assign(price=sales["price"] * np.where(sales["date"] >= "2015-05-01", 1.2, 1))
    settings = write_project(tmp_path_factory.mktemp("vat") / "project", sales, SERIES, release=HISTORY)
    return release(settings, override_gates="It looks like a boom.")


@pytest.fixture
def project(spoilt, tmp_path):
    folder = shutil.copytree(spoilt.output.parent, tmp_path / "project")
    return write_project(folder, until("2015-10-03"), SERIES, release=HISTORY).parent


def test_a_correction_keeps_the_earlier_values_and_gives_the_right_later_ones(spoilt, project, tmp_path):
    corrected = release(project, **CORRECTION)
    pd.testing.assert_frame_equal(
        corrected.indexes.query("edition == 1").reset_index(drop=True), finals(spoilt.indexes)
    )
    assert max(verify(project, recompute=True).gaps.values()) < 1e-12
    later = release(write_project(project, until("2016-03-03"), SERIES, release=HISTORY))
    right = release(write_project(tmp_path / "right", until("2016-03-03"), SERIES, release=HISTORY)).indexes
    found = later.indexes.query("edition == 2").assign(edition=1).reset_index(drop=True)
    assert_same_numbers(found, right)
    assert max(verify(project, recompute=True).gaps.values()) < 1e-12

    page = (project / "output/report.html").read_text()
    assert "main was corrected from 2015-05 on" in page and "quarterly was corrected from 2015-Q2 on" in page
    assert "with &lt;b&gt;VAT&lt;/b&gt;." in page and "<b>VAT</b>" in export(project).attrs["notes"][-1]
    assert explain(project, period="2015-05").abs().max() < 0.2
    with pytest.raises(InputError, match="was corrected from 2015-05"):
        explain(project, period="2015-04")
    release(project, **CORRECTION | {"from_period": "2016", "reason": "Once more."})
    assert [note[-10:] for note in export(project, series="main").attrs["notes"][-2:]] == ["Once more.", "b>VAT</b>."]


def test_a_new_method_from_a_period_on_leaves_the_earlier_values_to_the_last_bit(spoilt, project):
    write_project(project, None, SERIES | {"main": MAIN | {"method": "time-dummy"}}, release=HISTORY)
    indexes = release(project, series="main", **CORRECTION).indexes.query("series == 'main' and status == 'final'")
    old, new = (rows.drop(columns="edition").reset_index(drop=True) for _, rows in indexes.groupby("edition"))
    is_kept = old["period"] < "2015-05"
    pd.testing.assert_frame_equal(new[is_kept], old[is_kept], check_exact=True)
    assert (new["value"] / old["value"])[~is_kept & (old["area"] == "all")][1:].between(0.78, 0.9).all()
    assert verify(project, recompute=True).gaps["main"] < 1e-12


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"reason": " "}, "--from needs --reason"),
        ({"new_edition": False}, "--from goes with --new-edition"),
        ({"from_period": "May"}, "give a period"),
        ({"from_period": "2014-01"}, "from 2014-02 at the earliest"),
        ({"from_period": "2015-11"}, "from 2015-10 at the latest"),
        ({"as_of": pd.Timestamp("2015-03-15").date()}, "Check the delivery and --as-of"),
        (
            {"as_of": pd.Timestamp("2015-06-15").date()},
            "final to 2015-05-31, whereas the one before is final to 2015-09-30",
        ),
    ],
)
def test_a_correction_that_cannot_be_made_is_refused(project, options, refusal):
    with pytest.raises(InputError, match=refusal):
        release(project, **CORRECTION | options)


def test_a_restatement_from_an_old_extract_is_held(project):
    with pytest.raises(GateError, match="would vanish from the export"):
        release(write_project(project, until("2015-04-20"), SERIES, release=HISTORY), new_edition=True)


def test_after_a_correction_into_other_units_the_typical_home_is_in_those(tmp_path):
    series = {"main": {"method": "time-dummy", "frequency": "month"}}
    sales = until("2015-10-03")
    release(write_project(tmp_path, sales, series, release=HISTORY))
    before = export(tmp_path, amounts=True).set_index("period")
    converted = sales.assign(price=sales["price"] / 7.5345, floor_area=sales["floor_area"] * 10.7639)
    release(write_project(tmp_path, converted, series, release=HISTORY), **CORRECTION)
    after = export(tmp_path, amounts=True).set_index("period")
    pd.testing.assert_frame_equal(after.assign(edition=1).loc[:"2015-04"], before.loc[:"2015-04"], check_dtype=False)
    [per_floor_area] = after.filter(like="_per_").columns
    factors = {"value": 1, "typical_price": 7.5345, per_floor_area: 7.5345 * 10.7639}
    for column, factor in factors.items():
        np.testing.assert_allclose(after.loc["2015-05":, column] * factor, before.loc["2015-05":, column], rtol=0.002)


def test_a_run_of_one_series_keeps_the_others_in_the_scores_and_the_report(tmp_path):
    series = {"weekly": {"method": "median", "frequency": "week"}, "quarterly": {"method": "ols"}}
    release(write_project(tmp_path, until("2015-10-03"), series, sections=SCORED))
    before = {name: (tmp_path / "output" / name).read_text() for name in ("quality.csv", "paired_tests.csv")}
    shutil.rmtree(tmp_path / "cache")
    result = release(tmp_path, series="weekly")
    assert {name: (tmp_path / "output" / name).read_text() for name in before} == before
    assert result.quality["series"].tolist() == ["weekly"]
    page = (tmp_path / "output/report.html").read_text()
    assert "<summary>quarterly <small>ols" in page and "Not in this run: quarterly." in page

    indexes = release(write_project(tmp_path, None, {"weekly": series["weekly"]}, sections=SCORED)).indexes
    assert set(indexes.query("series == 'quarterly'")["status"]) == {"final"}
    assert pd.read_csv(tmp_path / "output/quality.csv")["series"].tolist() == ["weekly"]
