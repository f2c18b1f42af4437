import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, errors_against_truth, market, release, rms, write_project

from rppi.cli.evaluation import print_evaluation
from rppi.flows import evaluate
from rppi.models import InputError, price_index
from rppi.models.evaluation.splits import fold_of, half_of
from rppi.project.access import locked_out
from rppi.project.settings import load_project

MEDIAN = {"method": "median", "remove_outliers": False}
HISTORY_UNTIL = "2015-12-31"


def small_market():
    return market(sales_per_week=15)


def evaluated(folder, sales, series, roles=ROLES, **options):
    return evaluate.fn(write_project(folder, sales, series, roles), folds=2, **options).set_index("series", drop=False)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def resales_in(sales):
    sales = sales.drop_duplicates(["property_id", "date"], keep=False)
    before = sales.sort_values("date").groupby("property_id")[["date", "price"]].shift()
    return sales.assign(bought=before["date"], gain=np.log(sales["price"] / before["price"])).dropna(subset="gain")


def missed(levels, pairs, periods_back=0):
    """`levels` are by quarter."""
    bought, sold = pairs["bought"].dt.to_period("Q"), pairs["date"].dt.to_period("Q")
    until = np.maximum(sold - periods_back, bought)
    return levels[until].to_numpy() - levels[bought].to_numpy() - pairs["gain"]


@pytest.mark.slow
def test_the_series_nearest_the_areas_truth_has_the_lowest_resale_error(tmp_path, capsys):
    simulated = market(sales_per_week=15, noise=0.05, local_trends=6.0, areas=3)
    series = {
        "a-median-with-a-name-so-long-that-it-would-push-the-table-over-the-edge": MEDIAN,
        "market": {"method": "time-dummy", "characteristics": CHARACTERISTICS + " + C(area)"},
        "areas": {"method": "ols", "characteristics": CHARACTERISTICS, "by_area": True},
    }
    table = evaluated(tmp_path, simulated.sales, series)

    def distance(name):
        index = price_index(simulated.sales, history_until=HISTORY_UNTIL, **series[name])
        truth = simulated.true_index("quarter", by_area=True).query("area != 'all'")
        if not series[name].get("by_area"):
            index = index.drop(columns="area").merge(truth[["area"]].drop_duplicates(), how="cross")
        return rms(errors_against_truth(index, truth))

    assert table.sort_values("kfold_error")["series"].tolist() == sorted(series, key=distance) == list(reversed(series))
    assert table["rank"].tolist() == [1, 2, 3] and table["true_error"].is_monotonic_increasing
    assert table["kfold_p_value"].iloc[-1] < 0.001
    assert table["kfold_pairs"].nunique() == 1 and (table["note"] == "").all() and (table["fits"] == 8).all()
    assert table.loc["areas", "kfold_error"] < table.loc["areas", "kfold_market_error"]
    assert not (tmp_path / "ledger").exists() and not table.attrs["notices"]
    written = pd.read_csv(tmp_path / "output/evaluation.csv")
    assert list(written) == list(table) and np.allclose(written["kfold_error"], table["kfold_error"])

    print_evaluation(table)
    *lines, path = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 100 and f"{table['kfold_error'].iloc[0]:.2%}" in "".join(lines)
    assert any(line.startswith(f"'{table.index[0]}' ") for line in lines) and path.endswith("evaluation.csv")


@pytest.mark.slow
def test_the_true_error_is_near_the_actual_one_and_ranks_where_resales_mislead(tmp_path):
    simulated = market(sales_per_week=30, noise=0.08)
    sales = simulated.sales
    renovations = sales.sort_values("date").groupby("property_id").cumcount()
    sales = sales.assign(price=sales["price"] * 1.15**renovations, renovations=renovations)
    hedonic = {"method": "time-dummy", "frequency": "month"}
    series = {
        "sound": hedonic | {"characteristics": CHARACTERISTICS + " + C(area) + renovations"},
        "repeat": {"method": "repeat-trend", "frequency": "month", "min_holding_days": 0},
        "median": MEDIAN | {"frequency": "month"},
    }
    table = evaluated(tmp_path, sales, series)
    for name, settings in series.items():
        index = price_index(sales, history_until=HISTORY_UNTIL, **settings)
        actual = rms(errors_against_truth(index, simulated.true_index("month")))
        assert table.loc[name, "true_error"] == pytest.approx(actual, rel=0.35), name
    assert table.index[0] == "sound" and table["kfold_error"].idxmin() == "repeat"
    assert np.isnan(table["true_error_p_value"].iloc[0]) and (table["true_error_p_value"].iloc[1:] < 0.05).all()


