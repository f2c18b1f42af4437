"""Files in which rows could vanish or be misread without a trace."""

import pandas as pd
import pytest
from deliveries import read

from rppi.models import InputError
from rppi.models.core.periods import Calendar
from rppi.tasks.reading.dated_values import values_by_period

ROWS = [f"2016-01-{day % 28 + 1:02},{1000 + day},50,500" for day in range(60)]
HEADER = "date,price,floor,lot"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (sorted([HEADER, *ROWS]), "rows of values above its header"),
        ([HEADER, *ROWS, "date,price,lot,floor", *ROWS], "repeats the header in another order"),
        (
            ["date,price,note", '2016-01-01,5,"', *["2016-01-02,7,"] * 30, '2016-01-03,9,"'],
            "a quote that is not closed",
        ),
        ([HEADER, '2016-01-01,5,50,"', *ROWS, "", *ROWS, '2016-01-03,9,50,"'], "a quote that is not closed"),
    ],
)
def test_a_file_that_would_lose_or_mix_up_rows_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"in": "\n".join(lines)})


def test_a_deed_that_lacks_a_part_of_its_price_has_none(tmp_path):
    rows = pd.DataFrame({"deed": list("aabb"), "date": "2016-01-05", "price": [100, 200, 100, None]})
    found = read(tmp_path, {"in": rows}, 'deeds = { id = "deed", sum = "price" }')
    assert found.loc[found["set_aside"] == "", "price"].fillna(0).tolist() == [300, 0]


def test_a_deletion_is_no_sale_although_no_row_has_an_id(tmp_path):
    rows = pd.DataFrame({"id": None, "date": "2016-01-05", "price": [100, 200], "state": ["", "gone"]})
    found = read(tmp_path, {"in": rows}, 'deleted = { state = "gone" }', 'sale_id = "id"')
    assert (found["set_aside"] != "").tolist() == [False, True]


def test_a_single_date_does_not_stand_for_a_year(tmp_path):
    (tmp_path / "cpi.csv").write_text("period,value\n2016-03-01,100\n")
    with pytest.raises(InputError, match="one date does not tell the period"):
        values_by_period(tmp_path / "cpi.csv", "--cpi", Calendar("year"), range(46, 47))
