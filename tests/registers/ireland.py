"""Ireland's Property Price Register: cp1252, euro signs, day-first dates and a flag for non-market prices."""

import csv

import numpy as np
import pandas as pd

from .invented import Register, address, by_district, draw_sales, some, year_from


def ireland(folder, seed=0):
    rng = np.random.default_rng(seed)
    sales = draw_sales(rng, 800, year_from("2017-01-01"), 300_000)
    is_new, sales["kept"] = some(rng, sales, 0.2), ~some(rng, sales, 0.05)
    # Too dear for a price floor to catch, so that only the flag tells.
    sales["price"] = sales["price"].where(sales["kept"], sales["price"] / 2)
    # New homes are listed net of VAT, which leaves cents.
    sales["price"] = sales["price"].mask(is_new, (sales["price"] / 1.135).round(2))
    sales["area"] = by_district(sales, [f"Dublin {number}" for number in (3, 8, 11, 15, 24)])
    sales["area"] = sales["area"].mask(some(rng, sales, 0.3))
    size = np.where(
        sales["floor_area"] < 125,
        "greater than or equal to 38 sq metres and less than 125 sq metres",
        "greater than or equal to 125 sq metres",
    )
    table = pd.DataFrame(
        {
            "Date of Sale (dd/mm/yyyy)": sales["date"].dt.strftime("%d/%m/%Y"),
            "Address": address(sales, " Céide, Dublin").str.upper(),
            "Postal Code": sales["area"],
            "County": "Dublin",
            "Price (€)": sales["price"].map("€{:,.2f}".format),
            "Not Full Market Price": np.where(sales["kept"], "No", "Yes"),
            "VAT Exclusive": np.where(is_new, "Yes", "No"),
            "Description of Property": np.char.add(
                np.where(is_new, "New", "Second-Hand"), " Dwelling house /Apartment"
            ),
            "Property Size Description": np.where(is_new, size, ""),
        }
    )
    rows = table.to_csv(index=False, header=False, quoting=csv.QUOTE_ALL, lineterminator="\n")
    path = folder / "ireland.csv"
    path.write_bytes(f"{','.join(table)}\n{rows}".encode("cp1252"))
    return Register.of(path, sales, "property", "area")
