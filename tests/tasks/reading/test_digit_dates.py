"""Dates that look like other numbers, and the second row of names that comes with Taiwan's."""

import pytest
from deliveries import read


def dates(folder, text, date_format=None):
    rows = read(folder, {"in.csv": text}, f'date_format = "{date_format}"' if date_format else "")
    return rows["date"].astype("str").fillna("").tolist()


@pytest.mark.parametrize(
    ("date_format", "cells", "expected"),
    [
        ("minguo", ["1090406", "109/4/6", "109年04月06日", "2020-04-06"], ["2020-04-06"] * 4),
        ("minguo", ["991231", "0991231", "1090230"], ["2010-12-31", "2010-12-31", ""]),
        ("yymmdd", ["970330", "10330", "330", "971330"], ["1997-03-30", "2001-03-30", "2000-03-30", ""]),
        ("ddmmyy", ["10397", "310316.0"], ["1997-03-01", "2016-03-31"]),
        ("mmddyy", ["10397", ""], ["1997-01-03", ""]),
        (None, ["1090406", "970330"], ["", ""]),
    ],
)
def test_digits_are_dates_only_as_the_format_says(tmp_path, date_format, cells, expected):
    assert dates(tmp_path, "date,price\n" + "".join(f"{cell},5\n" for cell in cells), date_format) == expected


@pytest.mark.parametrize(("second", "rows"), [("Datum,Preis", 1), ("unknown,on request in 2020", 2), ("soon,", 2)])
def test_a_second_row_of_names_is_no_sale_but_a_bad_sale_is_one(tmp_path, second, rows):
    assert len(dates(tmp_path, f"date,price\n{second}\n2020-04-06,5\n")) == rows
