"""Which periods and columns of a series the gates judge."""

import pandas as pd

from ...models.core.periods import to_day
from ...models.reading.quarantine import column_name
from ...project import partitions
from ...project.settings import Project
from ..estimation.series import Series
from ..journal.segments import BLOCKS_IN_MEMORY


def last_published(series: Series) -> int | None:
    """Returns the last period that stays final, in this edition or the one that it replaces; None in a new series."""
    edition = series.edition
    if not (record := edition.record or edition.replaced):
        return None
    if not edition.record and edition.corrected_from is not None:
        return edition.corrected_from - 1
    return max(series.calendar.last_ended_by(to_day(record.final_end)), series.windows[0].first)


def new_periods(series: Series) -> range:
    """Returns the periods to which this run gives values, without the base."""
    is_continued = series.edition.record or series.edition.corrected_from is not None
    last = last_published(series) if is_continued else None
    return range((series.windows[0].first if last is None else last) + 1, series.windows[-1].last + 1)


def later_periods(series: Series) -> range:
    """Returns the periods that follow published ones. A new series has none."""
    last = last_published(series)
    return range(series.windows[-1].last + 1 if last is None else last + 1, series.windows[-1].last + 1)


def closing(series: Series, periods: range) -> range:
    """Returns those of the periods that this run makes final."""
    return range(periods.start, periods.start if series.final_through is None else series.final_through + 1)


def stretches(series: Series, periods: range) -> list[range]:
    """Splits the periods into stretches whose sales fit in memory together."""
    calendar = series.calendar
    starts = [periods.start]
    rows = 0
    for block in series.history.between(int(calendar.start(periods.start)), int(calendar.end(periods.stop - 1))).blocks:
        if rows >= BLOCKS_IN_MEMORY * partitions.PARTITION_ROWS:
            starts.append(int(calendar.period_of(block.days[0])))
            rows = 0
        rows += block.row_count
    return [range(start, stop) for start, stop in zip(starts, [*starts[1:], periods.stop], strict=True) if start < stop]


def steady_columns(project: Project, series: Series) -> list[str]:
    return numeric(series, series.method.inputs.steady_columns(project.by_role))


def numeric(series: Series, columns: list[str]) -> list[str]:
    kinds = series.history.column_types
    return [name for name in columns if name in kinds and pd.api.types.is_numeric_dtype(kinds[name])]


def user_names(project: Project, columns: list[str]) -> dict[str, str]:
    """Returns the user's name for each column, leaving out one that was read from the same as an earlier one."""
    names: dict[str, str] = {}
    for column in columns:
        names.setdefault(column_name(project.by_role, column), column)
    return {column: name for name, column in names.items()}


def among(periods: range, others: range) -> range:
    return range(max(periods.start, others.start), min(periods.stop, others.stop))
