"""Recent sales are screened from what was learnt and a lead-in, with the result that all the sales would give."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import market

from rppi.models.api.estimation import plan_series
from rppi.models.core.periods import to_days
from rppi.models.core.sales_table import CHARACTERISTIC, in_order, with_row_ids
from rppi.models.core.sample import PER_SALE
from rppi.models.methods import METHODS
from rppi.models.preparation import design, encoding
from rppi.models.preparation.cleaning.sites import AT_A_SITE
from rppi.models.preparation.journal import NEVER, recent_window
from rppi.project.model_tables import model_to_table, table_to_model

FORMULA = "bs(floor_area, df=4) + cr(lot_area, df=3) + poly(age, 2) + scale(grade) + C(type) + center(age):C(type)"


def troubled_sales():
    """Late registrations, a busy estate, and after the training a dear site, a new type, gaps and gross errors."""
    sales = market(sales_per_week=90, years=4, first_year=2013).sales.copy()
    sales.loc[sales.index % 14 == 0, ["x", "y"]] = sales.loc[0, ["x", "y"]].to_numpy(dtype=float)
    later = sales.index[sales["date"] > "2016-08-01"]
    sales.loc[later[:60], ["x", "y", "area"]] = sales.loc[later[0], ["x", "y", "area"]].to_numpy()
    sales.loc[later[:60], "price"] *= 1.6
    sales.loc[later[100::9], "type"], sales.loc[later[101::17], "floor_area"] = "houseboat", np.nan
    sales.loc[later[102::40], "price"] *= 10
    roles = ["date", "registered", "price", "property_id", "x", "y", "area"]
    table = sales[roles].join(sales[["floor_area", "lot_area", "age", "grade", "type"]].add_prefix(CHARACTERISTIC))
    return in_order(with_row_ids(table, list(table.columns)))


@pytest.mark.parametrize("settings", [{"frequency": "week"}, {"frequency": "month"}, {"screening": "cooks"}])
def test_the_recent_window_is_screened_as_the_whole_would_be(settings, monkeypatch):
    method = METHODS["dynamic-surface"](method="dynamic-surface", characteristics=FORMULA, **settings)
    series = plan_series(troubled_sales(), method, "2016-07-20", lag_days=14)
    window, screen = series.windows[0], method.screen
    sales = series.seen(series.sales.load(), window, with_arrivals=True)
    sample, statuses, _ = screen.screened(sales, window)

    for module in (design, encoding):
        monkeypatch.setattr(module, "ROWS_AT_ONCE", 3000)
    trained = screen.screened(series.seen(series.sales.load(), window.training, with_arrivals=True), window.training)
    first, periods = recent_window(series.calendar, window).first, series.calendar.period_of(to_days(sales["date"]))
    is_read, learnt = periods >= screen.lead_in(trained.sample, first), table_to_model(model_to_table(trained.learnt))
    recent, recent_statuses, _ = screen.screened(sales.loc[is_read], window, learnt=learnt)

    together = trained.sample.between(window.first, first - 1).followed_by(recent.between(first, NEVER))
    for name in PER_SALE:
        np.testing.assert_allclose(getattr(together, name), getattr(sample, name), rtol=0, atol=1e-12, err_msg=name)
    assert replace(together, **dict.fromkeys(PER_SALE)) == replace(sample, **dict.fromkeys(PER_SALE))
    expected, found = statuses.loc[periods >= first], recent_statuses.loc[periods[is_read] >= first]
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected.reset_index(drop=True))
    assert is_read.mean() < 0.6 and (AT_A_SITE in set(found["reason"])) == screen.is_robust
