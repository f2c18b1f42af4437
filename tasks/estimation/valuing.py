"""What houses would fetch by a series' stored calibration."""

import pandas as pd

from ...models.queries import valuing
from ...models.queries.houses import houses_by_part
from ...models.valuation.comparables import SITE
from .calibration import CalibrationArtifacts
from .series import Series


def valuations(
    series: Series, parts: list[CalibrationArtifacts], period: int, houses: pd.DataFrame, is_latest: bool
) -> pd.DataFrame:
    window = parts[0].window
    return valuing.valuations(
        parts,
        houses_by_part(series.method, series.country, window, houses),
        houses,
        lambda part: series.training_sales(part, window),
        lambda: series.history.load([SITE]),
        period,
        is_latest,
    )
