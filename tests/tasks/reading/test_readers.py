import gzip
import io
import unicodedata
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from deliveries import read

from rppi.models import InputError
from rppi.models.preparation.design import Design
from rppi.models.preparation.formula import column_uses
from rppi.tasks.reading.readers import unpacking

SALES = pd.DataFrame(
    {
        "id": ["007", "008", "010", "011"],
        "date": ["2016-01-31", "2016-02-01", "2016-03-15", "2016-12-09"],
        "price": [1250000, 99500, 310000, 420000],
        "Fläche m²": [120.5, 1.234, None, 80],
        "town": ["Zürich", "Genève, Ville", "Zürich", "Sion"],
    }
)
CSV = SALES.to_csv(index=False)
HEADER, _, BODY = CSV.partition("\n")
LINES = {"columns": 'sale_id = "id"\narea = "town"', "series": 'method = "median"\ncharacteristics = "`Fläche m²`"'}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = "000"
    book.save(buffer)
    return buffer.getvalue()


TYPED = SALES.assign(date=pd.to_datetime(SALES["date"]))
ROWS = [list(SALES), *TYPED.astype({"id": int}).astype(object).replace(np.nan, None).to_numpy().tolist()]
LOCAL = SALES.assign(date=TYPED["date"].dt.strftime("%d.%m.%Y"), price=["1.250.000 €", "99.500 €", "310.000", "420000"])
SAVED = {
    "utf-8 with a mark": CSV.encode("utf-8-sig"),
    "utf-16 and tabs": SALES.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "cp1252": CSV.encode("cp1252"),
    "loose accents": unicodedata.normalize("NFD", CSV),
    "old Mac": CSV.replace("\n", "\r") + "\x1a",
    "pipes": SALES.to_csv(index=False, sep="|", na_rep="NULL"),
    "German": LOCAL.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "titles": f"sep=,\nSales; all of them\nMade on,2017-01-05\n\n{HEADER}\n\n{BODY},,,,\n \n",
    "loose names": f" ID ,Date, PRICE,flache_m2 ,Town\n{BODY}",
    "a separator after each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "a header that runs on": HEADER + SALES.to_csv(index=False, header=False, quoting=1),
    "joined files": SALES[:2].to_csv(index=False) + SALES[2:].to_csv(index=False),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(
        {"a/2.csv": SALES[:2].to_csv(), "a/10.csv": SALES[2:].to_csv(), "readme.txt": "Hi", "__MACOSX/x": "1"}
    ),
    "xlsx": workbook(notes=[["About"]], sales=[["Sales"], [], *ROWS]),
    "parquet": TYPED.astype({"town": "category"}).to_parquet(),
}


def assert_is_sales(rows):
    assert rows["sale_id"].tolist() == ["007", "008", "010", "011"]
    assert rows["date"].tolist() == TYPED["date"].tolist()
    assert rows["price"].tolist() == SALES["price"].tolist()
    assert rows["area"].tolist() == SALES["town"].tolist()
    np.testing.assert_array_equal(rows["trait:Fläche m²"], SALES["Fläche m²"])


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, way):
    assert_is_sales(read(tmp_path, {"in": SAVED[way]}, **LINES))


def test_a_month_of_registration_counts_from_its_last_day(tmp_path):
    rows = read(tmp_path, {"in": "date,price,known\n2016-02-20,5,2016-02\n2016-02-20,5,"}, "", 'registered = "known"')
    assert rows["registered"].astype("str").fillna("").tolist() == ["2016-02-29", ""]


@pytest.mark.parametrize("towns", [("NICE", "nice"), ("007", "7"), ("4400", "4400.0"), ("Nice", "Nice.")])
def test_values_that_look_alike_are_kept_apart_aloud(tmp_path, towns):
    rows = read(tmp_path, {"in": SALES.assign(town=[*towns, "Sion", "Sion"])}, **LINES)
    [notice] = rows.attrs["conventions"]["notices"]
    assert rows["area"].nunique() == 3 and notice.endswith(f"such as “{towns[0]}” and “{towns[1]}”.")


