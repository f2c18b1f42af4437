"""A file's known prices brought to a published period."""

import pandas as pd

from ...models.preparation.journal import NEVER
from ...models.queries import updating
from ...models.regions.country import Country
from ...models.repeat.pairs import PairRules
from ..estimation.series import Series
from ..runtime.context import Run
from .value import HouseFile


def updated_prices(run: Run, series: Series, country: Country | None, period: int, file: HouseFile) -> pd.DataFrame:
    method, scoring = series.method, run.project.settings.scoring
    versions = series.scored_versions(run).load()
    sales = versions.loc[versions["known_until"] == NEVER]
    houses = file.read(updating.updating_columns(file.roles_among(updating.PLACING), file.columns_among(method.strata)))
    values = run.ledger.values_of(series.name, series.edition.number)
    assert values is not None
    pairs = PairRules(scoring.min_holding_days, scoring.max_annual_gain)
    return updating.updated_prices(method, country, series.windows[-1], values, sales, pairs, houses, period)
