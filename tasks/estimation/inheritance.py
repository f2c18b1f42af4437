"""Sales that a series saw before deliveries became incremental, in files that are gone.

Only the journal has them. They stand until a delivery names their sale id.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...models.core.sales_table import hash_rows
from ...models.preparation.journal import NEVER
from ...project.partitions import Months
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

    @classmethod
    def of(cls, run: Run, edition: Edition, delivery: Delivery, stored: History) -> "Inheritance | None":
        """Returns the series' inheritance, or None if the delivery holds all the files that it was estimated from."""
        sales, release = run.project.settings.sales, run.ledger.last_complete
        record = release.series.get(edition.name) if release and sales.deliveries == "incremental" else None
        if not (release and record and record.edition == edition.number):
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
        )

    def within(self, store: Store, months: Months) -> "Inheritance":
        """Returns the inheritance of these months, with only their own ids, so that other sales leave it as it is."""
        own = self.history.within(months)
        if not (own.blocks and len(self.named)):
            return Inheritance(own, _NO_IDS)
        ids = store.table(INHERITED_IDS, [months, own.key()], partial(_ids, own))["id"].to_numpy()
        return Inheritance(own, ids[is_in_sorted(ids, self.named)])

    def spares(self, changes: pd.DataFrame) -> np.ndarray:
        """Marks the changes that would withdraw an inherited sale for its mere absence."""
        sales = self.history.load(["sale_id"])
        is_named = (
            is_in_sorted(hashed_ids(sales["sale_id"]), self.named) if len(self.named) else np.zeros(len(sales), bool)
        )
        is_inherited = changes["row_id"].isin(sales.loc[(sales["known_until"] == NEVER) & ~is_named, "row_id"])
        # Without an id, a new row of the same date and price is taken for the same sale, as after a recoding.
        keys, has_id = pd.Index(hash_rows(changes[["date", "price"]])), changes.filter(["sale_id"]).notna().any(axis=1)
        is_rewritten = ~has_id & keys.isin(keys[(changes["change"] > 0).to_numpy()])
        return ((changes["change"] < 0) & is_inherited & ~is_rewritten).to_numpy()


def inheritance_notices(sales: int) -> list[str]:
    notice = (
        f"{sales:,} sales come from files that were gone when deliveries became incremental. They stand, but a new "
        "series or edition will lack them unless they are delivered once more."
    )
    return [notice] if sales else []


def _ids(history: History) -> pd.DataFrame:
    return pd.DataFrame({"id": np.unique(hashed_ids(history.load(["sale_id"])["sale_id"].dropna()))})
