import numpy as np
import pandas as pd
import pytest
from support import SCORED, market, release, write_project

from rppi.flows import explain, value
from rppi.models import InputError, price_index

SALES = market(sales_per_week=25).sales
SALES = SALES.assign(region=np.where(SALES["x"] < 9000, "01", "=east"))
SALES.loc[:4, "region"] = None
HISTORY = {"history_until": "2014-12-31"}


@pytest.mark.slow
def test_a_stratified_project_gives_the_library_s_numbers_and_accounts_for_every_row(tmp_path):
    series = {
        "hedonic": {"method": "ols", "strata": ["region", "type"], "characteristics": "log(floor_area)"},
        "resales": {"method": "bmn", "strata": "region", "min_holding_days": 0},
    }
    settings = write_project(tmp_path, SALES, series, release=HISTORY, sections=SCORED)
    result = release(settings)
    for name, options in series.items():
        expected, found = price_index(SALES, **options, **HISTORY), result.indexes.query("series == @name")
        assert found["area"].tolist() == expected["area"].tolist() and "01" in set(found["area"])
        np.testing.assert_allclose(found[["value", "lower"]], expected[["value", "lower"]])
        assert result.rows[name].used == len(SALES) - sum(expected.attrs["left_out"].values())
    assert result.rows["hedonic"].unusable == {"in no stratum": 5} and result.quality["d_withheld"].notna().all()
    assert "'=east > terraced" in set(pd.read_csv(tmp_path / "output/diagnostics/hedonic/contributions.csv")["area"])
    assert explain(settings, area="01").index.tolist() == ["index change"]
    with pytest.raises(InputError, match="is stratified"):
        value(settings, tmp_path / "sales.csv")


@pytest.mark.slow
def test_supplied_weights_hold_from_their_year_on(tmp_path):
    series = {"stock": {"method": "median", "strata": "type", "stratum_weights": "weights.csv"}}
    settings, rows = write_project(tmp_path, SALES, series), "type,year,weight\ndetached,2015,1\nterraced,2015,3\n"
    (tmp_path / "weights.csv").write_text(rows + "detached,2016,1")
    with pytest.raises(InputError, match="'terraced' has sales, but no weight for 2016"):
        release(settings)
    (tmp_path / "weights.csv").write_text(rows + "detached,2016,1\nterraced,2016,0\nflat,2016,5")
    indexes = release(settings).indexes
    found = indexes.pivot(index="period", columns="area", values="value")
    assert found.loc["2014-Q4", "all"] == pytest.approx(found.loc["2014-Q4", ["detached", "terraced"]] @ [0.25, 0.75])
    changes = found.pct_change().loc["2016-Q1":]
    np.testing.assert_allclose(changes[["all", "flat"]], changes[["detached", "detached"]])
    assert set(indexes.loc[indexes["area"] == "flat", "flag"]) == {"imputed"}


@pytest.mark.slow
def test_a_run_and_the_library_say_why_the_market_lacks_an_interval(tmp_path):
    options = {"strata": "type", "frequency": "quarter", "characteristics": "log(floor_area)"}
    sales = SALES[(SALES["type"] != "terraced") | ~SALES["date"].between("2015-04-01", "2015-09-30")]
    result = release(write_project(tmp_path, sales, {"main": options}), override_gates="None was sold.")
    with pytest.warns(UserWarning, match="0 sales in “terraced”"):
        index = price_index(sales, **options)
    for table, notices in ((result.indexes, result.notices), (index, index.attrs["notices"])):
        assert table.query("area == 'all' and lower.isna()")["period"].tolist() == ["2015-Q2", "2015-Q3"]
        assert sum("imputed stratum has none: 2, the last 2015-Q3." in each for each in notices) == 1
    for other in (price_index(SALES, **options), price_index(sales, method="median", strata="type")):
        assert not any("interval" in each for each in other.attrs["notices"])
