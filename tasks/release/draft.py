"""Draft: chains a series' new links onto its final values."""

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
from ..journal.segments import journal_files
from ..runtime.context import Run

_TABLE_COLUMNS = ["series", "edition", *COLUMNS, "status", "released"]


@dataclass(frozen=True)
class Draft:
    """A draft holds what a release would add to the ledger for one series."""

    name: str
    values: pd.DataFrame
    record: SeriesRecord | None
    journal_files: dict[str, Callable[[], bytes]]  # by their SHA-256
    is_news: bool


@stage("draft")
def draft(run: Run, series: Series, tabulated: Tabulated) -> Draft:
    """Chains a series' new links onto its final values, and marks each new value as final or provisional."""
    edition, final, standing = series.edition, None, None
    if (own := run.ledger.values_of(series.name, edition.number, with_details=True)) is not None:
        final, standing = own.loc[own["status"] == "final"], own.loc[own["status"] != "final"]
    kept = kept_values(run.ledger, edition) if not edition.record else None
    final = final if kept is None else kept
    links = tabulated.links.load()
    if not edition.record:
        with errors_prefixed(series.error_prefix()):
            check_has_sales(series.method, links)
    values = new_values(series, links, tabulated.load_tallies(), final)
    final_end = None if series.final_through is None else to_date(series.calendar.end(series.final_through))
    values = values.assign(
        series=series.name,
        edition=edition.number,
        status=np.where(values["end"] <= pd.Timestamp(final_end or "NaT"), "final", "provisional"),
        released=np.datetime64(to_date(series.cutoff.day), "ms"),
    ).loc[:, [*_TABLE_COLUMNS, *AMOUNTS, *KEPT_APART]]

    if kept is not None:
        values = pd.concat([kept.loc[:, values.columns].assign(edition=edition.number), values], ignore_index=True)

    record, files = None, []
    if final_end:
        files = journal_files(run, series.changes)
        record = SeriesRecord(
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
            journal=[*(edition.record.journal if edition.record else []), *(file.sha256 for file in files)],
            region_names=list(series.region_names),
            inherited=series.inherited,
            correction=edition.correction,
        )
    is_same = standing is not None and _are_same(standing, values)
    contents = {file.sha256: partial(content_of, file.table) for file in files}
    return Draft(series.name, values, record, contents, not is_same or record != edition.record)


def new_values(series: Series, links: pd.DataFrame, tallies: pd.DataFrame, final: pd.DataFrame | None) -> pd.DataFrame:
    """Returns the index values after the `final` ones, with their amounts."""
    method, history_end, restated = series.method, series.windows[0].trained_through, series.edition.corrected_from
    values = index_table(series.calendar, links, final)
    if final is not None and restated is not None and restated <= history_end:
        # The typical home of the edition before may rest on what was corrected.
        is_own = final["start"] >= pd.Timestamp(to_date(series.calendar.start(restated)))
        final = final.assign(typical_factor=final["typical_factor"].where(is_own))
    return with_amounts(series.calendar, values, final, tallies, history_end, method.min_sales, method.place_names)


def _are_same(standing: pd.DataFrame, values: pd.DataFrame) -> bool:
    """Returns whether the new rows are the provisional ones that stand. An upgrade's new columns alone are no news."""
    columns = [*_TABLE_COLUMNS, *(AMOUNTS if standing["transactions"].notna().any() else [])]
    return np.array_equal(hash_rows(standing[columns]), hash_rows(values[columns]))


def kept_values(ledger: Ledger, edition: Edition) -> pd.DataFrame | None:
    """Returns the final values that a correction takes over from the edition before, or None if it is none."""
    if not (edition.correction and edition.correction.start):
        return None
    before = ledger.values_of(edition.name, edition.number - 1, with_details=True)
    assert before is not None
    return before.loc[before["start"] < pd.Timestamp(edition.correction.start)]
