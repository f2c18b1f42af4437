"""Questions to a published series. They read the ledger and the cache, and need no Prefect server."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..models.core.errors import InputError
from ..models.indexes.links import WHOLE_MARKET
from ..models.methods import ImputationMethod
from ..tasks.estimation.filter import filter_states
from ..tasks.estimation.fit import fit
from ..tasks.estimation.houses import add_stock
from ..tasks.estimation.outliers import CalibrationArtifacts, screen
from ..tasks.estimation.select import Series, released_series
from ..tasks.queries.published import explain_period, period_on, period_with_change, serving, value_houses
from ..tasks.runtime.context import Run
from .common.opening import unlocked


def value(
    settings: str | Path, houses: str | Path, *, date: dt.date | None = None, series: str | None = None
) -> pd.DataFrame:
    """For each row of the file: the median price that the house would fetch, its 95% interval, and a note."""
    with opened(settings, series) as (context, published):
        if not isinstance(published.method, ImputationMethod):
            raise InputError(
                f"'{published.name}' is a {published.method.method} index and prices no houses. "
                "Name a hedonic imputation series with --series."
            )
        if published.method.strata:
            raise InputError(f"'{published.name}' is stratified and prices no houses. Name another with --series.")
        period = period_on(published, date)
        return value_houses(context, published, _filtered(context, serving(published, period)), period, Path(houses))


def explain(
    settings: str | Path = "rppi.toml",
    *,
    series: str | None = None,
    period: str | None = None,
    area: str = WHOLE_MARKET,
) -> pd.Series:
    """The parts of a period's log change, and of the gap between it and the raw average's."""
    with opened(settings, series) as (context, published):
        number = period_with_change(published, period)
        calibration = _filtered(context, serving(published, number))
        if published.method.needs_stock and (release := context.ledger.latest):
            [calibration] = add_stock(context, published, [calibration], release.projection)
        return explain_period(context, published, calibration, number, area)


@contextmanager
def opened(settings: str | Path, series: str | None) -> Iterator[tuple[Run, Series]]:
    with unlocked(settings) as context:
        yield context, released_series(context, series or next(iter(context.project.series)))


def _filtered(context: Run, series: Series) -> CalibrationArtifacts:
    assert context.ledger.latest
    calibrations = screen(context, series, context.ledger.latest.projection)
    if isinstance(series.method, ImputationMethod) and not series.method.strata:
        calibrations = filter_states(context, series, fit(context, series, calibrations))
    return calibrations[0]
