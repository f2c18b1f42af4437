"""The dynamic surface in a project: weekly updates, a stock basket, valuing and explaining."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, market, write_project
from support import release as run

from rppi.flows import explain, value
from rppi.models import InputError
from rppi.models.dynamic.deviations import DeviationFilter

SALES = market(years=2, keying_errors=0).sales
SOLD, UNSEEN = SALES[SALES.index % 4 > 0], SALES[SALES.index % 4 == 0]
STOCK = UNSEEN[UNSEEN["type"] == "terraced"].drop(columns=["date", "price", "sale_id"])
WEEKLY = {"frequency": "week", "characteristics": CHARACTERISTICS, "by_area": True}
SERIES = {
    "weekly": WEEKLY,
    "stock": WEEKLY | {"basket": "stock"},
    "fisher": {"method": "ols", "characteristics": CHARACTERISTICS, "formula": "fisher"},
    "median": {"method": "median"},
}
HISTORY = {"history_until": "2014-12-31"}
JUNE = dt.date(2015, 6, 10)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("queries")
    settings = write_project(folder, SOLD, SERIES, release=HISTORY)
    settings.write_text(f'{settings.read_text()}\n[stock]\npath = "stock.csv"')
    STOCK.to_csv(folder / "stock.csv", index=False)
    result = run(settings)
    (folder / "sales.csv").unlink()  # queries read the ledger
    return settings, result


@pytest.mark.slow
def test_a_weekly_update_resumes_from_the_stored_state(tmp_path, monkeypatch):
    settings = write_project(tmp_path, SOLD, {"weekly": WEEKLY}, release=HISTORY)
    run(settings, as_of=JUNE)
    steps, update = [], DeviationFilter.update
    monkeypatch.setattr(DeviationFilter, "update", lambda *arguments: steps.append(1) or update(*arguments))
    later = run(settings, as_of=JUNE + dt.timedelta(weeks=1))
    assert len(steps) == 2  # the week that closed, and the provisional one
    assert not {"calibrate", "tune"} & set(later.computed)


@pytest.mark.slow
def test_the_stock_index_is_the_mean_change_in_the_value_of_the_stock(project):
    settings, result = project
    before, after = (
        value(settings, settings.parent / "stock.csv", date=day, series="stock") for day in (dt.date(2015, 1, 7), JUNE)
    )
    index = result.headline("stock").set_index("period")["value"]
    assert np.log(after["value"] / before["value"]).mean() == pytest.approx(
        np.log(index["2015-W24"] / index["2015-W02"])
    )
    assert not np.allclose(index, result.headline("weekly")["value"], rtol=1e-4)


@pytest.mark.slow
def test_intervals_cover_the_prices_of_unseen_houses(project, tmp_path):
    settings, result = project
    houses = UNSEEN[UNSEEN["date"] >= "2015-01-01"]
    houses.to_parquet(tmp_path / "houses.parquet")
    valued = value(settings, tmp_path / "houses.parquet", date=JUNE)
    index = result.headline("weekly").set_index("end")["value"]
    prices = houses["price"].to_numpy() * index["2015-06-14"] / index.reindex(houses["date"], method="bfill").to_numpy()
    assert 0.92 <= ((valued["lower"] < prices) & (prices < valued["upper"])).mean() <= 0.98
    assert abs(np.log(valued["value"] / prices).mean()) < 0.03


def test_every_house_gets_a_value_or_a_reason(project, tmp_path):
    houses = UNSEEN[:6].astype("str").reset_index(drop=True)
    for row, (column, text) in enumerate(
        [("age", ""), ("type", "castle"), ("floor_area", "big"), ("x", "900000"), ("y", "")]
    ):
        houses.loc[row, column] = text
    houses.loc[4, ["area", "lot_area"]] = "Q", str(3 * SALES["lot_area"].max())
    houses.to_csv(tmp_path / "houses.csv", index=False)
    valued = value(project[0], tmp_path / "houses.csv")
    assert valued["value"].notna().tolist() == [True, True, False, False, True, True]
    for note, expected in zip(
        valued["note"],
        [
            "imputed",
            "imputed",
            "floor_area is not a number",
            "outside",
            "all sales; has no coordinates; is in no known area",
            "",
        ],
        strict=True,
    ):
        assert expected in note and bool(note) == bool(expected)


@pytest.mark.parametrize(
    ("series", "before", "period", "area"),
    [
        ("weekly", "2014-W20", "2014-W21", "all"),
        ("weekly", "2014-W52", "2015-W01", "all"),
        ("stock", "2015-W23", "2015-W24", "A03"),
        ("fisher", "2015-Q1", "2015-Q2", "all"),
    ],
)
def test_the_parts_add_up(project, series, before, period, area):
    settings, result = project
    parts = explain(settings, series=series, period=period, area=area)
    index = result.indexes.query("series == @series and area == @area").set_index("period")
    assert parts["index change"] == pytest.approx(np.log(index.loc[period, "value"] / index.loc[before, "value"]))
    assert parts[:"index change"][:-1].sum() == pytest.approx(parts["index change"], abs=1e-10)
    assert ("index formula" in parts) == (series == "fisher")
    assert parts["kinds of houses sold":"unexplained by the model"].sum() == pytest.approx(parts["sales mix"])

    excluded = pd.read_csv(settings.parent / "output/excluded.csv").query("series == @series")["row"] - 2
    used = SOLD.drop(SOLD.index[excluded])
    used = used if area == "all" else used[used["area"] == area]
    means = [
        np.log(used["price"][used["date"].between(*index.loc[label, ["start", "end"]])]).mean()
        for label in (before, period)
    ]
    assert parts["index change"] + parts["sales mix"] == pytest.approx(means[1] - means[0])


@pytest.mark.slow
def test_queries_work_without_the_cache_and_name_what_is_wrong(project):
    settings, _ = project
    expected = explain(settings, period="2015-W10")
    shutil.rmtree(settings.parent / "cache")
    pd.testing.assert_series_equal(explain(settings, period="2015-W10"), expected)
    assert list(explain(settings, series="median").index) == ["index change", "sales mix", "raw average change"]
    for query, message in [
        (lambda: explain(settings, period="2015-Q1"), "from 2014-W03 to 2015-W53"),
        (lambda: explain(settings, area="A1"), "Did you mean 'A01'"),
        (lambda: explain(settings, series="weakly"), "Did you mean 'weekly'"),
        (lambda: value(settings, "nowhere.csv", date=dt.date(2020, 1, 1)), "runs from 2014-01-06"),
        (lambda: value(settings, "nowhere.csv"), "cannot be read"),
        (lambda: value(settings, "nowhere.csv", series="median"), "prices no houses"),
    ]:
        with pytest.raises(InputError, match=message):
            query()


def test_a_project_of_dates_and_prices_alone(tmp_path):
    settings = write_project(tmp_path, SOLD, {"bare": {}}, roles=("date", "price"))
    run(settings)
    (tmp_path / "houses.csv").write_text("name\nmine\n")
    typical = np.exp(np.log(SOLD.loc[SOLD["date"] >= "2015-10-01", "price"]).mean())
    assert value(settings, tmp_path / "houses.csv")["value"].item() == pytest.approx(typical, rel=0.05)
