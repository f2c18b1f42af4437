"""The SDMX export, as two libraries of other people read it."""

import datetime as dt
import math

import numpy as np
import pytest
import sdmx
from pysdmx.io import get_datasets
from support import finals, market, release, write_project
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.flows import export
from rppi.models import InputError

AREAS = ["=1+1", "a<b & c\x0b", "-x", "007", "Île de Ré", "Ile de Re"]
MEDIAN = {"method": "median", "remove_outliers": False}
SERIES = {"monthly": MEDIAN | {"frequency": "month", "by_area": True}, "weekly": MEDIAN | {"frequency": "week"}}
ROLES = ("date", "price", "area")


def released(folder):
    sales = market(years=1).sales
    sales = sales.assign(area=sales["area"].map(dict(zip(sorted(set(sales["area"])), AREAS, strict=True))))
    settings = write_project(folder, sales, SERIES, roles=ROLES)
    return settings, release(settings, as_of=dt.date(2014, 11, 12)).indexes


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return released(tmp_path_factory.mktemp("sdmx"))


def receive(database, settings, **options):
    """Loads an export with sdmx1 as the most sparing receiver would: an empty cell leaves the old value."""
    export(settings, file := settings.with_name("hpi.csv"), format="sdmx", **options)
    [dataflow] = sdmx.read_sdmx(file.with_name("hpi.structure.xml")).dataflow.values()
    [data] = sdmx.read_sdmx(file, structure=dataflow).data
    assert data.action.name == "replace"
    for each in data.obs:
        key = {name: part.value for name, part in each.dimension.values.items()}
        for name in set(key) - {"TIME_PERIOD"}:
            assert key[name] in dataflow.structure.dimensions.get(name).local_representation.enumerated
        if each.value:
            database[tuple(key.values())] = (float(each.value), each.attached_attribute["OBS_STATUS"].value)
    return database


def with_values(database):
    return {key: entry for key, entry in database.items() if not math.isnan(entry[0])}


def test_sdmx1_reads_every_value(published):
    settings, indexes = published
    values, statuses = zip(*receive({}, settings).values(), strict=True)
    np.testing.assert_array_equal(values, indexes["value"])
    assert [status == "P" for status in statuses] == list(indexes.eval("status != 'final' and flag != 'imputed'"))


@pytest.mark.parametrize("dataflow", [None, "ESTAT.UNIT-1:HPI@Q(2.1.0)", "NSO:1HPI"])
def test_pysdmx_validates_the_structure_and_reads_the_data_by_it(published, tmp_path, dataflow):
    options = {"min_sales": 25, "changes": True, "seasonal": True, "dataflow": dataflow}
    table = export(published[0], tmp_path / "hpi.csv", format="sdmx", **options)
    [data] = get_datasets(tmp_path / "hpi.csv", tmp_path / "hpi.structure.xml", validate=True)
    components = data.structure.components
    assert {each.id for each in components} == set(table.columns[3:])
    np.testing.assert_allclose(data.data["OBS_VALUE"].to_numpy(float, na_value=np.nan), table["OBS_VALUE"])
    assert set(table["OBS_STATUS"]) <= {code.id for code in components["OBS_STATUS"].enumeration}
    assert {code.name for code in components["REF_AREA"].enumeration} >= {"=1+1", "a<b & c", "007", "Île de Ré"}


def test_a_later_suppression_takes_the_value_and_its_changes_from_the_receiver(published):
    settings, indexes = published
    database = receive({}, settings, changes=True)
    before = len(with_values(database))
    receive(database, settings, changes=True, min_sales=25)
    shown = export(settings, changes=True, min_sales=25)[["value", "percent_on_period", "percent_on_year"]]
    assert len(with_values(database)) == shown.count().sum() < before
    assert sum(status == "Q" for _, status in database.values()) == 3 * (indexes["sales"] < 25).sum()


def test_the_screen_gets_what_the_file_gets(published, tmp_path):
    export(published[0], tmp_path / "hpi.csv", format="sdmx", min_sales=25)
    done = CliRunner().invoke(app, ["export", str(published[0]), "--format", "sdmx", "--min-sales", "25"])
    assert done.stdout == (tmp_path / "hpi.csv").read_text(encoding="utf-8") and ",NaN,Q," in done.stdout


@pytest.mark.slow
def test_what_a_removed_series_or_an_old_edition_leaves_behind_is_withdrawn(tmp_path):
    settings, indexes = released(tmp_path)
    database, weeks = receive({}, settings), indexes.query("series == 'weekly'")
    write_project(tmp_path, None, {"monthly": MEDIAN | {"frequency": "month"}}, roles=ROLES)

    table = export(settings, series="weekly")
    assert table["period"].tolist() == finals(weeks)["period"].tolist() != weeks["period"].tolist()
    assert "weekly: The series is discontinued" in table.attrs["notes"][-1]
    assert len(export(settings, series="weekly", release=1)) == len(weeks)

    months = release(settings, new_edition=True, as_of=dt.date(2014, 11, 12)).indexes.query("edition == 2")
    left = [value for value, _ in with_values(receive(database, settings)).values()]
    assert sorted(left) == sorted([*months["value"], *table["value"]])


def test_a_dataflow_that_sdmx_forbids_is_refused(published):
    with pytest.raises(InputError, match="AGENCY:ID"):
        export(published[0], format="sdmx", dataflow="NSO.1:HPI(1.0)")
