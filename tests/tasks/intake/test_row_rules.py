import numpy as np
import pandas as pd
import pytest
from deliveries import project_with, read
from support import assert_same_numbers, market

from rppi.flows import check, run
from rppi.models import InputError
from rppi.models.engine.running import MemoryRunner
from rppi.project.settings import load_project
from rppi.tasks.intake.ingest import typed_files
from rppi.tasks.intake.sales_files import HashedFile

SALES = market(years=1, keying_errors=0).sales[["sale_id", "date", "price", "type"]]
BY_ID = ('deleted = { status = "D" }', 'sale_id = "sale_id"')


def kept(rows, *columns):
    return sorted(rows.loc[rows["set_aside"] == "", list(columns)].itertuples(index=False, name=None))


@pytest.mark.parametrize("seed", range(2))
def test_files_of_changes_give_what_applying_them_in_turn_gives(tmp_path, seed):
    random, files, expected = np.random.default_rng(seed), {}, {}
    for number in range(1, 12):  # in10 must follow in9
        ids = random.choice(30, 10, replace=False)
        changes = {"sale_id": ids, "date": "2016-01-01", "price": random.integers(1, 999, 10)}
        files[f"in{number}"] = file = pd.DataFrame(changes | {"status": random.choice(list("AACD"), 10)})
        expected |= {str(row.sale_id): None if row.status == "D" else row.price for row in file.itertuples()}
    rows = read(tmp_path, files, *BY_ID)
    assert kept(rows, "sale_id", "price") == sorted((name, price) for name, price in expected.items() if price)
    assert set(rows["set_aside"].str.split(" (", regex=False).str[0]) == {
        "",
        "superseded",
        "deleted",
        "marks a deletion",
    }


def test_ids_that_restart_in_each_file_are_refused(tmp_path):
    files = {f"in{part}": SALES[part * 500 :][:100].assign(sale_id=range(100)) for part in (1, 2)}
    with pytest.raises(InputError, match="in1 and in2 share 100 sale ids"):
        read(tmp_path, files, columns=BY_ID[1])


def test_without_ids_overlaps_go_and_coincidences_stay(tmp_path):
    sales = SALES.sort_values("date").assign(price=SALES["price"].round(-5))  # many rows are alike
    whole = kept(read(tmp_path, {"in1": sales}), "date", "price")
    months = sales["date"].dt.month
    overlapping = {"in1": sales[months <= 8], "in2": sales[months >= 6].sample(frac=1, random_state=0)}
    assert kept(read(tmp_path, overlapping), "date", "price") == whole
    assert kept(read(tmp_path, {"in1": sales[::2], "in2": sales[1::2]}), "date", "price") == whole


DEEDS = """deed,date,price,kind,floor,land
1,2016-01-01,100,house,90,0.1
1,2016-01-01,100,house,90,0.2
1,2016-01-01,100,house,90,0.3
2,2016-01-02,200,flat,50,
2,2016-01-02,200,cellar,0,
3,2016-01-03,300,flat,50,
3,2016-01-03,300,flat,60,
4,2016-01-04,400,flat,50,
4,2016-01-04,400,shop,60,
5,2016-01-05,500,house,0,0.7
5,2016-01-05,500,house,0,0.7
,2016-01-06,600,FLAT,0,
,2016-01-06,600,flat,0,
6,2016-01-07,1,flat,40,
7,2016-01-07,,flat,40,
"""
RULES = """missing = { floor = 0 }
deeds = { id = "deed", sum = "land", drop_with = { kind = "shop" } }
[sales.filters]
kind = { keep = ["house", "flat", "huose"] }
land = { max = 1 }
price = { min = 10, drop = "" }"""


def test_filters_and_deeds_give_each_row_its_reason_in_any_order(tmp_path):
    lines = RULES, 'floor_area = "floor"\nlot_area = "land"'
    rows = read(tmp_path, {"in": DEEDS}, *lines)
    assert rows["set_aside"].tolist() == [
        *("", "merged (into row 2)", "merged (into row 2)", "", "kind is not one to keep"),
        *["its deed covers several properties"] * 2,
        *("its deed has a row with a kind to drop", "kind is not one to keep", "land is above 1"),
        *("merged (into row 11)", "", "", "price is below 10", "price is empty"),
    ]
    assert rows.loc[0, "lot_area"] == pytest.approx(0.6) and np.isnan(rows.loc[11, "floor_area"])
    assert "no row has 'huose' in 'kind'. Did you mean 'house'?" in rows.attrs["conventions"]["notices"][0]
    header, *body = DEEDS.splitlines()
    for seed in range(2):
        again = read(tmp_path, {"in": "\n".join([header, *np.random.default_rng(seed).permutation(body)])}, *lines)
        np.testing.assert_array_equal(kept(again, "price", "lot_area"), kept(rows, "price", "lot_area"))


