import gzip

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod, Transformer
from support import CHARACTERISTICS, ROLES, assert_same_numbers, market, write_project
from support import release as run

from rppi.expectations.checks import failing_rows
from rppi.expectations.indexes import index_checks
from rppi.models import GateError, InputError
from rppi.models.reading.cells import as_dates, as_numbers, as_text
from rppi.models.reading.projection import local_projection, to_metres
from rppi.project.settings import load_project
from rppi.tasks.reading.readers import Layout, read_tables

SALES = market(years=1, keying_errors=0).sales
SERIES = {"hedonic": {"method": "ols", "characteristics": CHARACTERISTICS}}


@pytest.mark.slow
def test_csv_parquet_and_split_files_give_the_same_index(tmp_path):
    sales = SALES.assign(area=SALES["area"].str[1:].astype(int).mask(SALES.index % 50 == 0))
    expected = run(write_project(tmp_path / "csv", sales.astype({"area": "Int64"}), SERIES)).indexes
    assert_same_numbers(run(write_project(tmp_path / "parquet", sales, SERIES, file="sales.parquet")).indexes, expected)

    settings = write_project(tmp_path / "split", None, SERIES, file="part-*")
    text = sales.astype({"area": "Int64"})
    (settings.parent / "part-1").write_bytes(gzip.compress(text[::2].to_csv(sep=";").encode("utf-8-sig")))
    (settings.parent / "part-2").write_bytes(
        text[1::2].rename(columns=str.upper).to_csv(sep="\t", lineterminator="\r\n").encode("utf-16")
    )
    assert_same_numbers(run(settings).indexes, expected)


def test_every_row_is_used_or_listed_with_its_line_and_reason(tmp_path):
    sales = SALES.astype("str")
    faults = {
        10: ("price", "=1+1", "is not a number"),
        11: ("price", "0", "is not above zero"),
        12: ("price", "", "is empty"),
        13: ("date", "2014-02-30", "is not a date"),
        14: ("floor_area", "-5", "is not above zero"),
        15: ("grade", "good", "is not a number"),
        16: ("registered", "2013-01-01", "is before the date of sale"),
        1700: ("sale_id", sales.loc[3, "sale_id"], "repeats an earlier sale's id"),
    }
    for row, (column, value, _) in faults.items():
        sales.loc[row, column] = value
    sales.loc[1000:1099, "x"] = ""
    sales.loc[30, "age"] = ""
    sales.loc[900, "price"] = str(float(sales.loc[900, "price"]) * 10)
    settings = write_project(
        tmp_path,
        sales,
        SERIES | {"median": {"method": "median"}, "gam": {"method": "gam", "basis_size": 10}},
        roles=(*ROLES, "registered"),
    )
    with (tmp_path / "sales.csv").open("a") as file:
        file.write("\n\nS1,H1,2014-05-05\n")
    result = run(settings)

    quarantine = pd.read_csv(tmp_path / "output/quarantine.csv").set_index("row")
    assert list(quarantine.index) == [*(row + 2 for row in faults), len(sales) + 4]
    for row, (column, _, reason) in faults.items():
        assert quarantine.loc[row + 2, "column"] == column
        assert quarantine.loc[row + 2, "reason"].startswith(reason)
    assert quarantine.loc[12, "value"] == "'=1+1"
    assert quarantine["value"].iloc[-1] == "S1,H1,2014-05-05"

    counts, excluded = (
        result.rows["hedonic"],
        pd.read_csv(tmp_path / "output/excluded.csv").query("series == 'hedonic'"),
    )
    assert (counts.read, counts.quarantined, counts.imputed) == (len(sales) + 1, 9, 1)
    assert "gam: 100 sales are left out: no coordinates." in result.notices
    assert result.rows["median"].quarantined == 8  # it doesn't use the grade
    assert counts.used == counts.read - 9 - len(excluded) == result.headline("hedonic")["sales"].sum()
    assert excluded.set_index("row").loc[902, "fate"] == "outlier"


