"""Melbourne's auction results: gzip, days without a leading zero, many empty cells and misspelt names."""

import numpy as np
import pandas as pd

from .invented import Register, address, by_district, draw_sales, some, whole, year_from


def melbourne(folder, seed=0):
    rng = np.random.default_rng(seed)
    saturdays = year_from("2017-01-01", weekdays="Sat")
    auction_days = saturdays.delete(slice(1, None, 7))
    sales = draw_sales(rng, 1500, auction_days, 800_000, flat_share=0.2)
    sales["area"] = by_district(sales, ["Bramvale", "Osk Hill", "Quillong", "Tarnbrook East", "Vellwood"])
    sales = sales.sort_values("area", kind="stable", ignore_index=True)
    sales["kept"] = ~some(rng, sales, 0.22)
    sales["price"] = sales["price"].where(sales["kept"])
    is_described = ~some(rng, sales, 0.23)
    sales["x"] = (144.9 + sales["east"]).round(4).where(is_described)
    sales["y"] = (-37.85 + sales["north"]).round(4).where(is_described)
    sales["lot_area"] = sales["lot_area"].where(is_described & some(rng, sales, 0.85))
    sales["floor_area"] = sales["floor_area"].where(is_described & some(rng, sales, 0.55))
    is_zero = sales["floor_area"].notna() & some(rng, sales, 0.02)  # another way to say unknown
    sales["floor_area"] = sales["floor_area"].mask(is_zero)
    table = pd.DataFrame(
        {
            "Suburb": sales["area"],
            "Address": sales["flat"].map("{}/".format).where(sales["is_flat"], "") + address(sales, " St"),
            "Type": np.select([sales["is_flat"], sales["property"] % 8 == 0], ["u", "t"], "h"),
            "Price": whole(sales["price"]),
            "Rooms": sales["rooms"],
            "Method": rng.choice(["S", "SP", "PI", "VB", "SN"], len(sales), p=[0.58, 0.15, 0.14, 0.09, 0.04]),
            "SellerG": "",
            "Date": [f"{day.day}/{day:%m/%Y}" for day in sales["date"]],
            "Distance": by_district(sales, [14.2, 11.7, 8.9, 6.3, 3.1]),
            "Bedroom2": whole(sales["rooms"].where(is_described)),
            "Bathroom": whole(sales["bathrooms"].where(is_described)),
            "Car": whole((sales["property"] % 3).where(is_described)),
            "Landsize": whole(sales["lot_area"]),
            "BuildingArea": whole(sales["floor_area"].mask(is_zero, 0)),
            "YearBuilt": whole(sales["year_built"].where(is_described & some(rng, sales, 0.6))),
            "Lattitude": sales["y"],
            "Longtitude": sales["x"],
        }
    )
    path = folder / "melbourne.csv.gz"
    table.to_csv(path, index=False, lineterminator="\n")
    return Register.of(path, sales, "property", "area", "floor_area", "lot_area", "x", "y")
