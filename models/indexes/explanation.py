"""Splits a period's change into parts that add up."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.sample import Sample
from .imputation import Comparison, impute, imputed_links
from .index_numbers import Formula
from .links import WHOLE_MARKET
from .pricer import PARTS, Pricer

INDEX_CHANGE, SALES_MIX, RAW_CHANGE = TOTALS = ("index change", "sales mix", "raw average change")

FORMULA = "index formula"
_GEOMETRIC: dict[Formula, Formula] = {
    "fisher": "tornqvist",
    "laspeyres": "geometric-laspeyres",
    "paasche": "geometric-paasche",
}


def index_parts(
    sample: Sample,
    pricer: Pricer,
    comparison: Comparison,
    formula: Formula,
    stock: Sample | None,
    period: int,
    area: str,
) -> np.ndarray:
    """Returns the geometric index's log change by PARTS, from imputing one part of the price at a time."""
    parts = []
    for part in range(len(PARTS)):
        changes = impute(sample, _OnePart(pricer, part), replace(comparison, imputation="double"), stock)
        links = imputed_links(sample, changes, _GEOMETRIC.get(formula, formula), comparison.chained, min_sales=1)
        parts.append(links.loc[(links["area"] == area) & (links["period"] == period), "link"].sum())
    return np.array(parts)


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

    The parts before a total add up to it, and the raw average's change is the index's plus the sales mix. Without sales
    in both periods there is no raw average. Without a model of prices there are only the totals.
    """
    explained: dict[str, float] = {}
    if parts is not None:
        explained = dict(zip(PARTS, parts, strict=True))
        if abs(remainder := change - catch_up - parts.sum()) > 1e-10:
            explained[FORMULA] = remainder
    if abs(catch_up) > 1e-10:
        explained = (explained or {"movement in the period": change - catch_up}) | {"catch-up": catch_up}
    explained[INDEX_CHANGE] = change

    sales = sample.take(np.array([*sample.area_names, ""])[sample.area] == area) if area != WHOLE_MARKET else sample
    before, now = sales.at(period - 1), sales.at(period)
    if len(before) and len(now):
        raw = now.log_price.mean() - before.log_price.mean()
        if pricer and parts is not None:
            _, houses, places = (
                pricer.parts(period, now).mean(axis=0) - pricer.parts(period - 1, before).mean(axis=0) - parts
            )
            rest = raw - change - houses - places
            explained |= {"kinds of houses sold": houses, "places sold": places, "unexplained by the model": rest}
        explained |= {SALES_MIX: raw - change, RAW_CHANGE: raw}
    return pd.Series(explained, dtype=float)


class _OnePart(Pricer):
    def __init__(self, whole: Pricer, part: int) -> None:
        self.whole, self.part = whole, part

    def parts(self, period: int, houses: Sample) -> np.ndarray:
        return self.whole.parts(period, houses)[:, [self.part]]

    def is_within_support(self, houses: Sample) -> np.ndarray:
        return self.whole.is_within_support(houses)
