"""The library and the pipeline give the same index for the same sales."""

import numpy as np
import pandas as pd
import pytest
from support import ROLES, market, quick, release, write_project

from rppi import flows
from rppi.models import InputError, fit_index, price_index
from rppi.models.methods import METHODS

SALES = market(sales_per_week=25, years=2).sales
SALES = SALES.assign(x=SALES["x"].mask(SALES.index < 400))  # so that a method that needs places starts later
HISTORY = {"history_until": "2014-12-31"}
SERIES = {name: {"method": name} | quick(name) for name in METHODS} | {
    "areas": {"frequency": "month", "by_area": True},
    "strata": {"method": "time-dummy", "strata": "type"},
}
pytestmark = pytest.mark.xdist_group("library agrees")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    return release(write_project(folder, SALES, SERIES, roles=(*ROLES, "appraisal"), release=HISTORY))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SERIES)
def test_the_library_gives_the_pipeline_s_table(published, name):
    index = price_index(SALES, **SERIES[name], **HISTORY)
    found = published.indexes.loc[published.indexes["series"] == name, list(index)].reset_index(drop=True)
    levels = ["value", "lower", "upper"]
    pd.testing.assert_frame_equal(found.drop(columns=levels), index.drop(columns=levels), check_dtype=False)
    np.testing.assert_allclose(found[levels], index[levels], rtol=1e-6)
    assert published.rows[name].used == len(SALES) - sum(index.attrs["left_out"].values())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["areas", "ols", "bmn"])
def test_a_fit_answers_as_the_commands_do(published, name):
    fit, folder = fit_index(SALES, **SERIES[name], **HISTORY), published.output.parent
    (houses := SALES.tail(50)).to_csv(folder / "houses.csv")
    np.testing.assert_allclose(fit.explain(), flows.explain(folder, series=name), atol=1e-7)
    valued = flows.value(folder, folder / "houses.csv", series=name)
    np.testing.assert_allclose(
        *(each[["value", "lower", "upper"]] for each in (fit.predict(houses), valued)), rtol=1e-6
    )
    exported = flows.export(folder, series=name, base="2014")
    np.testing.assert_allclose(*(each[["value", "lower"]] for each in (fit.rebase(2014).table, exported)), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_frame_and_its_file_lose_the_same_rows_for_the_same_reasons(tmp_path):
    sales = market(sales_per_week=25, years=2).sales
    sales = sales.assign(x=sales["x"] / 1e5 + 10, y=sales["y"] / 1e5 + 50, date=sales["date"].dt.strftime("%m/%d/%Y"))
    cells = [("date", "soon"), ("date", None), ("date", "01/02/2102"), ("price", 0), ("price", "ask"), ("x", 500)]
    cells += [
        ("x", -100),
        ("floor_area", 0),
        ("lot_area", -1),
        ("registered", "2001-01-01"),
        ("sale_id", sales["sale_id"][0]),
    ]
    sales = sales.astype(object)
    for row, (column, cell) in enumerate(cells, 1):
        sales.at[50 * row, column] = cell
    series, roles = {"method": "time-dummy", "history_until": "2015-06-30"}, (*ROLES, "registered")
    project = write_project(
        tmp_path,
        sales,
        {"one": {"method": "time-dummy"}},
        roles,
        {"history_until": "2015-06-30", "lag_days": 14},
        crs="EPSG:4326",
    )
    result, fit = (
        release(project),
        fit_index(sales, {"registered": "registered", "sale_id": "sale_id"}, crs=4326, lag_days=14, **series),
    )
    listed = pd.read_csv(result.output / "quarantine.csv").drop_duplicates("row")
    own = fit.statuses.query("status == 'quarantined'")["reason"]
    assert (own.index + 2).tolist() == listed["row"].tolist() and len(own) == len(cells) - 1
    assert own.tolist() == (listed["column"] + " " + listed["reason"].str.replace("sales.", "")).tolist()
    np.testing.assert_allclose(fit.table["value"][:-1], result.indexes["value"][:-1], rtol=1e-9)

    write_project(tmp_path / "flat", sales, {"one": {"characteristics": "log(price)"}}, crs="EPSG:4326")
    with pytest.raises(InputError, match=r"series\.one\.characteristics: 'price' is the price itself"):
        flows.check(tmp_path / "flat")
