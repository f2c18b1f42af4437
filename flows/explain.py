"""`rppi explain`: why a published index moved. It needs no Prefect server."""

from pathlib import Path

import pandas as pd

from ..models.indexes.links import WHOLE_MARKET
from ..models.methods.base import ImputationMethod
from ..tasks.queries.explain import explain_period, period_with_change
from .common.estimation import divided, run_stages
from .common.opening import mending_the_cache, opened


@mending_the_cache
def explain(
    settings: str | Path = "rppi.toml",
    *,
    series: str | None = None,
    period: str | None = None,
    area: str = WHOLE_MARKET,
) -> pd.Series:
    """Returns the parts of a period's log change in the index, and of its gap from the raw average's change."""
    with opened(settings, series) as (context, published):
        number = period_with_change(published, period)
        prices_houses = isinstance(published.method, ImputationMethod) and not published.method.strata
        published = published.only_publishing(number)
        published = published if published.method.strata else divided(context, published)
        calibrations = run_stages(context, published, among=("stock", "fit", "filter") if prices_houses else ())
        return explain_period(context, published, calibrations, number, area)
