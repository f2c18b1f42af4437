"""`rppi explain`: why a published index moved. It needs no Prefect server."""

from pathlib import Path

import pandas as pd

from ..models.engine import order
from ..models.indexes.links import WHOLE_MARKET
from ..models.methods.base import ImputationMethod
from ..tasks.queries.explain import explain_period, period_with_change
from .common.opening import published_series, repairing_the_cache


@repairing_the_cache
def explain(
    settings: str | Path = "rppi.toml",
    *,
    series: str | None = None,
    period: str | None = None,
    area: str = WHOLE_MARKET,
) -> pd.Series:
    """Returns the parts of a period's log change in the index, and of its gap from the raw average's change."""
    with published_series(settings, series) as (context, published):
        number = period_with_change(published, period)
        published = published.only_publishing(number)
        if published.method.strata:  # Only the change itself is given, so nothing is fitted.
            return explain_period(context, published, None, [], number, area)
        screened = order.screen(context, published)
        prices_houses = isinstance(published.method, ImputationMethod)
        parts = order.estimate_models(context, published, screened) if prices_houses else screened.parts
        return explain_period(context, published, screened.division.country, parts, number, area)
