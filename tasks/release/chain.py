"""The stage `chain` chains a series' new links onto its final values. Nothing is written to the ledger yet."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.errors import errors_prefixed
from ...models.core.periods import to_date
from ...models.core.sales_table import hash_rows
from ...models.engine.order import Tabulated
from ...models.engine.running import stage
from ...models.engine.steps.linking import check_has_sales
from ...models.indexes.amounts import AMOUNTS, with_amounts
from ...models.indexes.index_table import COLUMNS, KEPT_APART, index_table
from ...project.artifacts import content_of
from ...project.ledger import Ledger
from ...project.records import SeriesRecord
from ..estimation.series import Series
from ..journal.editions import Edition
from ..journal.segments import JournalFile, journal_files
from ..runtime.context import Run

_TABLE_COLUMNS = ["series", "edition", *COLUMNS, "status", "released"]


@dataclass(frozen=True)
class SeriesUpdate:
    """An update holds what a release would add to the ledger for one series."""

    name: str
    values: pd.DataFrame  # the rows of the index table after those that are final already
    record: SeriesRecord | None  # None while no period has closed
    journal_files: dict[str, Callable[[], bytes]]  # how to read each new file of sales, by its SHA-256
    differs_from_ledger: bool  # A run that finds nothing new makes no release.


@stage("chain")
def chain(run: Run, series: Series, tabulated: Tabulated) -> SeriesUpdate:
    """Chains a series' new links onto its final values, and marks each new value as final or provisional."""
    edition = series.edition
    final = None
    provisional = None
    published = run.ledger.values_of(series.name, edition.number, with_details=True)
    if published is not None:
        final = published.loc[published["status"] == "final"]
        provisional = published.loc[published["status"] != "final"]

    links = tabulated.links.load()
    taken_over = None
    if not edition.record:
        with errors_prefixed(series.error_prefix()):
            check_has_sales(series.method, links)
        taken_over = values_taken_over(run.ledger, edition)
    values = new_values(series, links, tabulated.load_tallies(), final if taken_over is None else taken_over)
    final_end = None if series.final_through is None else to_date(series.calendar.end(series.final_through))
    values = values.assign(
        series=series.name,
        edition=edition.number,
        status=np.where(values["end"] <= pd.Timestamp(final_end or "NaT"), "final", "provisional"),
        # The column has the run's cut-off, and not the day on which it ran.
        released=np.datetime64(to_date(series.cutoff.day), "ms"),
    ).loc[:, [*_TABLE_COLUMNS, *AMOUNTS, *KEPT_APART]]
    if taken_over is not None:
        taken_over = taken_over.loc[:, values.columns].assign(edition=edition.number)
        values = pd.concat([taken_over, values], ignore_index=True)

    files = journal_files(run, series.changes) if final_end else []
    record = _record_of(series, final_end, files) if final_end else None
    has_same_values = provisional is not None and _are_same(provisional, values)
    contents = {file.sha256: partial(content_of, file.table) for file in files}
    return SeriesUpdate(series.name, values, record, contents, not has_same_values or record != edition.record)


def new_values(series: Series, links: pd.DataFrame, tallies: pd.DataFrame, final: pd.DataFrame | None) -> pd.DataFrame:
    """Returns the index values after the `final` ones, with their counts of sales and their amounts of money."""
    method = series.method
    history_end = series.windows[0].trained_through
    corrected_from = series.edition.corrected_from
    values = index_table(series.calendar, links, final)
    if final is not None and corrected_from is not None:
        # The typical home of the edition before may rest on what was corrected, or be in another currency.
        is_of_this_edition = final["start"] >= pd.Timestamp(to_date(series.calendar.start(corrected_from)))
        final = final.assign(typical_factor=final["typical_factor"].where(is_of_this_edition))
    return with_amounts(series.calendar, values, final, tallies, history_end, method.min_sales, method.place_names)


def values_taken_over(ledger: Ledger, edition: Edition) -> pd.DataFrame | None:
    """Returns the final values that a correction takes over from the edition before. Other editions take None."""
    if not (edition.correction and edition.correction.start):
        return None
    before = ledger.values_of(edition.name, edition.number - 1, with_details=True)
    assert before is not None
    return before.loc[before["start"] < pd.Timestamp(edition.correction.start)]


def _record_of(series: Series, final_end: dt.date, new_files: list[JournalFile]) -> SeriesRecord:
    """Returns what the ledger must know to continue the series after this release."""
    edition = series.edition
    stored_files = edition.record.journal if edition.record else []
    return SeriesRecord(
        edition=edition.number,
        settings=edition.method.model_dump(mode="json"),
        roles=series.roles,
        history_until=series.history_until,
        lag_days=series.lag_days,
        first_start=to_date(series.calendar.start(series.windows[0].first)),
        history_end=to_date(series.calendar.end(series.windows[0].trained_through)),
        final_end=final_end,
        cutoff=to_date(series.cutoff.day),
        closing=to_date(series.cutoff.closing),
        last_day=to_date(series.cutoff.last_day),
        journal=[*stored_files, *(file.sha256 for file in new_files)],
        region_names=list(series.region_names),
        inherited=series.inherited,
        correction=edition.correction,
        set_aside=list(series.sales.set_aside),
    )


def _are_same(provisional: pd.DataFrame, values: pd.DataFrame) -> bool:
    """Returns whether the new rows equal the ledger's provisional ones. Columns that an upgrade adds do not count."""
    has_amounts = provisional["transactions"].notna().any()
    columns = [*_TABLE_COLUMNS, *(AMOUNTS if has_amounts else [])]
    return np.array_equal(hash_rows(provisional[columns]), hash_rows(values[columns]))
