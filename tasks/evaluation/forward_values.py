"""Forward valuation: the latest sales, valued as they could have been before the first of them."""

import pandas as pd

from ...models.core.periods import to_days
from ...models.engine.order import Estimate
from ...models.engine.running import stage
from ...models.methods import ImputationMethod
from ...models.preparation.journal import NEVER
from ...models.queries.valuing import FIGURES, valuations
from ...models.valuation.ratio_study import FEWEST_SALES, ratio_study
from ..estimation.series import Series
from ..runtime.context import Run

_DAYS = 56  # The sales of so many days before the cut-off are valued.
_MOST_SALES = 20_000


def values_houses(series: Series) -> bool:
    return isinstance(series.method, ImputationMethod) and not series.method.strata


@stage("value")
def forward_values(run: Run, series: Series, estimate: Estimate) -> dict[str, float]:
    """Returns the ratio study of the last eight weeks' sales, or nothing if there is none to make."""
    start = series.cutoff.last_day - _DAYS + 1
    period = series.calendar.last_ended_by(start - 1 - series.lag_days)
    if period < series.windows[0].trained_through:  # the history has seen those sales
        return {}
    sales = series.sales.between(first_day=start).load()
    sales = sales.loc[(sales["known_until"] == NEVER) & (to_days(sales["date"]) >= start)]
    sales = sales.loc[series.method.screen.unusable(sales) == ""].nsmallest(_MOST_SALES, "row_id").sort_index()
    parts = estimate.published.parts_publishing(period)
    country = estimate.screened.division.country
    valued = valuations(series, country, parts, sales.assign(fault=""), period, is_latest=True)
    valued = pd.concat([valued[FIGURES], sales["price"]], axis=1).dropna(subset="value")
    measures = ratio_study(*valued.to_numpy(dtype=float).T) if len(valued) >= FEWEST_SALES else {}
    return {f"valuation_{name}": value for name, value in measures.items()}
