"""What houses would fetch in a period, by the calibration that publishes it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ..core.sales_table import hash_rows
from ..core.sample import Sample
from ..engine.parts import FittedPart
from ..engine.series import SeriesPlan
from ..engine.steps.stock import encode_houses
from ..regions.country import Country
from ..valuation.comparables import SITE
from ..valuation.correction import Correction
from .houses import houses_by_part

FIGURES = ["value", "lower", "upper"]
Corrections = dict[Hashable, Correction | None]
_IMPUTED = "a missing or unknown characteristic is imputed, and the interval does not allow for that"
_OUTSIDE = "lies outside the districts that the calibration knows"


def valuations(
    series: SeriesPlan,
    country: Country | None,
    parts: Sequence[FittedPart],
    houses: pd.DataFrame,
    period: int,
    is_latest: bool,
    corrections: Corrections | None = None,
) -> pd.DataFrame:
    """Returns each house's `value`, the `lower` and `upper` limits of its 95% interval, and a `note`.

    Args:
        series: The series whose model values the houses.
        country: Its markets, if it has any.
        parts: The parts of the calibration that publishes the period. In a country, each values its own market.
        houses: The houses, typed like the sales and each with its `fault`.
        period: The period of the valuation.
        is_latest: Whether that is the series' latest period, which draws on all sales up to it. An earlier one draws
            on the training sales alone, so that it stays as it is and moves with the index.
        corrections: A place to keep the boosted corrections between calls, since they take seconds to learn.
    """
    window = parts[0].window
    evidence_through = period if is_latest else window.trained_through
    has_sites = SITE in houses and parts[0].model.imputing.is_corrected
    sites = series.sales.load_columns([SITE]) if has_sites else None
    by_part = houses_by_part(series.method, country, window, houses)
    corrections = {} if corrections is None else corrections
    tables = [
        _valued(part, by_part[part.name], period, evidence_through, sites, corrections)
        for part in parts
        if len(by_part[part.name])
    ]
    unvalued = pd.DataFrame(np.nan, houses.index, FIGURES).assign(note=_OUTSIDE)
    table = pd.concat([*tables, unvalued]).loc[lambda rows: ~rows.index.duplicated()].sort_index()
    return table.assign(note=houses["fault"].where(houses["fault"] != "", table["note"]))


def _valued(
    part: FittedPart,
    houses: pd.DataFrame,
    period: int,
    evidence_through: int,
    sites: pd.DataFrame | None,
    corrections: Corrections,
) -> pd.DataFrame:
    training = part.training_sales.on_time.load()
    sample, is_imputed = encode_houses(part.method.screen, part.window, training, houses, period)
    sold = part.samples.whole.load()
    pricer = part.model.load_pricer(sold)
    correction = None
    if part.model.imputing.is_corrected and len(sample):
        evidence = sold.between(sold.window.first, evidence_through)
        if sites is not None:
            evidence = _with_sites(evidence, sites)
            sample = _with_sites(sample, houses)
        key = (part.name, part.window, evidence_through, sites is None)
        if key not in corrections:
            # Among the training sales, appended periods leave the share of outliers as it is.
            outliers = part.statuses.load().query("status == 'outlier'")["row_id"]
            corrections[key] = Correction.learn(evidence, pricer, float(training["row_id"].isin(outliers).mean()))
        correction = corrections[key]
    # Houses × FIGURES: what is added to the model's log price.
    added = correction.of(sample) if correction else np.outer(pricer.price_margins(period, sample), [0, -1, 1])
    added[:, 0] = np.nan_to_num(added[:, 0])
    log_value = np.where(pricer.is_within_support(sample), pricer.log_prices(period, sample), np.nan)
    is_below_all = sample.characteristics < sold.characteristics.min(axis=0)
    is_above_all = sample.characteristics > sold.characteristics.max(axis=0)
    remarks = {
        _IMPUTED: is_imputed.to_numpy(),
        "a characteristic is beyond those of all sales": (is_below_all | is_above_all).any(axis=1),
        "has no coordinates": np.isnan(sample.places[:, 0]) & ("x" in houses),
        "is in no known area": (sample.area < 0) & ("area" in houses),
    }
    notes = ["; ".join(compress(remarks, applies)) for applies in zip(*remarks.values(), strict=True)]
    table = pd.DataFrame(np.exp(log_value[:, None] + added), is_imputed.index, FIGURES)
    return table.assign(note=pd.array(notes, "str")).dropna(subset="value")


def _with_sites(sample: Sample, table: pd.DataFrame) -> Sample:
    """Adds a number for each house's site, from a table with the houses' `row_id` and site."""
    named = table.loc[table[SITE].notna()].drop_duplicates("row_id")
    # The hash is shortened so that a float holds it exactly.
    numbers = pd.Series(hash_rows(named[SITE]) >> 12, named["row_id"].to_numpy()).reindex(sample.row_id)
    return replace(
        sample,
        auxiliary_names=(*sample.auxiliary_names, SITE),
        auxiliary_variables=np.column_stack([sample.auxiliary_variables, numbers]),
    )
