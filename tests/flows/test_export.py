import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import market, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.flows import export, run
from rppi.models import InputError
from rppi.models.core.periods import Calendar
from rppi.models.indexes.presentation import base_periods, seasonally_adjusted

AREAS = ["=1+1", "@home", "-x", "+y", "Île de Ré", "plain"]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The settings, and the index table after each of two releases."""
    sales = market().sales
    sales = sales.assign(area=sales["area"].map(dict(zip(sorted(set(sales["area"])), AREAS, strict=True))))
    common = {"method": "median", "remove_outliers": False}
    series = {"monthly": common | {"frequency": "month", "by_area": True}, "quarterly": common}
    settings = write_project(tmp_path_factory.mktemp("export"), sales, series, roles=("date", "price", "area"))
    return settings, run.fn(settings, as_of=dt.date(2016, 11, 15)).indexes, run.fn(settings).indexes


def values(table, series="monthly", area="all", column="value"):
    return table.loc[(table["series"] == series) & (table["area"] == area)].set_index("period")[column]


@pytest.mark.slow
def test_each_release_comes_back_as_it_stood(published):
    settings, first, second = published
    pd.testing.assert_frame_equal(export(settings), second, check_dtype=False, check_exact=True)
    for release in (1, dt.date(2016, 12, 1)):
        pd.testing.assert_frame_equal(export(settings, release=release), first, check_dtype=False, check_exact=True)
    assert values(first)["2016-11"] != values(second)["2016-11"]


@pytest.mark.slow
def test_rebasing_and_changes(published):
    settings, _, released = published
    table, old = export(settings, base="2015", changes=True), values(released)
    np.testing.assert_allclose(values(table), 100 * old / old["2015-01":"2015-12"].mean())
    assert values(table, "quarterly")["2015-Q1":"2015-Q4"].mean() == pytest.approx(100)
    on_period, on_year = (values(table, column=f"percent_on_{name}") for name in ("period", "year"))
    assert on_period["2016-01"] == pytest.approx(100 * (old["2016-01"] / old["2015-12"] - 1))
    assert on_year["2016-01"] == pytest.approx(100 * (old["2016-01"] / old["2015-01"] - 1))
    assert (on_period.isna().sum(), on_year.isna().sum()) == (1, 12)
    assert values(export(settings, base="2015-q2"), "quarterly")["2015-Q2"] == 100


def test_a_year_of_weeks_is_the_iso_year():
    weeks = Calendar("week")
    for year, last in ((2015, 53), (2016, 52)):
        assert [weeks.label(each) for each in base_periods(str(year), weeks)] == [
            f"{year}-W{week:02}" for week in range(1, last + 1)
        ]


def test_a_suppressed_value_cannot_be_had_from_the_changes(published):
    settings, _, released = published
    table = export(settings, min_sales=25, changes=True, seasonal=True)
    is_few = released["sales"] < 25
    assert 0 < is_few.mean() < 1 and (table["flag"] == "suppressed").equals(is_few)
    assert table.loc[is_few].select_dtypes("number").drop(columns="edition").isna().all(axis=None)
    assert table.loc[is_few.shift(fill_value=False), "percent_on_period"].isna().all()
    assert table.loc[~is_few, "value"].equals(released.loc[~is_few, "value"])


def test_seasonal_adjustment_finds_a_known_cycle_and_is_called_revisable(published):
    months = np.arange(72)
    trend = 100 * np.exp(0.004 * months + np.random.default_rng(0).normal(0, 0.002, 72))
    observed = pd.Series(trend * np.exp(0.03 * np.sin(2 * np.pi * months / 12)))
    np.testing.assert_allclose(seasonally_adjusted(observed, Calendar("month")), trend, rtol=0.004)
    table = export(published[0], seasonal=True, base="2015")
    assert values(table, column="seasonally_adjusted_revisable")["2015-01":"2015-12"].mean() == pytest.approx(100)
    short = export(published[0], seasonal=True, release=1, series=["monthly"])
    assert short["seasonally_adjusted_revisable"].isna().all() and "needs 3 years" in short.attrs["notes"][-1]


def test_files_hold_the_same_values_and_text_stays_text(published, tmp_path):
    settings, _, released = published
    for name, format in (("long.csv", None), ("wide.csv", "wide"), ("book.xlsx", None), ("sdmx.csv", "sdmx")):
        export(settings, tmp_path / name, format=format)
    assert set(pd.read_csv(tmp_path / "long.csv")["area"]) == {"all", *AREAS[4:], *(f"'{name}" for name in AREAS[:4])}
    wide = pd.read_csv(tmp_path / "wide.csv", index_col="period")
    assert len(wide) == 36 + 12
    np.testing.assert_allclose(wide["monthly / =1+1"].dropna(), values(released, area="=1+1"))
    np.testing.assert_allclose(wide["quarterly"].dropna(), values(released, "quarterly"))

    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert book.sheetnames == ["value", "long", "notes"]
    areas = {(cell.value, cell.data_type, cell.quotePrefix) for cell in book["long"]["C"]}
    assert areas >= {(name, "s", True) for name in AREAS[:4]}
    np.testing.assert_allclose([cell.value for cell in book["long"]["H"][1:]], released["value"])

    sdmx = pd.read_csv(tmp_path / "sdmx.csv")
    assert sdmx.iloc[0, :4].to_dict() == {
        "STRUCTURE": "dataflow",
        "STRUCTURE_ID": "RPPI:INDEXES(1.0)",
        "ACTION": "R",
        "FREQ": "M",
    }
    assert sdmx["REF_AREA"].str.fullmatch(r"\w[A-Za-z0-9_-]*").all() and sdmx["REF_AREA"].nunique() == 7
    np.testing.assert_allclose(sdmx["OBS_VALUE"], released["value"])


def test_sdmx_flags_and_keys(published):
    table = export(published[0], format="sdmx", min_sales=25, changes=True, seasonal=True)
    assert not table.loc[:, "FREQ":"TIME_PERIOD"].duplicated().any()
    assert table["OBS_STATUS"].isin(["Q", "O"]).equals(table["OBS_VALUE"].isna())
    assert set(table.loc[table["SEASONAL_ADJUST"] == "S", "OBS_STATUS"]) == {"P", "Q"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"base": "2013"}, "'monthly' has values from 2014-01 to 2016-12"),
        ({"base": "2015-03"}, "'quarterly' .* --series"),
        ({"base": "2015-13"}, "is no period"),
        ({"series": ["montly"]}, "Did you mean 'monthly'"),
        ({"release": 3}, "from 1, with cut-off 2016-11-15, to 2"),
        ({"format": "smdx"}, "Did you mean 'sdmx'"),
        ({"format": "xlsx"}, "ends in .xlsx"),
        ({"format": "sdmx", "dataflow": "mine"}, "AGENCY:ID"),
    ],
)
def test_bad_options_are_named(published, options, message):
    with pytest.raises(InputError, match=message):
        export(published[0], **options)


def test_the_command(published):
    options = ["--format", "wide", "--series", "quarterly", "--base", "2014-Q2", "--release", "2016-11-15"]
    done = CliRunner().invoke(app, ["export", str(published[0]), *options])
    assert done.stdout.splitlines()[2] == "2014-Q2,2014-04-01,2014-06-30,final,100.0"
    assert "Release 1, cut-off 2016-11-15." in done.stderr
    assert CliRunner().invoke(app, ["export", str(published[0]), "--release", "0"]).exit_code == 2
