"""Sales that a series saw before deliveries became incremental, in files that are gone.

Only the journal has them. They stand until a delivery names their sale id, or holds them again.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import Calendar, to_date, to_day
from ...models.core.sales_table import hash_rows
from ...models.preparation.gates import Finding
from ...models.preparation.journal import NEVER, known_days
from ...project.partitions import Months
from ...project.records import SeriesRecord
from ...project.store import Stage, Store
from ..intake.borders import delivered_ids, hashed_ids, is_in_sorted
from ..intake.ingest import Delivery
from ..intake.sales_store import sources_of
from ..runtime.context import Run
from .editions import Edition
from .history import History

INHERITED_IDS = Stage("inherited-ids", 1)
_NO_IDS = np.empty(0, dtype=np.uint64)


@dataclass(frozen=True)
class Inheritance:
    """An inheritance holds the journal as it stood at the last complete delivery, and the ids delivered since."""

    history: History
    named: np.ndarray  # hashes, in order
    seen_until: int  # the cut-off of the last complete delivery

    @classmethod
    def of(cls, run: Run, edition: Edition, delivery: Delivery, stored: History) -> "Inheritance | None":
        """Returns the series' inheritance, or None if the delivery holds all the files that it was estimated from."""
        sales, release = run.project.settings.sales, run.ledger.last_complete
        record = release.series.get(edition.name) if release and sales.deliveries == "incremental" else None
        if not (release and record and record.edition == edition.number) or cls.standing(run, edition) == 0:
            return None
        # The other inputs, such as the stock, are read by name.
        others = delivery.inputs.keys() - delivery.files.keys()
        if all(digest in delivery.inputs.values() or name in others for name, digest in release.inputs.items()):
            return None
        history = History.of([each for each in stored.segments if each.number < len(record.journal)], stored.kinds)
        has_ids = "sale_id" in stored.kinds
        return cls(
            history,
            np.sort(np.concatenate(delivered_ids(run.store, sales, sources_of(delivery)))) if has_ids else _NO_IDS,
            to_day(record.cutoff),
        )

    @staticmethod
    def standing(run: Run, edition: Edition) -> int | None:
        """Returns how many sales the series inherited at its last release, or None if that counted none."""
        is_incremental = run.project.settings.sales.deliveries == "incremental"
        return edition.record.inherited if edition.record and is_incremental else None

    def within(self, store: Store, months: Months) -> "Inheritance":
        """Returns the inheritance of these months, with only their own ids, so that other sales leave it as it is."""
        own = self.history.within(months)
        if not (own.blocks and len(self.named)):
            return replace(self, history=own, named=_NO_IDS)
        ids = store.table(INHERITED_IDS, [months, own.key()], partial(_ids, own))["id"].to_numpy()
        return replace(self, history=own, named=ids[is_in_sorted(ids, self.named)])

    def spares(self, changes: pd.DataFrame) -> np.ndarray:
        """Marks the changes that would withdraw an inherited sale for its mere absence."""
        sales = self.history.load(["sale_id"])
        is_named = (
            is_in_sorted(hashed_ids(sales["sale_id"]), self.named) if len(self.named) else np.zeros(len(sales), bool)
        )
        is_inherited = changes["row_id"].isin(sales.loc[(sales["known_until"] == NEVER) & ~is_named, "row_id"])
        is_absent = ((changes["change"] < 0) & is_inherited).to_numpy()
        return is_absent & ~_is_rewritten(changes)

    def notice(self, sales: int, record: SeriesRecord) -> str:
        """Returns the notice of the inherited sales. It raises InputError if they seem to have become more."""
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

    def hole(self, calendar: Calendar, record: SeriesRecord, delivered_days: np.ndarray) -> list[Finding]:
        """Returns a finding if the delivered sales begin unusually long after the inherited ones end.

        The journal has nothing from after its cut-off, although the files that are gone may have had.
        """
        period = int(calendar.period_of(self.seen_until + 1))
        later = delivered_days[delivered_days > self.seen_until]
        if not len(later) or later.min() == self.seen_until + 1 or calendar.end(period) <= to_day(record.final_end):
            return []
        days = np.unique(known_days(self.history.between(self.seen_until - 365).load([])))
        gaps = np.diff(days[days >= self.seen_until - 365])
        if not len(gaps) or (gap := later.min() - days[-1]) <= np.quantile(gaps, 0.99, method="higher"):
            return []
        text = f"has no sale from {to_date(self.seen_until + 1)} to {to_date(later.min() - 1)}"
        mend = f"The earlier files count only up to {to_date(self.seen_until)}. Deliver their later sales once more."
        return [Finding("min_volume_share", calendar.label(period), text, mend, float(gap), "date")]


def _is_rewritten(changes: pd.DataFrame) -> np.ndarray:
    """Marks the sales without an id for which a new row has the same date, price and place, as after a recoding."""
    places = changes.filter(["property_id", "x", "y"])
    is_told = places.notna().any(axis=1) & changes.filter(["sale_id"]).isna().all(axis=1)
    keys = pd.Series(hash_rows(pd.concat([changes[["date", "price"]], places], axis=1)), changes.index)
    arrivals = keys.map(keys.loc[changes["change"] > 0].value_counts())
    return (is_told & (keys.groupby([changes["change"], keys]).cumcount() < arrivals)).to_numpy()


def _ids(history: History) -> pd.DataFrame:
    return pd.DataFrame({"id": np.unique(hashed_ids(history.load(["sale_id"])["sale_id"].dropna()))})
