"""Why an index moved in a period: its log change, split into the trend, characteristic prices, location and more."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar
from ..engine.parts import FittedPart, ScreenedPart
from ..groups.breakdowns import breakdown_of
from ..indexes.explanation import INDEX_CHANGE, explain_change, explained_parts, index_parts, parts_by_area
from ..indexes.links import WHOLE_MARKET
from ..indexes.pricer import PARTS
from ..methods import ImputationMethod, Method
from ..regions.aggregation import Aggregation, parents_of
from ..regions.country import Country


def explained(
    method: Method,
    country: Country | None,
    parts: Sequence[ScreenedPart],
    index_rows: pd.DataFrame,
    market_rows: pd.DataFrame,
    period: int,
) -> pd.Series:
    """Returns the terms of an index's log change in a period, by name.

    Args:
        method: The series' method.
        country: Its markets, if it has any.
        parts: The parts of the calibration that publishes the period. They must be fitted if the method prices
            houses. A stratified series needs none, since only its change is given.
        index_rows: The rows of the index table for the area or group to explain.
        market_rows: Those for the whole market.
        period: The period whose change on the one before is explained.
    """
    calendar = Calendar(method.frequency)
    label = calendar.label(period)
    label_before = calendar.label(period - 1)
    area = str(index_rows["area"].iloc[0])
    rows = index_rows.set_index("period")
    if label_before not in rows.index:
        raise InputError(f"--period: area '{area}' has changes only after {rows.index[0]}.")
    change = float(np.log(rows["value"][label] / rows["value"][label_before]))
    if method.strata:
        return pd.Series({INDEX_CHANGE: change})

    catch_up = rows["catch_up"].fillna(0)[label]
    is_region = country and area in set(parents_of(country)["area"])
    if breakdown_of(area, method.by) and not is_region:
        market = market_rows.set_index("period")
        market_change = np.log(market["value"][label] / market["value"][label_before])
        return _explain_group(float(market_change - np.nan_to_num(market["catch_up"][label])), change, catch_up)
    if not isinstance(method, ImputationMethod):
        return explain_change(parts[0].samples.whole.load(), period, area, change, None, None, catch_up)

    fitted = [part for part in parts if isinstance(part, FittedPart)]
    window = fitted[0].window
    if country and window in country.markets:
        aggregation = Aggregation.of(country, window, method.by_area, method.formula)
        aggregation = aggregation.with_houses([part.stock.load() for part in fitted if part.stock])
        return _explain_markets(aggregation, fitted, period, area, change, catch_up)
    sample = fitted[0].samples.whole.load()
    pricer = fitted[0].model.load_pricer(sample)
    terms = index_parts(
        sample, pricer, method.imputation_settings, method.formula, fitted[0].load_stock(), period, area
    )
    return explain_change(sample, period, area, change, pricer, terms, catch_up)


def _explain_group(market_movement: float, change: float, catch_up: float) -> pd.Series:
    """Returns a group's change as the market's movement, its own against the market, and its catch-up."""
    terms = {
        "the market's movement": market_movement,
        "movement against the market": change - catch_up - market_movement,
    }
    if abs(catch_up) > 1e-10:
        terms["catch-up"] = catch_up
    return pd.Series(terms | {INDEX_CHANGE: change})


def _explain_markets(
    aggregation: Aggregation, markets: Sequence[FittedPart], period: int, area: str, change: float, catch_up: float
) -> pd.Series:
    """Returns the terms of a change in a country, each the weighted mean of those of the index's cells."""
    names, _, weights = aggregation.weights()
    area = area if area in names else WHOLE_MARKET  # An index that the calibration does not know follows the nation.
    cells = aggregation.cells.assign(share=weights[[names.index(area)]].toarray()[0]).query("share > 0")
    terms = np.zeros(len(PARTS))
    sold = []
    for number, market_cells in cells.groupby("market"):
        market = markets[int(str(number))]
        method = market.method
        assert isinstance(method, ImputationMethod)
        sample = market.samples.whole.load()
        pricer = market.model.load_pricer(sample)
        by_area = parts_by_area(sample, pricer, method.imputation_settings, method.formula, market.load_stock(), period)
        areas = market_cells["area"].where(market_cells["area"].isin(by_area.index), WHOLE_MARKET)
        terms += market_cells["share"].to_numpy() @ by_area.loc[areas].to_numpy()
        covers_the_market = len(market_cells) == (aggregation.cells["market"] == number).sum()
        is_covered = np.isin(np.array([*sample.area_names, ""])[sample.area], market_cells["area"]) | covers_the_market
        sold.append((sample.take(is_covered), pricer))
    return explained_parts(period, change, catch_up, terms, sold)
