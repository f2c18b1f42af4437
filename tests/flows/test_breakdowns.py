"""Breakdowns, typical prices and volumes in the ledger, the export and the report."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, assert_same_numbers, finals, market, release, write_project

from rppi.flows import explain, export, value, verify
from rppi.models import InputError, price_index
from rppi.models.simulation.country import simulate_country

SALES = market(sales_per_week=30).sales.assign(new=lambda own: np.where(own.index % 6 == 0, "yes", "no"))
MAIN = {"frequency": "month", "characteristics": CHARACTERISTICS, "by": ["new", "tier", ["area", "type"]]}
SERIES = {
    "main": MAIN,
    "ols": MAIN | {"method": "ols", "frequency": "quarter"},
    "stock": MAIN | {"basket": "stock", "by": ["new", "tier"]},
}
RULES = {"history_until": "2015-06-30", "lag_days": 10}
pytestmark = [pytest.mark.xdist_group("breakdowns"), pytest.mark.slow]


def project(folder):
    settings = write_project(
        folder, SALES, SERIES, (*ROLES, "registered"), RULES, sections={"stock": {"path": "stock.csv"}}
    )
    SALES[::5].drop(columns=["date", "price"]).to_csv(folder / "stock.csv", index=False)
    return settings


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    settings = project(tmp_path_factory.mktemp("groups"))
    return settings, release(settings, as_of=dt.date(2016, 8, 20))


def test_many_runs_publish_what_one_does(published, tmp_path, monkeypatch):
    monkeypatch.setattr("rppi.project.partitions.PARTITION_ROWS", 1500)
    for day in ("2015-09-20", "2016-07-15", "2016-08-20"):
        result = release(project(tmp_path), as_of=dt.date.fromisoformat(day))
    assert_same_numbers(finals(result.indexes), finals(published[1].indexes))
    assert list(result.indexes)[-5:] == ["status", "released", "typical_price", "transactions", "turnover"]
    assert result.computed["groups"] == 1  # that of ols, which does not append
    assert verify(tmp_path, recompute=True).gaps == dict.fromkeys(SERIES, 0)


def test_the_library_agrees_and_queries_know_the_groups(published, tmp_path):
    settings, result = published
    index = price_index(SALES, {"registered": "registered"}, **MAIN, **RULES)
    both = finals(result.indexes).query("series == 'main'").merge(index, on=["area", "period"])
    for name in ("value", "lower", "typical_price", "transactions"):
        np.testing.assert_allclose(both[f"{name}_x"].astype(float), both[f"{name}_y"].astype(float), rtol=1e-5)
    parts = explain(settings, area="new=yes", period="2016-03")
    assert parts.iloc[:-1].sum() == pytest.approx(parts["index change"]) and "movement against the market" in parts
    SALES[:5].drop(columns="new").to_csv(tmp_path / "houses.csv")
    assert value(settings, tmp_path / "houses.csv")["value"].notna().all()


def test_a_country_crosses_its_regions_with_types(tmp_path):
    country = simulate_country(cities=3, areas=3, sales_per_week=90, years=2)
    sales = country.sales.assign(
        new=np.where(country.sales["city"] == country.sales["city"].iloc[0], np.nan, country.sales.index % 2)
    )
    series = {
        "frequency": "quarter",
        "characteristics": f"{CHARACTERISTICS} + new",
        "by": ["city", "new", "tier", ["city", "type"]],
    }
    roles = {role: role for role in ROLES} | {"region": "city"}
    rows = release(write_project(tmp_path, sales, {"main": series}, roles)).indexes
    np.testing.assert_allclose(rows["value"], price_index(sales, roles, **series)["value"], rtol=1e-5)
    totals = rows.groupby("area")[["sales", "transactions"]].sum()
    assert (totals["sales"] <= totals["transactions"]).all() and totals.loc["new=1", "transactions"] == (
        sales["new"] == 1
    ).sum()
    levels = rows.pivot(index="period", columns="area", values="value").apply(np.log)
    for city, own in sales.groupby("city"):
        shares = own["type"].value_counts(normalize=True)
        mean = sum(share * levels[f"city={city}, type={kind}"] for kind, share in shares.items())
        assert np.abs(mean - levels[f"city={city}"]).max() < 0.01 and totals.loc[f"city={city}", "transactions"] == len(
            own
        )


def test_the_export_gives_prices_by_floor_area_and_suppresses_amounts(published, tmp_path):
    table = export(published[0], series="main", base="2015", min_sales=10, amounts=True)
    whole, hidden = table.query("area == 'all'"), table.query("flag == 'suppressed'")
    last_year = SALES.loc[SALES["date"].between("2014-06-01", "2015-05-31")]
    size = whole["typical_price"] / whole["typical_price_per_floor_area"]
    np.testing.assert_allclose(size, np.exp(np.log(last_year["floor_area"]).mean()), rtol=0.01)
    assert whole["typical_price"].tolist() == published[1].headline("main")["typical_price"].tolist()
    assert len(hidden) and hidden[
        ["typical_price", "transactions", "turnover", "typical_price_per_floor_area"]
    ].isna().all(axis=None)
    assert "main / all / turnover" not in export(published[0], format="wide")
    assert "main / turnover" in export(published[0], format="wide", amounts=True)
    sent = export(published[0], tmp_path / "hpi.csv", format="sdmx", amounts=True)
    assert set(sent["UNIT_MEASURE"]) == {"INDEX", "PRICE", "PRICE_PER_AREA", "NUMBER", "TURNOVER"}
    assert export(published[0], tmp_path / "hpi.xlsx", amounts=True, min_sales=10)["transactions"].isna().any()


def test_the_export_deflates_averages_and_smooths(published, tmp_path):
    settings, monthly = published[0], published[1].headline("main").set_index("period")
    cpi = pd.Series(1.002 ** np.arange(len(monthly) - 1), monthly.index[:-1], name="value")
    cpi.to_csv(tmp_path / "cpi.csv")

    def exported(**options):
        return export(settings, series="main", **options).query("area == 'all'").set_index("period")

    real = exported(cpi=tmp_path / "cpi.csv", changes=True, seasonal=True)
    for name in ("value", "lower", "typical_price", "turnover"):
        np.testing.assert_allclose(real[name], monthly[name] / cpi)
    assert "latest values are left empty" in "".join(real.attrs["notes"])
    rebased = exported(cpi=tmp_path / "cpi.csv", base="2015")
    assert rebased.loc["2015-01":"2015-12", "value"].mean() == pytest.approx(100)
    np.testing.assert_allclose(rebased["typical_price"], real["typical_price"] * cpi["2015-01":"2015-12"].mean())

    quarters, by_quarter = exported(frequency="quarter", changes=True), monthly[:"2016-06"].groupby(np.arange(30) // 3)
    assert (
        quarters.index[-1] == "2016-Q2"
        and quarters["transactions"].tolist() == by_quarter["transactions"].sum().tolist()
    )
    np.testing.assert_allclose(quarters["value"], by_quarter["value"].mean())
    np.testing.assert_allclose(exported(trailing=3)["value"], monthly["value"].rolling(3).mean()[2:])
    few = export(settings, series="main", trailing=3, min_sales=10).query("flag != 'suppressed'")
    assert (
        len(few)
        < (export(settings, series="main", min_sales=10).query("period > '2014-02'")["flag"] != "suppressed").sum()
    )

    sent = export(
        settings, tmp_path / "real.csv", series="main", format="sdmx", cpi=tmp_path / "cpi.csv", frequency="year"
    )
    assert (
        set(sent["SERIES"]) == {"main_real_year"}
        and set(sent["FREQ"]) == {"A"}
        and set(sent["BASE_PER"]) == {"2014-01"}
    )
    assert "main_real_year" in (tmp_path / "real.structure.xml").read_text()
    cpi[1:].to_csv(tmp_path / "late.csv")
    for options, message in [
        ({"cpi": tmp_path / "late.csv"}, "does not cover 2014-01"),
        ({"frequency": "week"}, "published by month"),
        ({"frequency": "quater"}, "Did you mean 'quarter'"),
        ({"trailing": 99}, "too few periods"),
    ]:
        with pytest.raises(InputError, match=message):
            exported(**options)


def test_the_papers_tables_compare_the_series(published):
    output = published[1].output
    adjusted = pd.read_csv(output / "d_adjusted.csv").set_index(["series", "index"])["d_adjusted"]
    assert len(adjusted) == 9
    for row in published[1].quality.itertuples():
        assert adjusted[row.series, row.series] == pytest.approx(row.d_adjusted_in_sample)
    found = pd.read_csv(output / "return_statistics.csv").set_index(["series", "area"]).loc["main", "tier=low"]
    one, other = (
        published[1].indexes.query(f"series == '{name}' and area == 'tier=low'")["value"].to_numpy()
        for name in ("main", "stock")
    )
    returns, centred = np.diff(np.log(one)), np.diff(np.log(one)) - np.diff(np.log(one)).mean()
    expected = [
        returns.mean(),
        returns.std(ddof=1),
        centred[1:] @ centred[:-1] / (centred @ centred),
        np.corrcoef(returns, np.diff(np.log(other)))[0, 1],
    ]
    np.testing.assert_allclose(found[["mean", "sd", "autocorrelation", "correlation"]], expected)


def test_a_missing_column_is_blamed_on_its_setting(tmp_path):
    with pytest.raises(InputError, match=r"no column 'new', which series\.main\.by names"):
        release(write_project(tmp_path, SALES.drop(columns="new"), {"main": MAIN}))
