"""`rppi value`: what houses would fetch, by a published series. It needs no Prefect server."""

import datetime as dt
from pathlib import Path

import pandas as pd

from ..models.core.errors import InputError
from ..models.methods import ImputationMethod
from ..tasks.queries.value import period_on, value_houses
from .common.estimation import divided, run_stages
from .common.opening import mending_the_cache, opened


@mending_the_cache
def value(
    settings: str | Path, houses: str | Path, *, date: dt.date | None = None, series: str | None = None
) -> pd.DataFrame:
    """Returns the median price that each house in the file would fetch, with its 95% interval and a note."""
    with opened(settings, series) as (context, published):
        if not isinstance(published.method, ImputationMethod):
            raise InputError(
                f"'{published.name}' is a {published.method.method} index and prices no houses. "
                "Name a hedonic imputation series with --series."
            )
        if published.method.strata:
            raise InputError(f"'{published.name}' is stratified and prices no houses. Name another with --series.")
        period = period_on(published, date)
        published = divided(context, published.only_publishing(period))
        return value_houses(
            context, published, run_stages(context, published, among=("fit", "filter")), period, Path(houses)
        )
