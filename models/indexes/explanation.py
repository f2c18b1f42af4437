"""Splits a period's change into parts that add up."""

from collections.abc import Sequence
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
    return (
        parts_by_area(sample, pricer, comparison, formula, stock, period).reindex([area], fill_value=0.0).to_numpy()[0]
    )


def parts_by_area(
    sample: Sample, pricer: Pricer, comparison: Comparison, formula: Formula, stock: Sample | None, period: int
) -> pd.DataFrame:
    """Returns what `index_parts` does for the whole market and every area, as areas × PARTS."""
    parts = {}
    for part, name in enumerate(PARTS):
        changes = impute(
            sample, _OnePart(pricer, part), replace(comparison, imputation="double", is_from_states=False), stock
        )
        links = imputed_links(sample, changes, _GEOMETRIC.get(formula, formula), comparison.chained, min_sales=1)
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

    The parts before a total add up to it, and the raw average's change is the index's plus the sales mix. Without sales
    in both periods there is no raw average. Without a model of prices there are only the totals.
    """
    sales = sample.take(np.array([*sample.area_names, ""])[sample.area] == area) if area != WHOLE_MARKET else sample
    return explained_parts(period, change, catch_up, parts, [(sales, pricer)])


def explained_parts(
    period: int, change: float, catch_up: float, parts: np.ndarray | None, sold: Sequence[tuple[Sample, Pricer | None]]
) -> pd.Series:
    """Returns what `explain_change` does, given the index's sales and their pricer in each market that it covers."""
    explained: dict[str, float] = {}
    if parts is not None:
        explained = dict(zip(PARTS, parts, strict=True))
        if abs(remainder := change - catch_up - parts.sum()) > 1e-10:
            explained[FORMULA] = remainder
    if abs(catch_up) > 1e-10:
        explained = (explained or {"movement in the period": change - catch_up}) | {"catch-up": catch_up}
    explained[INDEX_CHANGE] = change

    before, now = (np.concatenate([sales.at(each).log_price for sales, _ in sold]) for each in (period - 1, period))
    if len(before) and len(now):
        raw = now.mean() - before.mean()
        if parts is not None:
            earlier, later = (
                np.concatenate([pricer.parts(each, sales.at(each)) for sales, pricer in sold if pricer]).mean(axis=0)
                for each in (period - 1, period)
            )
            # The trends of a country's markets lie at different levels, so their mix is one of places.
            markets, houses, places = later - earlier - parts
            places += markets * (len(sold) > 1)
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
