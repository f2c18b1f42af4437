import json

import numpy as np
import pandas as pd
import pytest
from support import market, release, seattle, write_project

from rppi.models import GateError, price_index
from rppi.models.core.periods import Calendar, to_days
from rppi.models.preparation import gates

SALES = market(years=2).sales
IS_NEW = SALES["date"] > "2015-06-30"
MONTHLY = {"main": {"method": "time-dummy", "frequency": "month"}}
WEEKS = Calendar("week")


def test_a_broken_delivery_is_held_until_it_is_overridden(tmp_path):
    first = release(write_project(tmp_path, SALES[SALES["date"] <= "2015-07-01"], MONTHLY))
    deliveries = {
        "min_volume_share": SALES[~SALES["date"].between("2015-08-04", "2015-08-31")],
        "max_withdrawn_share": SALES[SALES["date"] > "2014-07-01"],
        "max_shift": SALES.assign(floor_area=SALES["floor_area"] * np.where(IS_NEW, 10.76, 1)),
        "max_jump": SALES.assign(price=SALES["price"] * np.where(SALES["date"] > "2015-11-30", 1.45, 1))[:-20],
    }
    for gate, delivery in deliveries.items():
        with pytest.raises(GateError, match=rf"(?s)held.*main: .*gates\.{gate}.*--override-gates"):
            release(write_project(tmp_path, delivery, MONTHLY))
        assert set(pd.read_csv(tmp_path / "output/gates.csv")["gate"]) - {"max_jump"} == {gate} - {"max_jump"}
    assert len(list(tmp_path.glob("ledger/releases/*"))) == first.release == 1

    overridden = release(tmp_path / "rppi.toml", override_gates="a tax change")
    [override] = json.loads((tmp_path / "output/manifest.json").read_text())["overrides"]
    assert (override["gate"], override["period"], override["reason"]) == ("max_jump", "2015-12", "a tax change")
    assert overridden.release == 2 and "main: Gates are overridden: a tax change (see gates.csv)." in overridden.notices
    assert overridden.indexes["status"].iloc[-1] == "provisional" and release(tmp_path / "rppi.toml").release is None


def test_every_week_of_seattle_passes_christmas_included():
    sales = seattle().sort_values("date")
    weeks = WEEKS.period_of(to_days(sales["date"]))
    counts, judged = pd.Series(weeks).value_counts().sort_index()[1:], range(weeks[0] + 2, weeks[-1])
    assert counts.loc[judged].min() < 0.3 * counts.median()
    assert gates.volume_collapses(WEEKS, counts, judged, 0.3) == []
    index = price_index(sales, method="median", frequency="week", remove_outliers=False)
    links = index.assign(link=np.log(index["value"]).diff(), period=WEEKS.period_of(to_days(index["start"])))
    assert gates.jumps(WEEKS, links, range(weeks[0] + 53, weeks[-1] + 1), 0.25) == []
