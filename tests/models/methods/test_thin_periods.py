"""One month of an ordinary market is spoilt in each way that leaves a regression undefined."""

from functools import cache

import numpy as np
import pytest
from support import CHARACTERISTICS, estimate_links, fit_periods, market, quick, sample_of

from rppi.models import price_index
from rppi.models.api.frames import as_sales_table
from rppi.models.core.calibration_windows import CalibrationWindow
from rppi.models.methods import METHODS, make_method

SALES = market(years=2, keying_errors=0).sales
IS_JUNE = SALES["date"].between("2015-06-01", "2015-06-30")
JUNE, OTHERS = SALES[IS_JUNE], SALES[~IS_JUNE]

ANY_REGRESSION = {
    "one sale": JUNE[:1],
    "fewer sales than coefficients": JUNE[:4],
    "absent level": JUNE[JUNE["type"] == "terraced"],
    "new level": JUNE.assign(type=np.where(np.arange(len(JUNE)) % 2, "houseboat", JUNE["type"])),
    "collinear column": JUNE.assign(age=JUNE["grade"] * 6),
}
SURFACES_ONLY = {
    "one place": JUNE.assign(x=9000.0, y=9000.0),
    "three places": JUNE.assign(x=9000.0 + np.arange(len(JUNE)) % 3 * 50, y=9000.0 + np.arange(len(JUNE)) % 3 % 2),
    "one street": JUNE.assign(y=9000.0),
    "others outside the hull": JUNE[JUNE["x"] < JUNE["x"].median()],
}
CASES = [
    *((method, case) for method in ("ols", "gam", "ss-gam", "builder") for case in ANY_REGRESSION),
    *((method, case) for method in ("gam", "ss-gam") for case in SURFACES_ONLY),
    *(("tensor", case) for case in ("one sale", "collinear column", "three places", "one street")),
    *(
        (method, case)
        for method in ("ss-area", "time-dummy", "median", "gwr-trend")
        for case in ("one sale", "new level")
    ),
]


def links_with(june, name):
    settings = {"method": "gam", "surface": "tensor"} if name == "tensor" else {"method": name}
    method = make_method(
        settings
        | {"frequency": "month", "characteristics": "grade + C(type) + age" if name == "builder" else CHARACTERISTICS}
    )
    sales = SALES.loc[[*OTHERS.index, *june.index]]
    sales.loc[june.index] = june
    # June is appended to the history, so that the calibration has not seen it.
    march = (2015 - 1970) * 12 + 2
    window = CalibrationWindow(first=march, trained_through=march + 2, publishes_from=march, last=march + 4)
    table = as_sales_table(sales[sales["date"].between("2015-03-01", "2015-07-31")], {}, method)
    return estimate_links(method.screen.screened(table, window).sample, method).query("component == 'property'")


@cache
def unspoilt_links(name):
    return links_with(JUNE, name)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "case"), CASES)
def test_a_spoilt_period_is_finite_and_flagged(method, case):
    links = links_with((ANY_REGRESSION | SURFACES_ONLY)[case], method)
    assert links["flag"].tolist()[-3:] == ["", "thin", ""]
    assert np.abs(links["link"]).max() < 1
    assert abs(links["link"][-2:].sum() - unspoilt_links(method)["link"][-2:].sum()) < 0.15


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There are too few pairs")
@pytest.mark.parametrize("method", METHODS)
def test_empty_weeks_and_week_53(method):
    sales = market().sales
    sales = sales[
        sales["date"].between("2015-09-01", "2016-03-01") & ~sales["date"].between("2015-12-14", "2015-12-27")
    ]
    index = price_index(sales, method=method, frequency="week", **quick(method))
    index = index.query("component == 'property' and area == 'all'").set_index("period")
    assert list(index.loc["2015-W51":"2016-W01"].index) == ["2015-W51", "2015-W52", "2015-W53", "2016-W01"]
    assert np.isfinite(index["value"]).all()
    empty = index.loc[["2015-W51", "2015-W52"]]
    assert (empty["flag"] == "imputed").all() and (empty["sales"] == 0).all()
    np.testing.assert_allclose(empty["value"], index.loc["2015-W50", "value"], rtol=0.02)


def test_an_unidentified_coefficient_is_borrowed_not_zero():
    sales = SALES[~IS_JUNE | (SALES["waterfront"] == 0)]
    method, sample = sample_of(
        sales, method="ols", frequency="month", characteristics=CHARACTERISTICS + " + waterfront"
    )
    fitted = fit_periods(sample, method)
    assert fitted.periods[sample.window.last - 6].slopes[-1] == pytest.approx(fitted.calibration.slopes[-1])
    assert fitted.calibration.slopes[-1] > 0.2


@pytest.mark.slow
def test_a_window_steadies_the_surface():
    settings = {"method": "gam", "frequency": "week", "characteristics": CHARACTERISTICS, "basis_size": 15}
    alone, pooled = (np.log(price_index(SALES, window=weeks, **settings)["value"]).diff().std() for weeks in (1, 6))
    assert pooled < alone
