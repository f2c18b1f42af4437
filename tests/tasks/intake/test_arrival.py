"""Later files correct earlier ones, whatever their names; and a column or a value may get another name."""

import os

import pandas as pd
import pytest
from deliveries import read
from support import assert_same_numbers, market, release, write_project

from rppi.flows import check, evaluate
from rppi.models import InputError

SALES = market(years=2).sales
SERIES = {"main": {"method": "time-dummy", "frequency": "month", "characteristics": "log(floor_area) + C(type)"}}
JANUARY = SALES[SALES["date"] <= "2015-02-02"]
CORRECTIONS = JANUARY[-12:].assign(price=JANUARY["price"] + 1000)
FEBRUARY = pd.concat([CORRECTIONS, SALES[SALES["date"].between("2015-02-03", "2015-03-02")]])


def deliver(folder, files, path="sales_*.csv"):
    settings = write_project(folder, None, SERIES, path=path)
    for name, sales in files.items():
        sales.to_csv(folder / f"sales_{name}.csv", index=False)
    return settings


def superseded(folder):
    return set(pd.read_csv(folder / "output/excluded.csv").query("reason.str.startswith('superseded')")["file"])


@pytest.mark.slow
def test_files_count_in_the_order_in_which_releases_first_read_them(tmp_path):
    release(deliver(tmp_path, {"Jan": JANUARY}))
    assert release(deliver(tmp_path, {"Feb": FEBRUARY})).release == 2
    assert superseded(tmp_path) == {"sales_Jan.csv"} and release(tmp_path).release is None
    assert len(evaluate.fn(tmp_path, folds=2)) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("later", "sales", "sign"),
    [
        ("Feb", FEBRUARY, "has later sales"),
        ("Feb", pd.concat([JANUARY[:-12], FEBRUARY]), "has later sales"),
        ("Fixes", CORRECTIONS, "looks like corrections to it"),
        ("Fixed", pd.concat([JANUARY[:-12], CORRECTIONS]), "was written later"),
    ],
    ids=["a month", "all so far", "corrections", "the same again"],
)
def test_files_that_arrive_together_against_the_order_of_their_names_stop_the_run(tmp_path, later, sales, sign):
    settings = deliver(tmp_path, {"Jan": JANUARY, later: sales})
    if sign == "was written later":
        os.utime(tmp_path / "sales_Jan.csv", (1e9, 1e9))
    order = (
        ["sales_*.csv", "sales_Fixes.csv"]
        if later == "Fixes"
        else ["sales_Jan.csv", f"sales_{later}.csv", "sales_*.csv"]
    )
    with pytest.raises(InputError, match=rf"would overrule sales_{later}.csv on 12 sales, .* {sign}") as error:
        check(settings)
    assert str(order).replace("'", '"') in str(error.value)
    release(deliver(tmp_path, {}, order))
    assert superseded(tmp_path) == {"sales_Jan.csv"}


@pytest.mark.slow
def test_the_offered_order_keeps_the_older_files_first(tmp_path):
    release(deliver(tmp_path, {"old": JANUARY[:-300]}))
    with pytest.raises(
        InputError, match=r'path = \["sales_old.csv", "sales_Jan.csv", "sales_Feb.csv", "sales_\*.csv"\]'
    ):
        check(deliver(tmp_path, {"Jan": JANUARY[-300:], "Feb": FEBRUARY}))


@pytest.mark.slow
def test_a_file_of_corrections_that_is_sent_again_does_not_lose_to_a_newer_name(tmp_path):
    release(deliver(tmp_path, {"0": JANUARY[:-300], "1": JANUARY[:1]}))
    release(deliver(tmp_path, {"2": JANUARY[-300:]}))
    with pytest.raises(InputError, match=r'looks like corrections.*path = \["sales_\*.csv", "sales_1.csv"\]'):
        check(deliver(tmp_path, {"1": CORRECTIONS}))


@pytest.mark.slow
def test_names_in_order_and_files_that_agree_need_no_list(tmp_path):
    assert check(deliver(tmp_path / "ordered", {"1": JANUARY, "2": FEBRUARY, "3": JANUARY[:5].assign(price=1e5)}))
    assert check(deliver(tmp_path / "agreeing", {"Jan": JANUARY, "Feb": SALES[SALES["date"] <= "2015-03-02"]}))


@pytest.mark.slow
def test_an_old_file_that_turns_up_late_does_not_undo_corrections(tmp_path):
    release(deliver(tmp_path, {"2": pd.concat([JANUARY[:-12], FEBRUARY])}))
    with pytest.raises(InputError, match=r"sales_1.csv would overrule sales_2.csv"):
        release(deliver(tmp_path, {"1": JANUARY}))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_a_renamed_column_and_value_need_no_new_edition(tmp_path, kind):
    later, types = FEBRUARY[12:], sorted(set(SALES["type"]))
    for folder in ("same", "renamed"):
        release(deliver(tmp_path / folder, {"1": JANUARY}))
    expected = release(deliver(tmp_path / "same", {"2": later}))
    renamed = later.assign(type=later["type"].map(types.index)).rename(columns={"price": "Amount", "type": "kind"})
    writer = {"csv": renamed.to_csv, "parquet": renamed.to_parquet, "xlsx": renamed.to_excel}[kind]
    writer(tmp_path / f"renamed/sales_2.{kind}", index=False)
    with pytest.raises(InputError, match=r"has no column.*\[sales.aliases\]"):
        release(write_project(tmp_path / "renamed", None, SERIES, path="sales_*"))
    names = {"aliases": {"price": ["sum", "amount"], "type": "kind"}, "recode": {"type": dict(enumerate(types))}}
    names["recode"]["type"] = {str(code): name for code, name in names["recode"]["type"].items()}
    found = release(write_project(tmp_path / "renamed", None, SERIES, path="sales_*", **names))
    assert_same_numbers(found.indexes, expected.indexes)


def test_a_value_is_recoded_once_and_before_the_filters(tmp_path):
    text = "date,price,amount,kind,rooms\n2016-01-13,10,1,a,10+\n2016-01-14,20,2,B,2\n2016-01-15,30,3,c,\n"
    rows = read(
        tmp_path,
        {"in.csv": text},
        sales='aliases = { price = "amount" }\nrecode = { kind = { A = "b", b = "a" }, rooms = { "10+" = 10 } }',
        rest='[sales.filters]\nkind = { drop = "a" }',
        series='characteristics = "kind + rooms"',
    )
    assert rows["trait:kind"].tolist() == ["b", "a", "c"] and (rows["set_aside"] != "").tolist() == [False, True, False]
    assert rows["trait:rooms"].fillna(-1).tolist() == [10, 2, -1] and rows["price"].tolist() == [10, 20, 30]
