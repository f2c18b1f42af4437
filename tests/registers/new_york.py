"""New York City's rolling sales: a workbook with title rows, in which a third of the prices are $0."""

import numpy as np
import openpyxl
import pandas as pd

from .invented import Register, address, by_district, draw_sales, in_square_feet, some, year_from

_TITLES = [
    ["Invented rolling sales for the year 2023", *[None] * 18, "Drawn up on 01/15/2024"],
    ["No row below describes a real building, and the neighborhoods cannot be found on any map."],
    ["A price of zero marks a transfer in which no money changed hands."],
    ["Note: each apartment has a row to itself."],
]
# Category, tax class and building class.
_CLASSES = {
    "house": ("01 ONE FAMILY DWELLINGS", "1", "A1"),
    "duplex": ("02 TWO FAMILY DWELLINGS", "1", "B2"),
    "condo": ("13 CONDOS - ELEVATOR APARTMENTS", "2", "R4"),
    "land": ("05 TAX CLASS 1 VACANT LAND", "1B", "V0"),
    "store": ("22 STORE BUILDINGS", "4", "K2"),
    "parking": ("44 CONDO PARKING", "4", "RP"),
}


def new_york(folder, seed=0):
    rng = np.random.default_rng(seed)
    sales = draw_sales(rng, 1000, year_from("2023-01-01"), 500_000, flat_share=0.15)
    is_other, is_odd = sales["property"] % 11 == 0, sales["property"] % 2 == 1
    sales["use"] = np.select(
        [is_other & sales["is_flat"], is_other & is_odd, is_other, sales["is_flat"], sales["property"] % 4 == 0],
        ["parking", "land", "store", "condo", "duplex"],
        "house",
    )
    sales["price"] = sales["price"].mask(some(rng, sales, 0.03), 10).mask(some(rng, sales, 0.33), 0)
    sales["kept"] = ~is_other & (sales["price"] > 10)
    sales["area"] = by_district(sales, ["BRAM HOLLOW", "OSK POINT", "QUILL KILLS", "TARN BEACH", "VELL HEIGHTS"])
    sales["floor_area"] = in_square_feet(sales["floor_area"]).mask(sales["is_flat"]).mask(sales["use"] == "land", 0)
    sales["lot_area"] = in_square_feet(sales["lot_area"]).mask(sales["is_flat"])
    sales = sales.sort_values(["area", "use", "street_code"], ignore_index=True)
    category, tax_class, building_class = zip(*sales["use"].map(_CLASSES), strict=True)
    homes = sales["use"].map({"house": 1, "duplex": 2, "condo": 1}).fillna(0)
    shops = (sales["use"] == "store").astype(int)
    table = pd.DataFrame(
        {
            "BOROUGH": "5",
            "NEIGHBORHOOD": sales["area"],
            "BUILDING CLASS CATEGORY": category,
            "TAX CLASS AT PRESENT": tax_class,
            "BLOCK": 700 + sales["street_code"],
            "LOT": sales["house_number"],
            "EASEMENT": None,
            "BUILDING CLASS AT PRESENT": building_class,
            "ADDRESS": address(sales, " Avenue").str.upper(),
            "APARTMENT NUMBER": sales["flat"].map({1: "1", 2: "2", 3: "2A", 4: "B"}),
            "ZIP CODE": 10301 + sales["street_code"] % 7,
            "RESIDENTIAL UNITS": homes,
            "COMMERCIAL UNITS": shops.mask(sales["is_flat"]),
            "TOTAL UNITS": homes + shops,
            "LAND SQUARE FEET": sales["lot_area"],
            "GROSS SQUARE FEET": sales["floor_area"],
            "YEAR BUILT": sales["year_built"].mask(sales["use"] == "land"),
            "TAX CLASS AT TIME OF SALE": [name[0] for name in tax_class],
            "BUILDING CLASS AT TIME OF SALE": building_class,
            "SALE PRICE": sales["price"],
            "SALE DATE": sales["date"],
        }
    )
    workbook = openpyxl.Workbook()
    for row in [*_TITLES, list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
        workbook.active.append(row)
    path = folder / "new_york.xlsx"
    workbook.save(path)
    return Register.of(path, sales, "property", "area", "floor_area", "lot_area")
