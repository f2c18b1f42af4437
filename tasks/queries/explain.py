"""Why a published index moved in a period."""

from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import period_called
from ...models.engine.parts import ScreenedPart
from ...models.indexes.explanation import FORMULA
from ...models.indexes.links import WHOLE_MARKET
from ...models.queries.explaining import explained
from ...models.regions.country import Country
from ...project.files import sha256
from ..estimation.series import Series
from ..runtime.context import Run
from .published import published_values


def period_with_change(series: Series, label: str | None) -> int:
    """Returns the period with this label, by default the latest. The first is refused, as it has no change."""
    first = series.windows[0].first
    last = series.windows[-1].last
    periods = {series.calendar.label(period): period for period in range(first + 1, last + 1)}
    label = (label or series.calendar.label(last)).upper()
    with suppress(ValueError):
        calendar, period = period_called(label)
        label = calendar.label(period)
    if label not in periods:
        reach = f"{series.calendar.label(first + 1)} to {series.calendar.label(last)}"
        raise InputError(
            f"--period {label}: '{series.name}' has changes {f'from {reach}' if periods else 'in no period yet'}."
        )
    if (restated := series.edition.corrected_from) is not None and periods[label] < restated:
        raise InputError(
            f"--period {label}: '{series.name}' was corrected from {series.calendar.label(restated)}. Its values "
            "before that are an earlier edition's, which today's model does not explain."
        )
    return periods[label]


def explain_period(
    run: Run, series: Series, country: Country | None, parts: Sequence[ScreenedPart], period: int, area: str
) -> pd.Series:
    """Returns the parts of the published change of an area's index in this period."""
    label = series.calendar.label(period)
    rows = published_values(run, series, area)
    market = published_values(run, series, WHOLE_MARKET)
    terms = explained(series.method, country, parts, rows, market, period)
    terms = terms.rename(f"{series.name}, {area}, {label}")
    if _stock_has_changed(run, series, rows.set_index("period")["released"][label]):
        return terms.rename({FORMULA: f"{FORMULA}, and changes to the stock since"})
    return terms


def _stock_has_changed(run: Run, series: Series, released: pd.Timestamp) -> bool:
    """Returns whether today's file of the stock differs from the one that the release with this cut-off read."""
    stock = run.project.settings.stock
    if not (stock and series.method.inputs.needs_stock):
        return False
    read_then = run.ledger.inputs[series.name, released.date()]
    return read_then.get(stock.path) != sha256((run.project.folder / stock.path).read_bytes())
