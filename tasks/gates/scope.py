"""Which periods and columns of a series the gates judge."""

from collections.abc import Iterable

from ...models.core.periods import to_day
from ...models.reading.quarantine import column_name
from ...project import partitions
from ...project.settings import Project
from ..estimation.series import Series
from ..journal.segments import BLOCKS_IN_MEMORY


def last_final_period(series: Series) -> int | None:
    """Returns the last period that stays final, in this edition or the one that it replaces; None in a new series."""
    edition = series.edition
    record = edition.record or edition.replaced
    if not record:
        return None
    if not edition.record and edition.corrected_from is not None:
        return edition.corrected_from - 1
    return max(series.calendar.last_ended_by(to_day(record.final_end)), series.windows[0].first)


def periods_to_publish(series: Series) -> range:
    """Returns the periods to which this run gives values, without the base period."""
    keeps_earlier_values = series.edition.record or series.edition.corrected_from is not None
    last_kept = last_final_period(series) if keeps_earlier_values else None
    if last_kept is None:
        last_kept = series.windows[0].first
    return range(last_kept + 1, series.windows[-1].last + 1)


def periods_after_final(series: Series) -> range:
    """Returns the periods that follow final ones, also those of a replaced edition. A new series has none."""
    stop = series.windows[-1].last + 1
    published = last_final_period(series)
    return range(stop if published is None else published + 1, stop)


def closing_periods(series: Series, periods: range) -> range:
    """Returns those of the periods that this run makes final."""
    stop = periods.start if series.final_through is None else series.final_through + 1
    return range(periods.start, min(stop, periods.stop))


def open_labels(series: Series) -> set[str]:
    """Returns the labels of the periods that this run leaves provisional."""
    periods = periods_to_publish(series)
    return set(map(series.calendar.label, set(periods) - set(closing_periods(series, periods))))


def overlap(periods: range, others: range) -> range:
    """Returns the periods that are in both ranges."""
    return range(max(periods.start, others.start), min(periods.stop, others.stop))


def stretches(series: Series, periods: range) -> list[range]:
    """Splits the periods into stretches whose sales fit in memory together."""
    calendar = series.calendar
    sales = series.sales.between(int(calendar.start(periods.start)), int(calendar.end(periods.stop - 1)))
    starts = [periods.start]
    row_count = 0
    for block in sales.blocks:
        if row_count >= BLOCKS_IN_MEMORY * partitions.PARTITION_ROWS:
            starts.append(int(calendar.period_of(block.days[0])))
            row_count = 0
        row_count += block.row_count
    stops = [*starts[1:], periods.stop]
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]


def user_names(project: Project, columns: Iterable[str]) -> dict[str, str]:
    """Returns the name that each column has in the user's files.

    If two columns were read from the same column of the files, only the first is returned.
    """
    column_by_name: dict[str, str] = {}
    for column in columns:
        column_by_name.setdefault(column_name(project.by_role, column), column)
    return {column: name for name, column in column_by_name.items()}
