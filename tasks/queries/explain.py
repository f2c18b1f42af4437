"""Why a published index moved in a period."""

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.groups.breakdowns import breakdown_of
from ...models.indexes.explanation import (
    FORMULA,
    INDEX_CHANGE,
    explain_change,
    explained_parts,
    index_parts,
    parts_by_area,
)
from ...models.indexes.links import WHOLE_MARKET
from ...models.indexes.pricer import PARTS
from ...models.methods.base import ImputationMethod
from ...models.regions.aggregation import parents_of
from ...project.files import sha256
from ..estimation.calibration import CalibrationArtifacts
from ..estimation.markets import aggregation_of
from ..estimation.series import Series
from ..runtime.context import Run
from .published import published_values


def period_with_change(series: Series, label: str | None) -> int:
    """Returns the period with this label, by default the latest. The first is refused, as it has no change."""
    first, last = series.windows[0].first, series.windows[-1].last
    periods = {series.calendar.label(period): period for period in range(first + 1, last + 1)}
    label = (label or series.calendar.label(last)).upper()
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
    run: Run, series: Series, calibrations: list[CalibrationArtifacts], period: int, area: str
) -> pd.Series:
    label, method, calibration = series.calendar.label, series.method, calibrations[0]
    rows = published_values(run, series, area).set_index("period")
    values = rows["value"]
    if label(period - 1) not in values:
        raise InputError(f"--period: area '{area}' has changes only after {values.index[0]}.")
    change = float(np.log(values[label(period)] / values[label(period - 1)]))
    name, pricer, parts = f"{series.name}, {area}, {label(period)}", None, None
    if method.strata:
        return pd.Series({INDEX_CHANGE: change}, name=name)
    catch_up = rows["catch_up"].fillna(0)[label(period)]
    if breakdown_of(area, method.by) and not (series.country and area in set(parents_of(series.country)["area"])):
        return _explain_group(run, series, period, change, catch_up).rename(name)
    if series.country:
        return _explain_markets(series, calibrations, period, area, change, catch_up).rename(name)
    sample = calibration.load()[0]
    if isinstance(method, ImputationMethod):
        pricer = calibration.load_pricer(sample)
        parts = index_parts(sample, pricer, method.comparison, method.formula, calibration.load_stock(), period, area)
    explained = explain_change(sample, period, area, change, pricer, parts, catch_up).rename(name)
    if _stock_has_changed(run, series, rows["released"][label(period)]):
        return explained.rename({FORMULA: f"{FORMULA}, and changes to the stock since"})
    return explained


def _explain_group(run: Run, series: Series, period: int, change: float, catch_up: float) -> pd.Series:
    """Returns a group's change as the market's movement, its own against the market, and its catch-up."""
    market = published_values(run, series, WHOLE_MARKET).set_index("period")
    before, now = (market.loc[series.calendar.label(each)] for each in (period - 1, period))
    moved = float(np.log(now["value"] / before["value"]) - np.nan_to_num(now["catch_up"]))
    parts = {"the market's movement": moved, "movement against the market": change - catch_up - moved}
    return pd.Series(parts | ({"catch-up": catch_up} if abs(catch_up) > 1e-10 else {}) | {INDEX_CHANGE: change})


def _explain_markets(
    series: Series, calibrations: list[CalibrationArtifacts], period: int, area: str, change: float, catch_up: float
) -> pd.Series:
    """Returns the parts of a change in a country, each the weighted mean of those of the index's cells."""
    aggregation = aggregation_of(series, calibrations)
    names, _, weights = aggregation.weights()
    area = area if area in names else WHOLE_MARKET  # an index that the calibration doesn't know follows the nation
    cells = aggregation.cells.assign(share=weights[[names.index(area)]].toarray()[0]).query("share > 0")
    parts, sold = np.zeros(len(PARTS)), []
    for market, own in cells.groupby("market"):
        calibration = calibrations[int(str(market))]
        method, sample = calibration.imputing, calibration.load()[0]
        pricer = calibration.load_pricer(sample)
        by_area = parts_by_area(sample, pricer, method.comparison, method.formula, calibration.load_stock(), period)
        parts += (
            own["share"].to_numpy()
            @ by_area.loc[own["area"].where(own["area"].isin(by_area.index), WHOLE_MARKET)].to_numpy()
        )
        is_whole = len(own) == (aggregation.cells["market"] == market).sum()
        is_own = np.isin(np.array([*sample.area_names, ""])[sample.area], own["area"]) | is_whole
        sold.append((sample.take(is_own), pricer))
    return explained_parts(period, change, catch_up, parts, sold)


def _stock_has_changed(run: Run, series: Series, released: pd.Timestamp) -> bool:
    """Returns whether today's file of the stock differs from the one that the release with this cut-off read."""
    stock = run.project.settings.stock
    if not (stock and series.method.needs_stock):
        return False
    read_then = run.ledger.inputs[series.name, released.date()]
    return read_then.get(stock.path) != sha256((run.project.folder / stock.path).read_bytes())