def test_a_delivery_that_fails_as_a_whole_publishes_nothing(tmp_path):
    with pytest.raises(GateError, match=r"price is not above zero; first in sales\.csv, row 2"):
        run(write_project(tmp_path, SALES.assign(price=SALES["price"] * (SALES.index % 10 > 0)), SERIES))
    with pytest.raises(GateError, match=r"is not a place in EPSG:4326 \(see sales\.crs"):
        run(write_project(tmp_path, SALES.assign(y=SALES["y"] + 5e6), SERIES, crs="EPSG:4326"))
    with pytest.raises(InputError, match=r"no column 'price'.*Did you mean 'Prices'"):
        run(write_project(tmp_path, SALES.rename(columns={"price": "Prices"}), SERIES))
    with pytest.raises(InputError, match="no rows"):
        run(write_project(tmp_path, SALES[:0], SERIES))
    assert not (tmp_path / "ledger/releases").exists()
    assert not (tmp_path / "output/indexes.csv").exists()


@pytest.mark.slow
def test_the_outgoing_suite_catches_a_broken_table(tmp_path):
    table = run(write_project(tmp_path, SALES, SERIES)).indexes
    table.loc[0, "value"], table.loc[1, "value"], table.loc[2, "lower"] = np.nan, np.inf, 500
    table = pd.concat([table, table[3:4]])
    failures = zip(index_checks(), failing_rows("indexes", index_checks(), table), strict=True)
    assert {check.reason: rows.tolist() for check, rows in failures if len(rows)} == {
        "is empty": [0],
        "is beyond any real index": [1],
        "is below its interval": [2],
        "appears twice": [3, 4],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a,b\n1,2\n"3,4\n5,6\n', "line 3"),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", "line 3 is not text in UTF-8"),
        (b"a,a,b\n1,2,3\n", "2 columns called 'a'"),
        (b"", "no header"),
        (b"PAR1 and no more", "damaged Parquet"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-6], "damaged gzip"),
    ],
)
def test_unreadable_files_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_tables(tmp_path / "sales.csv", content, {"a": "a setting", "b": "a setting"}, Layout())


def test_cells_are_never_guessed():
    text = as_text(pd.Series(["20141013T000000", "2014-10-13 23:30:00-08:00", "01/02/2014", "2014-10", " NA "]))
    assert as_dates(text, None).astype("str").fillna("").tolist() == ["2014-10-13", "2014-10-13", "", "", ""]
    assert as_dates(text, "%d/%m/%Y")[2] == pd.Timestamp("2014-02-01")
    numbers = as_numbers(as_text(pd.Series([" 1.5e3", "+2", "1,234", "inf", "1e999"])))
    np.testing.assert_array_equal(numbers, [1500, 2, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("crs", "centre"), [("EPSG:4326", (151.2, -33.9)), ("EPSG:2285", (-122.3, 47.6)), ("EPSG:3857", (10.7, 59.9))]
)
def test_projected_distances_are_metres(crs, centre):
    degrees = np.array([centre, np.add(centre, [0.1, 0.05])])
    places = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*degrees.T))
    metres = to_metres(crs, local_projection(crs, places, np.zeros(2, int)), places)
    assert np.hypot(*(metres[1] - metres[0])) == pytest.approx(Geod(ellps="WGS84").inv(*degrees.ravel())[2], rel=0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\nprice =", "\nprize =", r"sales\.columns\.prize: .*Did you mean 'price'"),
        ('method = "gam"', 'method = "gam"\nfrequency = "daily"', r"series\.main\.frequency: .*'week'.*not 'daily'"),
        ('x = "x"\ny = "y"', "", r"series\.main needs x and y"),
        ("[release]", "[release]\nlag_days = -1", r"release\.lag_days"),
        ("[release]", "[release", "not valid TOML"),
        ("[sales]", "format = 2\n[sales]", "Upgrade"),
    ],
)
def test_bad_settings_are_named(tmp_path, old, new, message):
    settings = write_project(tmp_path, None, {"main": {"method": "gam"}})
    settings.write_text(settings.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_project(settings)
