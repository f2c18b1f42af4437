"""Splits the log change of an index in one period into parts that add up.

A model's log price is the sum of the `PARTS`: trend, characteristic prices and location. `index_parts` measures how
much each of them moved the index. `explain_change` adds the effect of the sales mix, which is the gap between the
change in the index and the change in the raw average price.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.sample import Sample
from .imputation import ImputationSettings, impute, imputed_links
from .index_numbers import Formula
from .links import WHOLE_MARKET
from .pricer import PARTS, Pricer

INDEX_CHANGE = "index change"
SALES_MIX = "sales mix"
RAW_CHANGE = "raw average change"
TOTALS = (INDEX_CHANGE, SALES_MIX, RAW_CHANGE)

FORMULA = "index formula"  # the part of the change that the parts of the geometric index leave over
_NEGLIGIBLE = 1e-10  # in logs
# Only a geometric index splits exactly, so an arithmetic formula is replaced by its geometric counterpart.
_GEOMETRIC: dict[Formula, Formula] = {
    "fisher": "tornqvist",
    "laspeyres": "geometric-laspeyres",
    "paasche": "geometric-paasche",
}


def index_parts(
    sample: Sample,
    pricer: Pricer,
    settings: ImputationSettings,
    formula: Formula,
    stock: Sample | None,
    period: int,
    area: str,
) -> np.ndarray:
    """Returns one area's row of `parts_by_area`, or zeros if the area has no index."""
    parts = parts_by_area(sample, pricer, settings, formula, stock, period)
    return parts.reindex([area], fill_value=0.0).to_numpy()[0]


def parts_by_area(
    sample: Sample, pricer: Pricer, settings: ImputationSettings, formula: Formula, stock: Sample | None, period: int
) -> pd.DataFrame:
    """Splits the log change of the geometric index by imputing one part of the price at a time.

    Args:
        sample: The sales of the calibration that publishes the period.
        pricer: That calibration's fitted model.
        settings: The series' settings of the imputation.
        formula: The series' index number formula.
        stock: The housing stock, if the basket is drawn from it.
        period: The period whose change on the period before is split.

    Returns:
        The log changes as areas × `PARTS`. The whole market counts as an area.
    """
    double_imputation = replace(settings, imputation="double", is_from_states=False)
    parts = {}
    for part, name in enumerate(PARTS):
        changes = impute(sample, _OnePart(pricer, part), double_imputation, stock)
        links = imputed_links(sample, changes, _GEOMETRIC.get(formula, formula), settings.chained, min_sales=1)
        parts[name] = links.loc[links["period"] == period].groupby("area")["link"].sum()
    return pd.DataFrame(parts)


def explain_change(
    sample: Sample,
    period: int,
    area: str,
    change: float,
    pricer: Pricer | None = None,
    parts: np.ndarray | None = None,
    catch_up: float = 0.0,
) -> pd.Series:
    """Returns the parts of a period's log change, and their totals.

    Args:
        sample: The sales of the calibration that publishes the period.
        period: The period whose change on the period before is explained.
        area: The name of the area, or `WHOLE_MARKET`.
        change: The log change of the index.
        pricer: The fitted model, if the method has a model of prices.
        parts: The result of `index_parts`, if the method has a model of prices.
        catch_up: The part of `change` that corrects earlier values (see `anchoring`).

    Returns:
        Log changes by name. The parts before a total add up to that total, and the change in the raw average is the
        index change plus the sales mix. The raw average is left out unless both periods have sales. Without a model of
        prices, only the totals and any catch-up are given.
    """
    sales = sample
    if area != WHOLE_MARKET:
        sales = sample.take(np.array([*sample.area_names, ""])[sample.area] == area)
    return explained_parts(period, change, catch_up, parts, [(sales, pricer)])


def explained_parts(
    period: int, change: float, catch_up: float, parts: np.ndarray | None, sold: Sequence[tuple[Sample, Pricer | None]]
) -> pd.Series:
    """Returns the same as `explain_change`, for an index that may cover several markets.

    `sold` holds the index's sales and their pricer in each of those markets.
    """
    explained: dict[str, float] = {}
    if parts is not None:
        explained = dict(zip(PARTS, parts, strict=True))
        remainder = change - catch_up - parts.sum()
        if abs(remainder) > _NEGLIGIBLE:
            explained[FORMULA] = remainder
    if abs(catch_up) > _NEGLIGIBLE:
        if not explained:
            explained["movement in the period"] = change - catch_up
        explained["catch-up"] = catch_up
    explained[INDEX_CHANGE] = change

    earlier_prices = np.concatenate([sales.at(period - 1).log_price for sales, _ in sold])
    later_prices = np.concatenate([sales.at(period).log_price for sales, _ in sold])
    if len(earlier_prices) and len(later_prices):
        raw_change = later_prices.mean() - earlier_prices.mean()
        if parts is not None:
            earlier_parts = _mean_parts(sold, period - 1)
            later_parts = _mean_parts(sold, period)
            market_mix, house_mix, place_mix = later_parts - earlier_parts - parts
            # The trends of a country's markets lie at different levels, so a change in their mix is one of places.
            if len(sold) > 1:
                place_mix += market_mix
            explained["kinds of houses sold"] = house_mix
            explained["places sold"] = place_mix
            explained["unexplained by the model"] = raw_change - change - house_mix - place_mix
        explained[SALES_MIX] = raw_change - change
        explained[RAW_CHANGE] = raw_change
    return pd.Series(explained, dtype=float)


def _mean_parts(sold: Sequence[tuple[Sample, Pricer | None]], period: int) -> np.ndarray:
    """Returns the mean of each part of the log price over the period's sales."""
    return np.concatenate([pricer.parts(period, sales.at(period)) for sales, pricer in sold if pricer]).mean(axis=0)


class _OnePart(Pricer):
    """A pricer whose log price is only one of the `PARTS` of another pricer."""

    def __init__(self, whole: Pricer, part: int) -> None:
        self.whole = whole
        self.part = part

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        return self.whole.parts(period, houses)[:, [self.part]]

    def is_within_support(self, houses: Sample) -> np.ndarray:
        return self.whole.is_within_support(houses)