@pytest.mark.slow
def test_a_run_accounts_for_every_row_and_matches_the_clean_file(tmp_path, tmp_path_factory):
    expected = run.fn(project_with(tmp_path_factory.mktemp("clean"), {"in": SALES[10:]}, columns=BY_ID[1])).indexes
    first = SALES[:1500].assign(status="A", price=SALES["price"].mask(SALES.index.isin(range(20, 25)), 7e6))
    odd = SALES[-3:].assign(sale_id=list("abc"), price=["0", "1", "much"])
    second = pd.concat([SALES[:10].assign(status="D", price=None), SALES[20:25], SALES[1400:], odd])
    second["date"] = second["date"].dt.strftime("%d/%m/%Y")
    files = {"in1": first, "in2": second.to_csv(sep=";")}
    settings = project_with(tmp_path, files, *BY_ID, "[sales.filters]\nprice = { min = 1000 }")
    assert f"= {len(SALES) - 10:,} sales + 1 quarantined (see quarantine.csv) + 127 set aside." in check(settings)[0]
    assert not (tmp_path / "ledger").exists()
    settings.write_text(settings.read_text().replace('"in*"', '"**/*"'))  # not the project's own files

    result = run.fn(settings)
    assert_same_numbers(result.indexes, expected)
    counts, excluded = result.rows["main"], pd.read_csv(tmp_path / "output/excluded.csv")
    assert counts.read == len(first) + len(second) == counts.used + 1 + counts.outliers + counts.filtered
    assert len(excluded) == counts.outliers + counts.filtered and not excluded.duplicated(["file", "row"]).any()
    reasons = {"superseded (by in2)": 105, "deleted (by in2)": 10, "marks a deletion": 10, "price is below 1,000": 2}
    assert excluded["reason"].value_counts()[list(reasons)].to_dict() == reasons
    settings.write_text(settings.read_text().replace("min = 1000", "min = 2000"))
    assert any(line.startswith("sales.filters has changed since the last release") for line in check(settings))


def test_a_delivery_is_held_against_how_the_last_release_read(tmp_path):
    def delivery(form, *lines):
        return project_with(tmp_path, {"in": SALES.assign(date=SALES["date"].dt.strftime(form))}, *lines)

    run.fn(delivery("%d/%m/%Y"))
    with pytest.raises(InputError, match=r"was 'day first' in the last release.*date_format = \"%m/%d/%Y\""):
        check(delivery("%m/%d/%Y"))
    assert run.fn(delivery("%m/%d/%Y", 'date_format = "%m/%d/%Y"')).release is None


def test_a_new_decimal_mark_or_currency_is_reported(tmp_path):
    def conventions(price):
        project = load_project(project_with(tmp_path, {"in": (text := f"date;price\n2016-01-01;{price}")}))
        return typed_files(project, MemoryRunner(), {"in": HashedFile(text.encode, text)})[1]

    before, now = map(conventions, ("7,5 kr", "€1.5"))
    now.compare(before.used)
    assert now.notices == [
        "The decimal mark of price was ',' in the last release, and now seems to be '.'.",
        "The unit of price was 'kr' in the last release, and now seems to be '€'.",
    ]


@pytest.mark.parametrize(
    ("form", "frequency", "period"),
    [("%Y-%m", "week", "month"), ("%Y-%m-15", "week", "month"), ("%Y-Q1", "month", "quarter")],
)
def test_a_series_may_be_no_finer_than_the_dates(tmp_path, form, frequency, period):
    sales = SALES.assign(date=SALES["date"].dt.strftime(form))
    with pytest.raises(InputError, match=f'series.main.frequency is {frequency}, .* Set frequency = "{period}"'):
        check(project_with(tmp_path, {"in": sales}, series=f'frequency = "{frequency}"'))
