"""Inherited sales are those that a series saw before deliveries became incremental, in files that are gone.

Only the journal has them. They stand until a delivery names their sale id, or holds them again.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import Calendar, to_date, to_day
from ...models.core.sales_table import hash_rows
from ...models.engine.running import Kept, keep, step
from ...models.engine.versions import VersionedSales
from ...models.preparation.gates import Finding
from ...models.preparation.journal import NEVER, known_days
from ...project.partitions import Months
from ...project.records import SeriesRecord
from ..intake.borders import delivered_ids, hashed_ids, is_in_sorted
from ..intake.ingest import Delivery
from ..intake.sales_store import sources_of
from ..runtime.context import Run
from .editions import Edition
from .segments import Segment, versioned_sales_of

_NO_IDS = np.empty(0, dtype=np.uint64)


@dataclass(frozen=True)
class InheritedSales:
    """Holds the inherited sales of some months. Deliveries of other sales do not change it."""

    sales: VersionedSales
    delivered_ids: np.ndarray  # the sorted hashes of those of their sale ids that have been delivered since

    def spares(self, changes: pd.DataFrame) -> np.ndarray:
        """Marks the changes that would withdraw an inherited sale only because the delivery lacks it."""
        sales = self.sales.load_columns(["sale_id"])
        stands = (sales["known_until"] == NEVER).to_numpy()
        if len(self.delivered_ids):
            stands = stands & ~is_in_sorted(hashed_ids(sales["sale_id"]), self.delivered_ids)
        is_absent = (changes["change"] < 0) & changes["row_id"].isin(sales.loc[stands, "row_id"])
        return is_absent.to_numpy() & ~_is_rewritten(changes)


@dataclass(frozen=True)
class Inheritance:
    """An inheritance holds the journal as it stood at the last complete delivery, and the ids delivered since."""

    segments: list[Segment]
    column_types: pd.DataFrame
    delivered_ids: np.ndarray  # sorted hashes
    seen_until: int  # the cut-off of the last complete delivery

    @classmethod
    def of(
        cls, run: Run, edition: Edition, delivery: Delivery, segments: list[Segment], column_types: pd.DataFrame
    ) -> "Inheritance | None":
        """Returns the series' inheritance, or None if the delivery holds all the files that it was estimated from."""
        sales = run.project.settings.sales
        release = run.ledger.last_complete
        if release is None or sales.deliveries != "incremental":
            return None
        record = release.series.get(edition.name)
        if record is None or record.edition != edition.number or inherited_at_last_release(run, edition) == 0:
            return None
        side_files = delivery.inputs.keys() - delivery.files.keys()  # Such files, like the stock, are read by name.
        if all(digest in delivery.inputs.values() or name in side_files for name, digest in release.inputs.items()):
            return None
        inherited_segments = [segment for segment in segments if segment.file_number < len(record.journal)]
        ids = _NO_IDS
        if "sale_id" in column_types:
            ids = np.sort(np.concatenate(delivered_ids(run, sales, sources_of(delivery))))
        return cls(inherited_segments, column_types, ids, to_day(record.cutoff))

    def sales_in(self, run: Run, months: Months) -> InheritedSales:
        """Returns the inherited sales of these months."""
        sales = versioned_sales_of(self.segments, self.column_types, months)
        if not (sales.blocks and len(self.delivered_ids)):
            return InheritedSales(sales, _NO_IDS)
        ids = run.run(hash_inherited_ids(sales)).load()["id"].to_numpy()
        return InheritedSales(sales, ids[is_in_sorted(ids, self.delivered_ids)])

    def notice(self, sales: int, record: SeriesRecord) -> str:
        """Returns the notice of so many inherited sales. It raises InputError if they seem to have become more."""
        if record.inherited is not None and sales > record.inherited:
            raise InputError(
                f"{sales - record.inherited:,} delivered sales no longer count as they did, and without a sale_id they "
                f"cannot be told from the {record.inherited:,} whose files are gone. Take the change of the settings "
                'back, or deliver all sales once with deliveries = "complete".'
            )
        return (
            f"{sales:,} sales come from files that were gone when deliveries became incremental. They stand, but a new "
            "series or edition will lack them unless they are delivered once more."
        )

    def gap_findings(self, calendar: Calendar, record: SeriesRecord, delivered_days: np.ndarray) -> list[Finding]:
        """Returns a finding if the delivered sales begin unusually long after the inherited ones end.

        The journal has nothing from after its cut-off, although the files that are gone may have had.
        """
        period = int(calendar.period_of(self.seen_until + 1))
        later_days = delivered_days[delivered_days > self.seen_until]
        if not len(later_days) or calendar.end(period) <= to_day(record.final_end):
            return []
        resumed_on = later_days.min()
        if resumed_on == self.seen_until + 1:
            return []
        year_before = self.seen_until - 365
        last_year = versioned_sales_of(self.segments, self.column_types).between(year_before).load_columns([])
        days = np.unique(known_days(last_year))
        usual_gaps = np.diff(days[days >= year_before])
        if not len(usual_gaps):
            return []
        gap = resumed_on - days[-1]
        if gap <= np.quantile(usual_gaps, 0.99, method="higher"):
            return []
        text = f"has no sale from {to_date(self.seen_until + 1)} to {to_date(resumed_on - 1)}"
        fix = f"The earlier files count only up to {to_date(self.seen_until)}. Deliver their later sales once more."
        return [Finding("min_volume_share", calendar.label(period), text, fix, float(gap), "date")]


def inherited_at_last_release(run: Run, edition: Edition) -> int | None:
    """Returns how many sales the series inherited at its last release, or None if that release counted none."""
    is_incremental = run.project.settings.sales.deliveries == "incremental"
    return edition.record.inherited if edition.record and is_incremental else None


@step("inherited-ids", version=1)
def hash_inherited_ids(sales: VersionedSales) -> Kept[pd.DataFrame]:
    """Returns the sorted hashes of the sale ids in some inherited months, as the column `id`."""
    sale_ids = sales.load_columns(["sale_id"])["sale_id"].dropna()
    return keep("ids", pd.DataFrame({"id": np.unique(hashed_ids(sale_ids))}))


def _is_rewritten(changes: pd.DataFrame) -> np.ndarray:
    """Marks the sales without an id for which a new row has the same date, price and place, as after a recoding."""
    places = changes.filter(["property_id", "x", "y"])
    is_told_by_place = places.notna().any(axis=1) & changes.filter(["sale_id"]).isna().all(axis=1)
    keys = pd.Series(hash_rows(pd.concat([changes[["date", "price"]], places], axis=1)), changes.index)
    arrivals = keys.map(keys.loc[changes["change"] > 0].value_counts())
    return (is_told_by_place & (keys.groupby([changes["change"], keys]).cumcount() < arrivals)).to_numpy()
