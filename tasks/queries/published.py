"""The published values that a query starts from."""

import pandas as pd

from ...models.core.errors import InputError, did_you_mean
from ..estimation.series import Series
from ..runtime.context import Run


def published_values(run: Run, series: Series, area: str) -> pd.DataFrame:
    """Returns the published rows of an area's property index, in date order."""
    values = run.ledger.values_of(series.name, series.edition.number, with_details=True)
    assert values is not None
    if area not in set(values["area"]):
        raise InputError(f"--area: '{series.name}' has no area '{area}'. {did_you_mean(area, values['area'].unique())}")
    return values.loc[(values["area"] == area) & (values["component"] == "property")].sort_values("start")
