"""An even selection of a large series' properties, for the measures that no further sale would sharpen."""

import pandas as pd

from ...models.evaluation.scores import is_scored, scoring_step
from ...models.preparation.encoding import hashed_properties
from ...project.store import Stage
from ..runtime.context import Run
from .series import Series

THINNED = Stage("thinned", 1)


def thinned_versions(run: Run, series: Series) -> pd.DataFrame:
    """Returns all the versions of the properties that are scored, in date order."""
    if (step := scoring_step(series.row_count)) == 1:
        return series.history.load()

    def thinned(versions: pd.DataFrame) -> pd.DataFrame:
        return versions.loc[is_scored(hashed_properties(versions), versions["row_id"].to_numpy(), step)]

    return series.history.sums(run.store, THINNED, [step], None, thinned)
