import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel
from support import market

from rppi.models.core.calibration_windows import CalibrationWindow
from rppi.models.core.periods import Calendar, to_day
from rppi.models.evaluation.accuracy import accuracy_scores, on_common_pairs
from rppi.models.evaluation.replay import replay_start
from rppi.models.evaluation.resales import Resales, log_levels, prediction_errors
from rppi.models.evaluation.splits import fold_of, half_of, is_copy
from rppi.models.evaluation.stability import half_scores, revision_scores

MONTHS = Calendar("month")


def test_folds_and_halves_keep_a_property_together_in_any_order():
    sales = market().sales
    sales = sales.assign(property_id=sales["property_id"].mask(sales.index % 7 == 0))
    parts = sales.assign(fold=fold_of(sales, 5), half=half_of(sales))
    assert (parts.groupby("property_id")[["fold", "half"]].nunique() == 1).all(axis=None)
    assert np.allclose(pd.crosstab(parts["fold"], parts["half"], normalize=True), 0.1, atol=0.02)
    shuffled = parts.sample(frac=0.5, random_state=0)
    assert (fold_of(shuffled, 5) == shuffled["fold"]).all() and (half_of(shuffled) == shuffled["half"]).all()


def test_sales_that_look_alike_and_have_no_id_fall_apart():
    sales = pd.DataFrame({"date": pd.Timestamp("2015-01-01"), "price": [250_000.0] * 1000})
    assert half_of(sales).mean() == pytest.approx(0.5, abs=0.05)


def test_a_copy_has_the_date_and_price_and_nothing_to_tell_it_apart():
    rows = [("a", 1.0, 0.0), (None, 1.0, 9.0), ("b", 1.0, 0.0), ("c", 1.0, 9.0), (None, 2.0, 0.0)]
    sales = pd.DataFrame(rows, columns=["property_id", "price", "x"]).assign(date=pd.Timestamp("2015-01-01"), y=0.0)
    assert is_copy(sales, sales.iloc[:1]).tolist() == [True, True, True, False, False]


def test_a_resale_is_predicted_by_its_own_area_and_forward_by_what_was_final():
    links = pd.DataFrame({"area": "all", "period": range(6), "link": [0, 1, 2, 4, 8, 16.0]})
    late_area = pd.DataFrame({"area": "north", "period": [4, 5], "link": [100, 200.0]})
    levels = log_levels(pd.concat([links, late_area]).assign(component="property"))
    cases = [  # bought, sold, area; k-fold and forward change. The history ends in March, and closing takes 10 days.
        ("1970-01-05", "1970-06-11", "north", 307, 107),
        ("1970-01-05", "1970-06-10", "north", 307, 7),
        ("1970-02-05", "1970-04-11", "unknown", 6, 2),
        ("1970-02-05", "1970-04-10", None, 6, np.nan),
        ("1970-05-05", "1970-05-25", None, 0, 0),
        ("1969-12-05", "1970-05-25", None, np.nan, np.nan),
    ]
    bought, sold, area, kfold, forward = zip(*cases, strict=True)
    resales = Resales(*(pd.DataFrame({"date": pd.to_datetime(dates), "price": 1.0}) for dates in (bought, sold)))
    errors = prediction_errors(resales, pd.Series(area), levels, MONTHS, CalibrationWindow(0, 2, 0, 5), lag_days=10)
    np.testing.assert_array_equal(errors[["kfold", "forward"]].T, [kfold, forward])
    assert errors["market"].iloc[0] == 31


def test_accuracy_is_compared_on_common_pairs_with_a_paired_test():
    noise = np.random.default_rng(0).normal(size=(200, 3))
    errors = pd.DataFrame({"worse": noise[:, 0] + 0.4 * noise[:, 1], "better": noise[:, 0], "short": noise[:, 2]})
    errors.loc[:19, "worse"] = errors.loc[5:, "short"] = np.nan
    scores, common = accuracy_scores(on_common_pairs(errors)), errors.iloc[20:].abs()
    assert scores["pairs"].to_dict() == {"worse": 180, "better": 180}
    assert scores.loc["better", "error"] == pytest.approx(common["better"].mean())
    assert scores.loc["worse", "p_value"] == pytest.approx(ttest_rel(common["worse"], common["better"]).pvalue)


def test_halves_give_the_sampling_error_of_the_whole():
    random = np.random.default_rng(0)
    truth, noise = random.normal(0, 0.05, 2000).cumsum(), random.normal(0, 0.1, (2, 2000, 10))
    halves = [pd.DataFrame({"all": truth + half.mean(axis=1), "one": truth + half[:, 0]}) for half in noise]
    scores = half_scores(*halves)
    assert scores["half_error"] == pytest.approx(noise.mean(axis=(0, 2)).std(), rel=0.05)
    assert scores["half_error_areas"] == pytest.approx(0.1 / np.sqrt(2), rel=0.05)
    assert scores["half_correlation"] == pytest.approx(0.05**2 / (0.05**2 + 2 * 0.1**2 / 10), abs=0.05)


def test_a_new_base_is_no_revision():
    last = pd.Series(np.arange(16) / 100)
    first = last.iloc[:12] + 0.5
    first.iloc[-1] += 0.04
    scores = revision_scores([first, last], per_year=4)
    assert scores == pytest.approx({"revision": 0.01, "revision_mean": -0.01, "revision_largest": 0.04})


@pytest.mark.parametrize(
    ("first", "configured", "lag_days", "expected"),
    [
        ("2010-01-01", "2012-06-30", 0, "2012-06-30"),
        ("2010-01-01", None, 0, "2014-12-31"),
        ("2010-01-01", "2016-12-01", 0, "2014-12-31"),
        ("2010-01-01", "2005-12-31", 14, "2015-01-14"),
        ("2016-01-01", None, 0, "2016-08-31"),
    ],
)
def test_the_replay_leaves_time_after_the_history(first, configured, lag_days, expected):
    day = dt.date.fromisoformat
    days = np.arange(to_day(day(first)), to_day(day("2016-12-29")))
    assert replay_start(days, days[-1], lag_days, configured and day(configured)) == day(expected)
