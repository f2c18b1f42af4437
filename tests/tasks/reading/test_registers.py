"""Files in the shapes of public registers go from `init` to the truth that their generators know."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from deliveries import rows_of
from pyproj import Transformer
from registers import france, ireland, king_county, melbourne, new_york, uk_header_runs_on, uk_no_header
from support import release

from rppi.flows import init

ROLES = {
    ireland: {
        "date": "Date of Sale (dd/mm/yyyy)",
        "price": "Price (€)",
        "property_id": "Address",
        "area": "Postal Code",
    },
    uk_no_header: {"date": "column_3", "price": "column_2", "sale_id": "column_1"},
    uk_header_runs_on: {
        "date": "deed_date",
        "price": "price_paid",
        "sale_id": "unique_id",
        "property_id": ["postcode", "street", "paon", "saon"],
    },
    france: {
        "date": "Date mutation",
        "price": "Valeur fonciere",
        "property_id": ["Commune", "Section", "No plan", "1er lot"],
        "area": "Code postal",
        "floor_area": "Surface reelle bati",
        "lot_area": "Surface terrain",
    },
    new_york: {
        "date": "SALE DATE",
        "price": "SALE PRICE",
        "property_id": ["BLOCK", "LOT", "APARTMENT NUMBER"],
        "area": "NEIGHBORHOOD",
        "floor_area": "GROSS SQUARE FEET",
        "lot_area": "LAND SQUARE FEET",
    },
    melbourne: {
        "date": "Date",
        "price": "Price",
        "x": "Longtitude",
        "y": "Lattitude",
        "property_id": ["Suburb", "Address"],
        "area": "Suburb",
        "floor_area": "BuildingArea",
        "lot_area": "Landsize",
    },
    king_county: {
        "date": "date",
        "price": "price",
        "x": "long",
        "y": "lat",
        "property_id": "id",
        "area": "zipcode",
        "floor_area": "sqft_living",
        "lot_area": "sqft_lot",
    },
}
# Only the register's manual tells that category B is not standard.
FILTERS = {uk_no_header: 'column_15 = { keep = "A" }', uk_header_runs_on: 'transaction_category = { keep = "A" }'}
UTM_ZONES = {melbourne: "EPSG:32755", king_county: "EPSG:32610"}
TOLERANCE = 0.05  # in logs, for the worst month


def start_project(generator, folder, **options):
    register = generator(folder, **options)
    settings = init(register.path, folder).settings
    if generator in FILTERS:
        text = settings.read_text(encoding="utf-8").replace("[sales.filters]", f"[sales.filters]\n{FILTERS[generator]}")
        settings.write_text(text, encoding="utf-8")
    return register, settings


def assert_same(read, true, names):
    pd.testing.assert_frame_equal(read[names], true[names], check_dtype=False, check_exact=True)


@pytest.mark.parametrize("generator", ROLES)
def test_a_register_goes_from_init_to_its_true_rows(tmp_path, generator):
    register, settings = start_project(generator, tmp_path)
    assert tomllib.loads(settings.read_text(encoding="utf-8"))["sales"]["columns"] == ROLES[generator]

    rows, truth = rows_of(settings), register.rows
    assert_same(rows.assign(kept=rows["set_aside"] == ""), truth, ["date", "price", "kept"])

    rows, truth = rows[truth["kept"]], truth[truth["kept"]]
    assert rows.filter(like="unreadable:").isna().all(axis=None)
    assert_same(rows, truth, [role for role in ("sale_id", "area", "floor_area", "lot_area") if role in truth])
    if "property" in truth:
        assert truth["property"].duplicated().any()
        assert rows["property_id"].factorize()[0].tolist() == truth["property"].factorize()[0].tolist()
    if "x" in truth:
        metres = Transformer.from_crs(4326, UTM_ZONES[generator], always_xy=True).transform(truth["x"], truth["y"])
        np.testing.assert_allclose(rows[["x", "y"]], np.column_stack(metres), rtol=0, atol=0.01)


def test_a_house_on_two_kinds_of_land_is_one_sale(tmp_path):
    register, settings = start_project(france, tmp_path, gardens=True)
    rows, truth = rows_of(settings), register.rows
    assert_same(rows[rows["set_aside"] == ""], truth[truth["kept"]], ["date", "price", "lot_area"])


def worst_error(index, truth):
    """The largest log error, net of the mean error because the base period is arbitrary."""
    errors = np.log(index / truth)
    return (errors - errors.mean()).abs().max(skipna=False)


@pytest.mark.slow
@pytest.mark.parametrize("generator", [melbourne, king_county])
def test_the_published_index_follows_the_true_one(tmp_path, generator):
    register, settings = start_project(generator, tmp_path)
    published = release(settings, series=["main"]).headline("main").set_index("period")["value"]
    truth = register.index
    assert published.index.tolist() == truth.index.tolist()
    assert worst_error(published, truth) < TOLERANCE
    flat, late = pd.Series(100, truth.index), truth.shift().bfill()
    assert min(worst_error(flat, truth), worst_error(late, truth)) > 2 * TOLERANCE
