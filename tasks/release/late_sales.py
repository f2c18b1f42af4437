"""What a series would have been, had its late sales, corrections and deletions all come in time."""

from dataclasses import replace

import pandas as pd

from ...models.engine.order import Links
from ...models.indexes.index_table import index_table
from ...models.indexes.links import market_rows
from ...models.preparation import journal
from ...project.settings import Project
from ..estimation.series import Series

_MOST_SALES = 500_000  # for which the effect is worked out unasked


def shows_late_effects(project: Project, series: Series) -> bool:
    wanted = project.settings.report.late_effects
    return series.row_count <= _MOST_SALES if wanted is None else wanted


def as_if_in_time(series: Series) -> Series:
    """Returns the series as it would be if every current sale had been known from the start.

    It covers only the final periods, so that the result stays cached until another change comes late.
    """
    last = series.windows[0].last if series.final_through is None else series.final_through
    current = series.history.load().loc[lambda versions: versions["known_until"] == journal.NEVER]
    windows = [
        replace(window, last=min(window.last, last)) for window in series.windows if window.publishes_from <= last
    ]
    return replace(series.with_versions(current.assign(known_from=journal.ALWAYS)), windows=windows)


def market_values(links: Links) -> pd.Series:
    """Returns the whole market's index values, by the label of the period."""
    return index_table(links.calendar, market_rows(links.load(with_areas=False))).set_index("period")["value"]
