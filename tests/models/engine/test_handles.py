"""A handle that states its own hash must keep it when later sales arrive, and change it with anything that it loads."""

from dataclasses import replace

import numpy as np
import pytest
from support import market

from rppi.models.api.estimation import plan_series
from rppi.models.api.frames import as_sales_table
from rppi.models.core.sample import NO_DEPARTURE, PER_SALE
from rppi.models.engine import order
from rppi.models.engine.parts import KeptSample, Samples
from rppi.models.engine.running import MemoryRunner, digest_of
from rppi.models.engine.running.periods import SalesByPeriod
from rppi.models.engine.steps.filtering import SalesAtClosing
from rppi.models.methods import make_method
from rppi.models.preparation.journal import NEVER

METHOD = make_method({"frequency": "month"})
SALES = market(sales_per_week=12, years=2, late_share=0.3).sales


@pytest.fixture(scope="module")
def series():
    """Some sales are registered late, and some are withdrawn a few weeks after they became known."""
    planned = plan_series(as_sales_table(SALES, {"registered": "registered"}, METHOD), METHOD, "2015-03-31", lag_days=7)
    versions = planned.sales.load()
    is_withdrawn = np.arange(len(versions)) % 9 == 0
    return planned.with_versions(
        versions.assign(known_until=np.where(is_withdrawn, versions["known_from"] + 40, NEVER))
    )


def as_run_until(series, last):
    """The series as a run saw it on the day when this period closed."""
    day, versions = series.closing_day(last), series.sales.load()
    versions = versions.loc[versions["known_from"] <= day]
    versions = versions.assign(known_until=versions["known_until"].where(versions["known_until"] <= day, NEVER))
    return replace(series.with_versions(versions), windows=[replace(series.windows[0], last=last)])


def sample_of(series):
    return order.screen(MemoryRunner(), series).parts[0].samples.whole.load_with_arrivals()


def test_what_a_calibration_sees_keeps_its_rows_and_hash_when_later_sales_arrive(series):
    earlier = as_run_until(series, series.windows[0].trained_through + 3)
    then, now = (run.sales.seen_by(series.timetable, earlier.windows[0], True) for run in (earlier, series))
    assert then.digest == now.digest and then.load().equals(now.load())
    assert (then.load()["departure"] != NO_DEPARTURE).any()

    versions = series.sales.load()
    row = versions.index[versions["row_id"] == now.load()["row_id"].iloc[30]]
    for column in ("price", "known_from", "known_until"):
        changed = versions.copy()
        changed.loc[row, column] = versions.loc[row, "known_from"] + 1
        assert series.with_versions(changed).sales.seen_by(series.timetable, now.window, True).digest != now.digest


def handles_at(sample, period):
    """The digest and the content of each kind of handle for the sales up to a period."""
    closed = SalesAtClosing.of(sample, period, reads_arrivals=True)
    by_period = SalesByPeriod(sample.on_time(), {period: (period - 2, period)})
    training = Samples(KeptSample.of(sample)).training
    return {
        "closed": (closed.digest, digest_of(closed.load())),
        "period": (by_period.digest_for(period), digest_of(by_period.sales_for(period))),
        "training": (training.digest, digest_of(training.load())),
    }


def test_a_period_s_sales_keep_their_content_and_hash_in_later_runs(series):
    period = series.windows[0].trained_through + 2
    then, now = (handles_at(sample_of(run), period) for run in (as_run_until(series, period), series))
    assert then == now


@pytest.mark.parametrize("seed", range(3))
def test_any_change_that_a_handle_would_load_changes_its_hash(series, seed):
    sample, random = sample_of(series), np.random.default_rng(seed)
    period = sample.window.trained_through + 2
    changes = [
        {"incomplete_periods": (period - 1,)},
        {"incomplete_periods": (sample.window.first,)},
        {"area_names": sample.area_names[::-1]},
        {"characteristic_scales": ((0.0, 1.0),) * len(sample.characteristic_scales)},
        {"window": replace(sample.window, is_anchored=False)},
    ]
    for name in set(PER_SALE) - {"period", "auxiliary_variables"}:
        for row in random.choice(np.flatnonzero(np.abs(sample.period - period + 1) <= 3), 12):
            values = getattr(sample, name).copy()
            values[row] = period - random.integers(4) if name in ("arrival", "departure") else values[row] + 1
            changes.append({name: values})
    before, noticed = handles_at(sample, period), set()
    for change in changes:
        for kind, (digest, content) in handles_at(replace(sample, **change), period).items():
            assert content == before[kind][1] or digest != before[kind][0], (kind, list(change))
            noticed |= {kind} if content != before[kind][1] else set()
    assert noticed == set(before)