def test_settings_give_names_sheets_and_parts_of_dates(tmp_path):
    names = 'header = ["id", "date", "price", "Fläche m²", "town"]'
    assert_is_sales(read(tmp_path, {"in": f"A title\n{BODY}"}, names, **LINES))
    assert_is_sales(read(tmp_path, {"in": SALES.iloc[:, ::-1]}, names, **LINES))
    sheets = workbook(a=ROWS[:3], b=[ROWS[0], *ROWS[3:]], copy=ROWS)
    assert_is_sales(rows := read(tmp_path, {"in": sheets}, 'sheet = ["a", "b"]', **LINES))
    assert rows[["file", "row"]].iloc[-1].tolist() == ["in/b", 3]
    rows = read(tmp_path, {"in": "y,m,price\n2016,3,5\n2017.0,Dec,6\n2017,,7"}, date='["y", "m"]')
    assert rows["date"].astype("str").fillna("").tolist() == ["2016-03-01", "2017-12-01", ""]


@pytest.mark.parametrize(
    ("encoding", "towns"),
    [
        ("cp1252", ["Málaga", "Logroño"]),
        ("cp1252", ["Tromsø", "Bærum"]),
        ("cp1250", ["Łódź", "Kraków", "Poznań"]),
        ("cp1251", ["Москва", "Казань"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
    ],
)
def test_a_code_page_is_guessed_aloud(tmp_path, encoding, towns):
    content = "date,price,town\n" + "".join(f"2016-01-01,5,{town}\n" for town in towns)
    for setting in ("", f'encoding = "{encoding}"'):
        rows = read(tmp_path, {"in": content.encode(encoding)}, setting, 'area = "town"')
        assert rows["area"].tolist() == towns
        assert (f'encoding = "{encoding}"' in "".join(rows.attrs["conventions"]["notices"])) == (not setting)


def test_a_geometry_gives_x_and_y(tmp_path):
    degrees = SALES.assign(lon=[8.5, 8.6, 8.7, 8.4], lat=[47.3, 47.4, 47.2, 47.1])
    expected = read(tmp_path, {"in": degrees}, columns='x = "lon"\ny = "lat"')[["x", "y"]]
    points = geopandas.points_from_xy(degrees["lon"], degrees["lat"], crs=4326).to_crs(2056)
    geopandas.GeoDataFrame(SALES, geometry=[*points[:3], points[3].buffer(9)], crs=2056).to_parquet(tmp_path / "in")
    rows = read(tmp_path, {}, columns='x = "geometry.x"\ny = "geometry.y"')
    np.testing.assert_allclose(rows[["x", "y"]], expected, atol=0.02)


def placed(x, y, names="a,b"):
    return {"in": f"date,price,{names}\n" + f"2016-01-01,5,{x},{y}\n" * 12}


AB = 'x = "a"\ny = "b"'


@pytest.mark.parametrize(
    ("files", "lines", "message"),
    [
        (
            {"in": "date,price\n01/02/2016,5"},
            (),
            r"row 2: '01/02/2016' in 'date' .* add date_format = \"%d/%m/%Y\", or",
        ),
        (
            {"in": "date,price\n2016-01-01,1.234"},
            (),
            r"row 2: '1.234' .* add decimal = \{ \"price\" = \".\" \} to read 1.234, or .* 1234",
        ),
        ({"in": "date,price\n2/13/2016,5"}, ('date_format = "%d/%m/%Y"',), "month first, against the settings"),
        ({"in": "date,price\n2016-01-01,5.5"}, ('decimal = ","',), "decimal point, against the settings"),
        ({"in1": "date,price\n2/13/2016,5", "in2": "date,price\n13/2/2016,5"}, (), "month first in in1 but day first"),
        (placed(47.6, -122.3), ("", AB), "'a' and 'b' look swapped"),
        (placed(52.4, 4.9, "Latitude,lon"), ("", 'x = "Latitude"\ny = "lon"'), "look swapped"),
        (placed(5_800_000, 400_000), ('crs = "EPSG:25833"', AB), "look swapped"),
        (placed(4.9, 52.4), ('crs = "planar"', AB), 'look like degrees.*crs = "EPSG:4326"'),
        ({"in": BODY}, (), r"no header .* header = \["),
        ({"in": BODY}, ('header = ["id", "date", "price"]',), "names 3 columns, and .* has 5"),
        ({"in": workbook(a=ROWS, b=[["date", "prize"]])}, (), r'several sheets .* sheet = \["a", "b"\]'),
        ({"in": workbook(sales=ROWS)}, ('sheet = "sale"',), "Did you mean 'sales'"),
        ({"in": 'date,price,a,b\n1,2,"x,4\n1,2,3,4\n1,2,y",4'}, (), "line 2: a cell runs on to line 4"),
        ({"in": zipped({"a.pdf": "%PDF"})}, (), "holds no CSV"),
        ({"in": zipped({"a.csv": CSV})[:-9]}, (), "damaged zip"),
        ({"in": zipped({"[Content_Types].xml": "<"})}, (), "damaged xlsx"),
        ({"in": b"\xd0\xcf\x11\xe0"}, (), "old or password-protected Excel"),
        ({"in": CSV}, ('encoding = "ansi"',), "sales.encoding: 'ansi' is unknown"),
        ({"in": CSV}, ("", "", "[sales.filters]\nprice = { mni = 1 }"), r"filters\.price\.mni: .*Did you mean 'min'"),
        ({"in": CSV}, ("", "", "[sales.filters]\ntwon = { keep = 1 }"), "sales.filters names. Did you mean 'town'"),
        ({"in": CSV}, ("deleted = { town = 1 }",), "deleted needs a sale_id"),
        ({"in": "date,price" + ",a" * 5000}, (), "5,002 columns, and the limit is 5,000"),
        ({"in": "date,price\n1," + "9" * 1_000_001}, (), "row 2: a cell is longer than the limit"),
    ],
)
def test_what_cannot_be_read_safely_is_named_with_its_mend(tmp_path, files, lines, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, files, *lines)


def test_a_setting_or_the_other_files_settle_what_is_ambiguous(tmp_path):
    short = "date,price\n01/02/2016,1.234"
    rows = read(tmp_path, {"in1": short}, 'date_format = "%m/%d/%Y"\ndecimal = { Price = "," }')
    assert rows.loc[0, ["date", "price"]].tolist() == [pd.Timestamp("2016-01-02"), 1234]
    rows = read(tmp_path, {"in2": "date,price\n13/02/2016,1.234.000", "in3": "date,price\n14/02/2016,5"})
    assert rows.loc[0, ["date", "price"]].tolist() == [pd.Timestamp("2016-02-01"), 1234]
    assert [each.endswith(('%Y".', "to read 1234.")) for each in rows.attrs["conventions"]["notices"]] == [True, True]


def test_a_cell_or_member_that_cannot_be_used_is_not_passed_over(tmp_path):
    members = {"a.csv": "id,date,price\n1.23457E+11,2016-01-01,5\n2,2016-01-01,5,5", "b.csv": "3,2016-01-01,5"}
    rows = read(tmp_path, {"in": zipped(members)}, columns='property_id = "id"')
    assert rows.loc[0, "unreadable:property_id"] == "1.23457E+11"
    assert rows.loc[1, "unreadable:row"] == "2,2016-01-01,5,5"
    assert rows.attrs["conventions"]["notices"] == ["Not read, for lack of the columns: in/b.csv."]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_a_file_that_unpacks_too_far_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "_ANY_RATIO_BELOW", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(tmp_path, {"in": pack(b"0" * 3_000_000)})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("*".join(f"a{number}" for number in range(40)), "1,000 terms"),
        ("(a + b + c + d + e + f) ** 50", "1,000 terms"),
        ("(" * 2000 + "a" + ")" * 2000, "1,000 terms"),
        ("I(a * ((9 ** 99) ** 99) ** 99)", "numbers up to 100"),
        ("log(floor area)", "backticks"),
        ("floor area", "backticks"),
    ],
)
def test_formulas_have_limits(formula, message):
    with pytest.raises(InputError, match=message):
        column_uses(formula)


def test_crossed_categories_have_a_limit():
    houses = pd.DataFrame({"a": range(900), "b": range(900)}).astype("str")
    assert column_uses("(a + b + log(c)) ** 2 + a * I(d ** 50)").all == set("abcd")
    with pytest.raises(InputError, match="810,000 regressors"):
        Design.learn("C(a):C(b)", houses)
