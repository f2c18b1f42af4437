"""HM Land Registry's price paid data, in which category B is not a standard sale."""

import csv
import uuid

import numpy as np
import pandas as pd

from .invented import Register, draw_sales, some, year_from


def uk_no_header(folder, seed=0):
    return _price_paid(folder / "uk_no_header.csv", seed, has_header=False)


def uk_header_runs_on(folder, seed=0):
    """The first sale follows the header on the same line."""
    return _price_paid(folder / "uk_header_runs_on.csv", seed, has_header=True)


def _price_paid(path, seed, has_header):
    rng = np.random.default_rng(seed)
    sales = draw_sales(rng, 800, year_from("2015-01-01"), 400_000, flat_share=0.4)
    sales["sale_id"] = [str(uuid.UUID(bytes=rng.bytes(16))).upper() for _ in sales.index]
    sales["postcode"] = [f"ZZ{code % 5 + 1} {code // 5}Q" for code in sales["street_code"]]
    sales["postcode"] += np.where(sales["house_number"] % 2, "X", "Y")  # one for each side of a street
    sales = sales.sort_values(["postcode", "house_number"], ignore_index=True)
    # A sale that counts comes first, since that is the row at risk.
    sales["kept"] = ~some(rng, sales, 0.07) | (sales.index == 0)
    sales["price"] = sales["price"].mask(~sales["kept"] & some(rng, sales, 0.15), 500)
    kind = np.where(sales["is_flat"], "F", np.array(["T", "S", "D"])[sales["property"] % 3])
    table = pd.DataFrame(
        {
            "unique_id": sales["sale_id"],
            "price_paid": sales["price"].astype(int),
            "deed_date": sales["date"].dt.strftime("%Y-%m-%d"),
            "postcode": sales["postcode"],
            "property_type": np.where(~sales["kept"] & some(rng, sales, 0.5), "O", kind),
            "new_build": np.where(some(rng, sales, 0.04), "Y", "N"),
            "estate_type": np.where(sales["is_flat"] | (sales["property"] % 20 == 0), "L", "F"),
            "saon": sales["flat"].map("FLAT {}".format).where(sales["is_flat"]),
            "paon": sales["house_number"],
            "street": sales["street"].str.upper() + " ROAD",
            "locality": np.where(sales["street_code"] < 3, "NETHER OSKLEY", ""),
            "town": "LONDON",
            "district": "MERTON",
            "county": "GREATER LONDON",
            "transaction_category": np.where(sales["kept"], "A", "B"),
            "linked_data_uri": "",
        }
    )
    rows = table.to_csv(index=False, header=False, quoting=csv.QUOTE_ALL, lineterminator="\n")
    path.write_bytes(((",".join(table) if has_header else "") + rows).encode())
    # Without names, nothing says which columns are the address.
    return Register.of(path, sales, "sale_id", *(["property"] if has_header else []))
