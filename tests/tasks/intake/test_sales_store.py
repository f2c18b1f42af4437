"""How the sales are cut into pieces and partitions changes no result, and an update reads few of them."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest
from deliveries import read
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CHARACTERISTICS, ROLES, SCORED, market, release, write_project

from rppi.flows import check, prune
from rppi.models import GateError, InputError
from rppi.models.evaluation import scores
from rppi.models.simulation.country import simulate_country
from rppi.project import partitions, store
from rppi.project.artifacts import Artifact
from rppi.project.partitions import partitioned
from rppi.tasks.reading.readers import delimited, table

MONTHLY = {"frequency": "month", "characteristics": CHARACTERISTICS}
LISTS = ("excluded.csv", "quarantine.csv", "late_sales.csv")


def cut_small(patch, partition_rows, piece_rows=10**6):
    patch.setattr(partitions, "PARTITION_ROWS", partition_rows)
    patch.setattr(table, "PIECE_ROWS", piece_rows)
    patch.setattr(delimited, "PARTITION_LENGTH", 10 * piece_rows)


def listed(result, name):
    lines = pd.read_csv(result.output / name, dtype="str")
    return lines.sort_values(list(lines.columns), ignore_index=True)


@given(st.dictionaries(st.integers(23_900, 24_300), st.integers(1, 90_000), min_size=1), st.integers(1, 200_000))
def test_partitions_hold_each_month_once_and_new_rows_move_only_the_bounds_of_their_own(counts, more):
    before, last = partitioned(counts), max(counts)
    assert [month for own in before for month in own] == sorted(counts)
    assert all(len(own) == 1 or sum(map(counts.get, own)) <= partitions.PARTITION_ROWS for own in before)
    assert partitioned(counts | {last: counts[last] + more})[: len(before) - 1] == before[:-1]


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_rules_give_the_same_reasons_where_ids_and_deeds_cross_partitions(tmp_path_factory, seed):
    random = np.random.default_rng(seed)

    def rows(count):
        return pd.DataFrame(
            {
                "id": random.choice([*map(str, range(70)), ""], count),
                "deed": random.choice([*map(str, range(90)), *[""] * 30], count),
                "date": random.choice([*(f"2016-{month:02}-01" for month in (1, 2, 5, 9, 12)), "never"], count),
                "price": 100,
                "lot": random.integers(1, 4, count),
                "state": random.choice(["", "", "", "", "gone", "shop"], count),
            }
        )

    files, columns = {"in1": rows(60), "in2": rows(25), "in3": rows(10)}, 'sale_id = "id"\nlot_area = "lot"'
    rules = 'deleted = { state = "gone" }\ndeeds = { id = "deed", sum = "lot", drop_with = { state = "shop" } }'
    whole = read(tmp_path_factory.mktemp("whole"), files, rules, columns)
    with pytest.MonkeyPatch.context() as patch:
        cut_small(patch, 10, 20)
        parted = read(tmp_path_factory.mktemp("parted"), files, rules, columns)
    pd.testing.assert_frame_equal(parted, whole)
    assert parted.attrs == whole.attrs and whole["set_aside"].nunique() > 4


def test_a_late_piece_settles_how_the_earlier_ones_are_read(tmp_path, monkeypatch):
    cut_small(monkeypatch, 50, 40)
    lines = ["03/02/2016;250.000;7"] * 200 + ["13/02/2016;1.250.000;flat"] * 300
    rows = read(
        tmp_path, {"in": "\n".join(["date;price;kind", *lines])}, series='method = "ols"\ncharacteristics = "kind"'
    )
    assert rows.loc[0, ["date", "price", "trait:kind"]].tolist() == [pd.Timestamp("2016-02-03"), 250_000, "7"]


@pytest.mark.parametrize(
    ("first", "then", "message"),
    [("13/02/2016;5", "02/13/2016;5", "two orders|day first"), ("2016-02-03;250.000", "2016-02-03;7", "no other cell")],
)
def test_pieces_that_disagree_or_leave_a_doubt_are_refused(tmp_path, monkeypatch, first, then, message):
    cut_small(monkeypatch, 50, 40)
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"in": "\n".join(["date;price", *[first] * 200, *[then] * 200, "2016-02-03;12.5"])})


def deliveries_with_mishaps(sales):
    """The history; then new sales, late ones, moved dates and deletions; and then a change of unit."""
    sales = sales.sample(frac=1, random_state=0).reset_index(drop=True)
    sales.loc[:5, "price"], sales.loc[6:40, "floor_area"] = -1, np.nan
    sales.loc[41:200, "area"] = sales.loc[41:200, "area"].str.lower()
    is_late, end = sales.index % 97 == 0, sales["date"].max()
    first = sales.loc[(sales["date"] <= end - pd.DateOffset(months=4)) & ~is_late]
    second = sales.loc[sales["date"] <= end - pd.DateOffset(months=2)].drop(index=first.index[300:308])
    second.loc[first.index[310:330], "date"] = first["date"].iloc[330:350].to_numpy()
    is_new = sales["date"] > second["date"].max()
    return first, second, pd.concat([second, sales.loc[is_new].assign(price=lambda own: 100 * own["price"])])


@pytest.mark.slow
@pytest.mark.parametrize("is_country", [False, True])
def test_many_partitions_give_the_releases_of_one(tmp_path, is_country):
    made = (
        simulate_country(cities=3, areas=3, sales_per_week=45, years=3)
        if is_country
        else market(sales_per_week=40, years=3)
    )
    deliveries = deliveries_with_mishaps(made.sales)
    others = {"pairs": {"method": "bmn"}, "strata": {"method": "median", "strata": "type"}}  # which know no markets
    series = {"main": MONTHLY | {"by_area": True}} | ({} if is_country else others)
    history = {"history_until": f"{made.sales['date'].min().year + 1}-10-31", "lag_days": 10}

    def released(folder):
        found = []
        for sales in deliveries[:2]:
            project = write_project(
                folder, sales, series, ROLES, history, sections=SCORED | {"report": {"late_effects": not is_country}}
            )
            result = release(project)
            found.append((result, [listed(result, name) for name in LISTS], check(project)[:-1]))
        with pytest.raises(GateError, match="max_shift"):
            release(write_project(folder, deliveries[2], series, ROLES, history, sections=SCORED))
        return found, [listed(result, name) for name in ("gates.csv", "gate_rows.csv")]

    whole, whole_findings = released(tmp_path / "whole")
    with pytest.MonkeyPatch.context() as patch:
        cut_small(patch, 1200, 2000)
        parted, parted_findings = released(tmp_path / "parted")
    for (one, lists, lines), (other, other_lists, other_lines) in zip(whole, parted, strict=True):
        pd.testing.assert_frame_equal(one.indexes, other.indexes, check_exact=True)
        pd.testing.assert_frame_equal(one.quality, other.quality, check_exact=True)
        assert (one.rows, one.notices, lines) == (other.rows, other.notices, other_lines)
        list(map(pd.testing.assert_frame_equal, lists, other_lists))
    list(map(pd.testing.assert_frame_equal, whole_findings, parted_findings))
    assert set(whole[1][0].rows["main"].after_closing) == {"late", "corrected", "deleted"}
    assert parted[0][0].computed["validate"] > 5 and whole[0][0].computed["validate"] == 1


@pytest.mark.slow
def test_an_update_reads_no_more_sales_for_a_longer_history_and_equals_a_run_without_cache(tmp_path, monkeypatch):
    cut_small(monkeypatch, 1500)
    monkeypatch.setattr(scores, "MOST_SCORED", 1500)
    monkeypatch.setattr("rppi.models.engine.steps.diagnostics.MOST_PLACES", 1000)
    monkeypatch.setattr("rppi.tasks.report.drawing.geography.MOST_PLACES", 1000)
    monkeypatch.setattr("rppi.models.preparation.screening.LEARNT_FROM", 1000)
    sales, read_rows, plain_read = market(sales_per_week=40, years=12, first_year=2005).sales, [], Artifact._table

    def counting(artifact, columns=None):
        rows = plain_read(artifact, columns)
        read_rows.append(len(rows) if {"price", "log_price"} & set(rows) else 0)
        return rows

    monkeypatch.setattr(Artifact, "_table", counting)

    def updated(folder, since):
        own = sales.loc[sales["date"].between(since, "2016-10-31")]
        project = write_project(folder, own, {"main": MONTHLY}, sections=SCORED)
        project.write_text(project.read_text().replace("sales.csv", "sales*.csv"))
        release(project, as_of=dt.date(2016, 10, 31))
        prune(project)
        sales.loc[sales["date"].between("2016-11-01", "2016-11-30")].to_csv(folder / "sales2.csv", index=False)
        shutil.copytree(folder, folder.with_name("afresh"), ignore=shutil.ignore_patterns("cache"), dirs_exist_ok=True)
        read_rows.clear()
        return release(project, as_of=dt.date(2016, 11, 30)), sum(read_rows)

    short = updated(tmp_path / "short/project", "2014-01-01")[1]
    update, long = updated(tmp_path / "long/project", "2005-01-01")
    assert long < 1.3 * short
    assert update.computed["ingest"] == update.computed["recent-outliers"] == update.computed["period-outliers"] == 1
    assert update.computed["validate"] <= 2 < update.reused["validate"] / 5
    assert not {"training-outliers", "calibrate", "tune", "impute-earlier"} & set(update.computed)
    afresh = release(tmp_path / "long/afresh", as_of=dt.date(2016, 11, 30))
    for name in ("indexes.csv", "quality.csv", *LISTS):
        assert (update.output / name).read_text() == (afresh.output / name).read_text()


def test_damage_that_shows_only_when_a_large_artifact_is_read_is_mended(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHECKED_WHEN_FOUND", 0)
    project = write_project(tmp_path, market(sales_per_week=25, years=2).sales, {"main": {"method": "median"}})
    first = release(project)
    for path in (tmp_path / "cache").glob("[lv]*/*/*.parquet"):
        path.write_bytes(path.read_bytes()[::-1])
    again = release(project)
    assert again.indexes.equals(first.indexes) and again.computed["validate"] == again.computed["links"] == 1
