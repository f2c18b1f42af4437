"""`rppi value`: what houses would fetch, by a published series. It needs no Prefect server."""

import datetime as dt
from pathlib import Path

import pandas as pd

from ..models.core.errors import InputError
from ..models.engine import order
from ..models.engine.divisions import divide
from ..models.methods import ImputationMethod
from ..tasks.estimation.series import Series
from ..tasks.queries.value import HouseFile, period_on, updated_prices, value_houses
from .common.opening import published_series, repairing_the_cache


@repairing_the_cache
def value(
    settings: str | Path,
    houses: str | Path,
    *,
    date: dt.date | None = None,
    series: str | None = None,
    update: bool = False,
) -> pd.DataFrame:
    """Returns the median price that each house in the file would fetch, with its 95% interval and a note.

    With `update`, or if the file has prices and dates and little else, those prices are moved by the local index.
    The table's `attrs["notes"]` says which was done.
    """
    with published_series(settings, series) as (context, published):
        period = period_on(published, date)
        path = Path(houses)
        if not (update or path.is_file()):
            _check_prices_houses(published)
        file = HouseFile.at(context, published, path)
        if update or file.is_portfolio:
            # A stratum's name tells its place, whereas a country's regions may have to be found.
            country = None if published.method.strata else divide(context, published).country
            table = updated_prices(context, published, country, period, file)
            table.attrs["notes"] = [
                f"Each value is the file's price, moved by the index of '{published.name}' in its area."
            ]
            return table
        _check_prices_houses(published)
        is_latest = period == published.windows[-1].last
        published = published.only_publishing(period)
        screened = order.screen(context, published, with_stock=False)
        parts = order.estimate_models(context, published, screened)
        table = value_houses(published, screened.division.country, parts, period, file, is_latest)
        unread = "The file's prices were not read. --update moves them by the index."
        table.attrs["notes"] = [unread] if file.has_prices else []
        return table


def _check_prices_houses(series: Series) -> None:
    advice = "Name a hedonic imputation series with --series, or give known prices and dates with --update."
    if not isinstance(series.method, ImputationMethod):
        raise InputError(f"'{series.name}' is a {series.method.method} index and prices no houses. {advice}")
    if series.method.strata:
        raise InputError(f"'{series.name}' is stratified and prices no houses. {advice}")
