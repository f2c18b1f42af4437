"""King County's house sales: dates like 20141013T000000, and prices from a million up with an exponent."""

import numpy as np
import pandas as pd

from .invented import Register, by_district, draw_sales, in_square_feet, whole, year_from


def king_county(folder, seed=0):
    rng = np.random.default_rng(seed)
    sales = draw_sales(rng, 1200, year_from("2014-05-01"), 450_000).sample(frac=1, random_state=rng)
    sales["area"] = by_district(sales, ["98001", "98023", "98052", "98103", "98117"])
    sales["x"], sales["y"] = (-122.35 + sales["east"]).round(3), (47.5 + sales["north"]).round(4)
    sales[["floor_area", "lot_area"]] = in_square_feet(sales[["floor_area", "lot_area"]])
    home = sales["property"]
    basement = (sales["floor_area"] * 0.3).round(-1).where(home % 5 < 2, 0)
    table = pd.DataFrame(
        {
            "id": (home * 7_654_321 + 1_000_003).map('"{:010}"'.format),
            "date": sales["date"].dt.strftime('"%Y%m%dT000000"'),
            "price": sales["price"].map(_with_exponent),
            "bedrooms": sales["rooms"].mask(home == 0, 33),  # a keying error
            "bathrooms": (sales["bathrooms"] + home % 4 / 4).map("{:g}".format),
            "sqft_living": whole(sales["floor_area"]),
            "sqft_lot": whole(sales["lot_area"]),
            "floors": (1 + home % 3 / 2).map('"{:g}"'.format),
            "waterfront": (home % 97 == 0).astype(int),
            "view": (home % 31 - 26).clip(lower=0),
            "condition": 2 + home % 13 // 4,
            "grade": 5 + home % 7,
            "sqft_above": whole(sales["floor_area"] - basement),
            "sqft_basement": whole(basement),
            "yr_built": sales["year_built"],
            "yr_renovated": np.where(home % 23 == 0, 2011, 0),
            "zipcode": sales["area"].map('"{}"'.format),
            "lat": sales["y"],
            "long": sales["x"],
            "sqft_living15": whole((sales["floor_area"] * rng.lognormal(0, 0.2, len(sales))).round(-1)),
            "sqft_lot15": whole((sales["lot_area"] * rng.lognormal(0, 0.2, len(sales))).round()),
        }
    )
    path = folder / "king_county.csv.gz"
    # Some columns bring their own quotes, which the writer must leave alone.
    table.to_csv(path, index=False, quotechar="'", lineterminator="\n")
    return Register.of(path, sales, "property", "area", "floor_area", "lot_area", "x", "y")


def _with_exponent(price):
    return f"{price:.0f}" if price < 1e6 else f"{price / 1e6:g}e+006"
