"""What the report opens with: the latest value in words, and what needs attention."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...models.core.periods import calendar_of
from .charts import Json
from .page import figure, long_date
from .summary import RunResult

_NOTABLE_DRIFT, _NOTABLE_LATE_EFFECT = 0.1, 0.005
_FLAGS = {"thin": "rests on few sales", "imputed": "has no sales behind it, and is imputed"}


def described(row: pd.Series) -> Json:
    frequency, start = calendar_of(row["period"]).frequency, row["start"]
    when = {
        "week": f"the week ending {long_date(row['end'])}",
        "month": f"{start:%B %Y}",
        "quarter": f"the {('first', 'second', 'third', 'fourth')[start.quarter - 1]} quarter of {start.year}",
        "year": str(start.year),
    }
    return dict(row, frequency=frequency, when=when[frequency])


def concerns(result: RunResult, lead: pd.Series, quality: Json) -> Iterator[str]:
    if lead["flag"]:
        yield f"The latest value {_FLAGS[lead['flag']]}."
    if bad := quality["delivery"]["quarantined"]:
        yield f"Rows in quarantine: {bad:,} of {quality['delivery']['read']:,}."
    for late in quality["late"]:
        if late["effect"] and abs((largest := late["effect"]["largest"])["gap"]) > _NOTABLE_LATE_EFFECT:
            gap = figure(largest["gap"], "+.1%")
            yield f"{late['series']}: late changes would have moved {largest['period']} by {gap}."
    for row in result.quality.loc[result.quality["drift"].abs() > _NOTABLE_DRIFT].to_dict("records"):
        gap = f"{abs(np.expm1(row['drift'])):.0%} {'above' if row['drift'] > 0 else 'below'}"
        yield f"{row['series']}: has drifted {gap} a pooled time-dummy index since its first year."