def test_a_median_is_scored_as_by_hand_and_sees_no_copy_of_a_withheld_sale(tmp_path):
    sales = small_market().sales
    sales = sales.assign(price=sales["price"] * np.where(sales["property_id"].duplicated(), 1.25, 1))  # renovated
    pairs = resales_in(sales)
    copies = sales.loc[pairs.index].assign(**dict.fromkeys(("property_id", "sale_id"), "copy " + pairs["sale_id"]))
    sales = pd.concat([sales, copies]).reset_index(names="original")
    table = evaluated(tmp_path, sales, {"median": MEDIAN})
    [row], [notice] = table.to_dict("records"), table.attrs["notices"]
    assert "scoring.min_holding_days" in notice

    def medians(sales):
        return np.log(sales.groupby(sales["date"].dt.to_period("Q"))["price"].median())

    errors = []
    for fold in range(2):
        withheld = pairs[fold_of(pairs, 2) == fold]
        seen = sales[(fold_of(sales, 2) != fold) & ~sales["original"].isin(withheld.index)]
        errors += list(missed(medians(seen), withheld))
    assert (row["kfold_pairs"], row["kfold_error"]) == (len(pairs), pytest.approx(np.abs(errors).mean()))
    assert (row["kfold_d"], row["kfold_bias"]) == pytest.approx((np.square(errors).mean(), np.mean(errors)))
    one, other = (medians(sales[half_of(sales) == half]) for half in range(2))
    assert row["half_error"] == pytest.approx((one - other).std() / 2)
    assert row["volatility"] == pytest.approx(medians(sales).diff().std())
    assert row["revision_largest"] == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_forward_errors_and_revisions_are_those_of_indexes_made_at_the_time(tmp_path):
    sales, settings = small_market().sales, {"method": "bmn", "min_holding_days": 0}
    [row] = evaluated(tmp_path, sales, {"bmn": settings}).to_dict("records")

    def made_after(quarter, sales, **options):
        index = price_index(sales[sales["date"].dt.to_period("Q") <= quarter], **settings, **options)
        return pd.Series(np.log(index["value"].to_numpy()), index["start"].dt.to_period("Q"))

    pairs, errors = resales_in(sales).query("date > @HISTORY_UNTIL"), []
    for (fold, quarter), withheld in pairs.groupby([fold_of(pairs, 2), pairs["date"].dt.to_period("Q")]):
        stood = made_after(quarter - 1, sales[fold_of(sales, 2) != fold], history_until=HISTORY_UNTIL)
        stood[quarter] = stood.iloc[-1]
        errors += list(missed(stood, withheld))
    assert (row["forward_pairs"], row["forward_error"]) == (len(pairs), pytest.approx(np.abs(errors).mean()))

    vintages = [made_after(quarter, sales) for quarter in pd.period_range("2015Q4", "2016Q3", freq="Q")]
    *earlier, last = (vintage - vintage.iloc[:4].mean() for vintage in vintages)
    revisions = [last[vintage.index[-1]] - vintage.iloc[-1] for vintage in earlier]
    assert (row["revision"], row["revision_mean"]) == pytest.approx((np.abs(revisions).mean(), np.mean(revisions)))


@pytest.mark.slow
def test_it_ignores_the_ledger_its_lock_and_the_order_of_rows(tmp_path):
    sales = small_market().sales
    release(write_project(tmp_path / "published", sales, {"one": MEDIAN | {"frequency": "year"}}))
    ledger, cache = tmp_path / "published/ledger", tmp_path / "published/cache"
    with locked_out(load_project(ledger.parent)):
        before = files_in(ledger)
        table = evaluated(tmp_path / "published", None, {"one": MEDIAN})
        cached = files_in(cache)
        again = evaluated(tmp_path / "published", sales.sample(frac=1, random_state=0), {"one": MEDIAN})
        assert files_in(ledger) == before
    pd.testing.assert_frame_equal(table, again, check_exact=True)
    computed = {path.relative_to(cache).parts[0] for path in files_in(cache).keys() - cached.keys()}
    assert computed <= {"ingest", "validate", "delivered", "changes"}


def test_what_cannot_be_measured_is_empty_and_has_a_reason(tmp_path, capsys):
    sales, day = small_market().sales, dt.date(2015, 6, 30)
    series = {
        "no-halves": MEDIAN | {"strata": "type", "min_sales": 400},
        "nothing": MEDIAN | {"strata": "type", "min_sales": 5000},
    }
    table = evaluated(tmp_path, sales, series, roles=("date", "price"), as_of=day)
    assert table["rank"].isna().all() and table["half_error"].isna().all() and (table["cutoff"] == str(day)).all()
    assert table.loc["no-halves", ["volatility", "drift", "revision"]].notna().all()
    assert "half 1 failed. strata: none has min_sales = 400" in table.loc["no-halves", "note"]
    assert "need property_id" in table.loc["no-halves", "note"]
    assert table.loc["nothing", "note"].startswith("No measures: the fit for all sales failed.")
    print_evaluation(table)
    assert "There is no ranking" in capsys.readouterr().out

    with pytest.raises(InputError, match="none has min_sales = 5000"):
        evaluate.fn(tmp_path, series=["nothing"])
    with pytest.raises(InputError, match="Did you mean 'nothing'"):
        evaluate.fn(tmp_path, series=["nothin"])
    with pytest.raises(InputError, match="--folds 1"):
        evaluate.fn(tmp_path, folds=1)


def test_too_few_resales_leave_the_other_measures(tmp_path):
    sales = small_market().sales.drop_duplicates("property_id")
    table = evaluated(tmp_path, sales, {"median": MEDIAN, "bmn": {"method": "bmn"}})
    assert table.loc["median", "note"] == "No resale error: it needs 10 resales, and the sales hold 0."
    assert table.loc["median", "half_error"] > 0 and "can use none of these sales" in table.loc["bmn", "note"]


@pytest.mark.slow
def test_the_latest_sales_are_valued_without_being_seen(tmp_path, capsys):
    sales, series = (
        market().sales,
        {"main": {"frequency": "month", "characteristics": CHARACTERISTICS}, "median": MEDIAN},
    )
    is_latest = sales["date"] > sales["date"].max() - pd.Timedelta(days=56)
    table = evaluate.fn(
        write_project(tmp_path, sales.assign(price=sales["price"] * (1 + 0.1 * is_latest)), series), folds=2
    )
    main, median = (table.set_index("series").loc[name] for name in series)
    assert main["valuation_sales"] == is_latest.sum() and np.isnan(median["valuation_error"])
    assert main["valuation_ratio"] == pytest.approx(1 / 1.1, abs=0.04) and 8 < main["valuation_cod"] < 16
    print_evaluation(table)
    assert f"{main['valuation_prd']:.3f}" in capsys.readouterr().out
