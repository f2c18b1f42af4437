"""What houses would fetch in a period, by the calibration that publishes it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ..core.sales_table import hash_rows
from ..core.sample import Sample
from ..valuation.comparables import SITE
from ..valuation.correction import Correction
from .houses import encode_houses
from .parts import FittedPart

FIGURES = ["value", "lower", "upper"]
Corrections = dict[Hashable, Correction | None]
_OUTSIDE = "lies outside the districts that the calibration knows"


def valuations(
    parts: Sequence[FittedPart],
    by_part: dict[str | None, pd.DataFrame],
    houses: pd.DataFrame,
    load_training: Callable[[str | None], pd.DataFrame],
    load_sites: Callable[[], pd.DataFrame],
    period: int,
    is_latest: bool,
    learnt: Corrections | None = None,
) -> pd.DataFrame:
    """Returns each house's value, its interval and a note. In a country, each of the `parts` values its own market.

    A period that `is_latest` draws on all sales up to it. An earlier one draws on the training sales alone, so that it
    stays as it is and moves with the index. Corrections take seconds to learn, and are kept in any `learnt`.
    """
    through = period if is_latest else parts[0].window.trained_through
    sites = load_sites() if SITE in houses and parts[0].imputing.is_corrected else None
    tables = [
        _valued(
            each, load_training(each.part), period, through, by_part[each.part], sites, {} if learnt is None else learnt
        )
        for each in parts
        if len(by_part[each.part])
    ]
    unvalued = pd.DataFrame(np.nan, houses.index, FIGURES).assign(note=_OUTSIDE)
    table = pd.concat([*tables, unvalued]).loc[lambda rows: ~rows.index.duplicated()].sort_index()
    return table.assign(note=houses["fault"].where(houses["fault"] != "", table["note"]))


def _valued(
    calibration: FittedPart,
    training: pd.DataFrame,
    period: int,
    through: int,
    houses: pd.DataFrame,
    sites: pd.DataFrame | None,
    learnt: Corrections,
) -> pd.DataFrame:
    sample, imputed = encode_houses(calibration.imputing, calibration.window, training, houses, period)
    sold, correction = calibration.load_sales(), None
    pricer = calibration.load_pricer(sold)
    if calibration.imputing.is_corrected and len(sample):
        evidence = sold.between(sold.window.first, through)
        if sites is not None:
            evidence = _with_sites(evidence, sites)
            sample = _with_sites(sample, houses)
        # Among the training sales, appended periods leave the share of outliers as it is.
        outliers = calibration.load_statuses().query("status == 'outlier'")["row_id"]
        if (key := (calibration.part, calibration.window, through, sites is None)) not in learnt:
            learnt[key] = Correction.learn(evidence, pricer, float(training["row_id"].isin(outliers).mean()))
        correction = learnt[key]
    added = correction.of(sample) if correction else np.outer(pricer.price_margins(period, sample), [0, -1, 1])
    log_value = np.where(pricer.is_within_support(sample), pricer.log_prices(period, sample), np.nan)
    added[:, 0] = np.nan_to_num(added[:, 0])
    is_unlike = (
        (sample.characteristics < sold.characteristics.min(axis=0))
        | (sample.characteristics > sold.characteristics.max(axis=0))
    ).any(axis=1)
    remarks = {
        "a missing or unknown characteristic is imputed, and the interval does not allow for that": imputed.to_numpy(),
        "a characteristic is beyond those of all sales": is_unlike,
        "has no coordinates": np.isnan(sample.places[:, 0]) & ("x" in houses),
        "is in no known area": (sample.area < 0) & ("area" in houses),
    }
    notes = ["; ".join(compress(remarks, applies)) for applies in zip(*remarks.values(), strict=True)]
    table = pd.DataFrame(np.exp(log_value[:, None] + added), imputed.index, FIGURES)
    return table.assign(note=pd.array(notes, "str")).dropna(subset="value")


def _with_sites(sample: Sample, table: pd.DataFrame) -> Sample:
    named = table.loc[table[SITE].notna()].drop_duplicates("row_id")
    numbers = pd.Series(hash_rows(named[SITE]) >> 12, named["row_id"].to_numpy()).reindex(sample.row_id)
    return replace(
        sample,
        auxiliary_names=(*sample.auxiliary_names, SITE),
        auxiliary_variables=np.column_stack([sample.auxiliary_variables, numbers]),
    )
