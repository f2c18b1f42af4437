"""Why an index moved in a period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar
from ..groups.breakdowns import breakdown_of
from ..indexes.explanation import INDEX_CHANGE, explain_change, explained_parts, index_parts, parts_by_area
from ..indexes.links import WHOLE_MARKET
from ..indexes.pricer import PARTS
from ..methods import ImputationMethod, Method
from ..regions.aggregation import Aggregation, parents_of
from ..regions.country import Country
from .parts import FittedPart


def explained(
    method: Method,
    country: Country | None,
    calibrations: Sequence[FittedPart],
    own: pd.DataFrame,
    market: pd.DataFrame,
    period: int,
) -> pd.Series:
    """Returns the parts of the log change of the index with the rows `own`, by the calibration that publishes it."""
    label, area, rows = Calendar(method.frequency).label, str(own["area"].iloc[0]), own.set_index("period")
    if label(period - 1) not in rows.index:
        raise InputError(f"--period: area '{area}' has changes only after {rows.index[0]}.")
    change = float(np.log(rows["value"][label(period)] / rows["value"][label(period - 1)]))
    if method.strata:
        return pd.Series({INDEX_CHANGE: change})
    catch_up, calibration = rows["catch_up"].fillna(0)[label(period)], calibrations[0]
    if breakdown_of(area, method.by) and not (country and area in set(parents_of(country)["area"])):
        before, now = (market.set_index("period").loc[label(each)] for each in (period - 1, period))
        moved = float(np.log(now["value"] / before["value"]) - np.nan_to_num(now["catch_up"]))
        return _explain_group(moved, change, catch_up)
    sample, pricer, parts = calibration.load_sales(), None, None
    if isinstance(method, ImputationMethod):
        if country and calibration.window in country.markets:
            aggregation = Aggregation.of(country, calibration.window, method.by_area, method.formula)
            stocks = [stock for each in calibrations if (stock := each.load_stock()) is not None]
            return _explain_markets(aggregation.with_houses(stocks), calibrations, period, area, change, catch_up)
        pricer = calibration.load_pricer(sample)
        parts = index_parts(sample, pricer, method.comparison, method.formula, calibration.load_stock(), period, area)
    return explain_change(sample, period, area, change, pricer, parts, catch_up)


def _explain_group(moved: float, change: float, catch_up: float) -> pd.Series:
    """Returns a group's change as the market's movement, its own against the market, and its catch-up."""
    parts = {"the market's movement": moved, "movement against the market": change - catch_up - moved}
    return pd.Series(parts | ({"catch-up": catch_up} if abs(catch_up) > 1e-10 else {}) | {INDEX_CHANGE: change})


def _explain_markets(
    aggregation: Aggregation, calibrations: Sequence[FittedPart], period: int, area: str, change: float, catch_up: float
) -> pd.Series:
    """Returns the parts of a change in a country, each the weighted mean of those of the index's cells."""
    names, _, weights = aggregation.weights()
    area = area if area in names else WHOLE_MARKET  # an index that the calibration doesn't know follows the nation
    cells = aggregation.cells.assign(share=weights[[names.index(area)]].toarray()[0]).query("share > 0")
    parts, sold = np.zeros(len(PARTS)), []
    for market, own in cells.groupby("market"):
        calibration = calibrations[int(str(market))]
        method, sample = calibration.imputing, calibration.load_sales()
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
