"""Gross errors, codes for the unknown, spellings, new levels and changes of coding."""

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, largest_gaps, market

from rppi.models import InputError, price_index
from rppi.models.preparation.cleaning.usual_ranges import usual_range
from rppi.models.simulation.mishaps import coded_as, gross_errors, recoded

SALES = market(keying_errors=0).sales.assign(built=lambda sales: sales["date"].dt.year - sales["age"])
MONTHLY = {"method": "ols", "frequency": "month", "characteristics": CHARACTERISTICS, "history_until": "2014-12-31"}


@pytest.mark.slow
@pytest.mark.parametrize("factor", [None, 1000, 0.1])
@pytest.mark.parametrize("share", [0.1, 0.3])
def test_gross_errors_are_found_up_to_three_in_ten(share, factor):
    spoilt = gross_errors(SALES, share, factor)
    is_wrong = spoilt["price"] != SALES["price"]
    index, sound = price_index(spoilt, **MONTHLY), price_index(SALES[~is_wrong], **MONTHLY)
    assert index.attrs["left_out"]["Cook's distance"] == pytest.approx(is_wrong.sum(), abs=0.01 * len(SALES))
    assert largest_gaps(index, sound)[0] < 0.01


@pytest.mark.parametrize(("code", "since"), [(0, "2015-04"), (9999, "2015-04"), (0, "2014")])
def test_a_code_for_an_unknown_year_counts_as_missing_and_is_counted(code, since):
    settings = MONTHLY | {"characteristics": "log(floor_area) + built"}
    spoilt = coded_as(SALES, "built", code, 0.03, since)
    index = price_index(spoilt, **settings)
    missing = price_index(spoilt.assign(built=spoilt["built"].mask(spoilt["built"] == code)), **settings)
    assert largest_gaps(index, missing)[0] < 1e-3
    notice, _, count = index.attrs["notices"][0].rstrip(".").partition(": ")
    assert "a value of 'built' far outside" in notice
    assert int(count) == pytest.approx((spoilt["built"] == code).sum(), abs=3)


@pytest.mark.parametrize("seed", range(5))
def test_the_usual_range_holds_mansions_old_towns_and_rare_counts(seed):
    random = np.random.default_rng(seed)
    columns = [
        (random.lognormal(6, 1.2, 5000), True),
        (np.append(random.integers(1995, 2020, 4800), random.integers(1500, 1700, 200)), False),
        (np.append(random.integers(1, 3, 5000), 9), False),
        (np.append(np.zeros(5000), 400), False),
    ]
    for values, is_logged in columns:
        low, high = usual_range(values.astype(float), is_logged)
        assert low <= values.min() and values.max() <= high


def test_levels_that_differ_in_case_or_spaces_are_one():
    spoilt = recoded(recoded(SALES, "type", "2015-04", str.upper), "area", "2014-11", lambda area: f" a {area[1:]}")
    settings = MONTHLY | {"frequency": "quarter", "by_area": True}
    pd.testing.assert_frame_equal(price_index(spoilt, **settings), price_index(SALES, **settings), rtol=1e-3)


def test_sales_of_a_new_dear_kind_are_used_at_once_and_move_nothing():
    is_new = (SALES["date"] >= "2015-04") & (SALES.index % 5 == 0)
    spoilt = SALES.assign(type=SALES["type"].mask(is_new, "villa"), price=SALES["price"] * np.where(is_new, 1.5, 1))
    with pytest.warns(UserWarning, match="new levels of 'type' in 20% of the sales"):
        index = price_index(spoilt, **MONTHLY)
    assert not any("new level" in reason for reason in index.attrs["left_out"])
    assert "a level of 'type' that their calibration had not seen" in " ".join(index.attrs["notices"])
    assert largest_gaps(index, price_index(SALES, **MONTHLY))[0] < 0.03  # unpriced, they would add 8%


@pytest.mark.parametrize("method", ["median", "bmn"])
def test_a_method_that_prices_no_category_loses_no_sale_to_a_new_one(method):
    settings = MONTHLY | {"method": method, "frequency": "quarter", "remove_outliers": False}
    with pytest.warns(UserWarning, match="coding of 'type'"):
        index = price_index(recoded(SALES, "type", "2015-04", lambda kind: kind[0]), **settings)
    pd.testing.assert_frame_equal(index[["value", "sales"]], price_index(SALES, **settings)[["value", "sales"]])


def test_a_change_of_coding_is_named_with_its_period_and_levels():
    message = "coding of 'type' seems to change in 2014-07, from “detached”, “terraced” to “d”, “t”"
    with pytest.warns(UserWarning, match=message):
        price_index(recoded(SALES, "type", "2014-07", lambda kind: kind[0]), **MONTHLY)


def test_strata_that_all_end_at_once_are_refused():
    with pytest.raises(InputError, match="from 2015-04 the sales are in other strata than before"):
        price_index(recoded(SALES, "type", "2015-04", lambda kind: kind[0]), strata="type", **MONTHLY)
