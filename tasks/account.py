"""Account: what became of every row that was read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..models import journal
from ..models.periods import to_days
from ..models.screening import final_fates
from .context import Run, stage
from .screen import Estimate, load_sample
from .select import Series
from .validate import Validated

_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class RowCounts:
    read: int
    used: int
    quarantined: int
    outliers: int
    filtered: int
    imputed: int  # of those used, how many had a characteristic imputed
    unusable: dict[str, int]  # of those filtered, the ones that the method could not take, by reason
    after_closing: dict[str, int]  # sales that came late, or were corrected or deleted

    def __str__(self) -> str:
        return (
            f"{self.read:,} rows read = {self.used:,} used + {self.quarantined:,} quarantined"
            f" + {self.outliers:,} outliers + {self.filtered:,} filtered"
        )

    def notices(self) -> list[str]:
        notices = [f"{self.imputed:,} sales had a missing characteristic imputed."] if self.imputed else []
        notices += [
            f"{count:,} sales are left out: {reason}."
            for reason, count in self.unusable.items()
            if count > _NOTABLE_SHARE * self.read
        ]
        if self.after_closing:
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.after_closing.items())
            notices.append(f"Sales that changed after their period closed: {kinds} (see late_sales.csv).")
        return notices


@dataclass(frozen=True)
class Account:
    counts: RowCounts
    excluded: pd.DataFrame
    late: pd.DataFrame


@stage("account")
def account(run: Run, series: Series, validated: Validated, estimates: list[Estimate]) -> Account:
    calendar, delivered = series.calendar, series.delivered
    published = estimates[: len(series.spans)]
    parts = published[-1].strata or published[-1:]
    idle, (why_idle, *_) = zip(*(series.method.idle_sales(part.load()[0]) for part in parts), strict=True)
    load_sample.cache_clear()  # this was the series' last use of it
    fates = final_fates([each.fates.read() for each in published], np.concatenate(idle), why_idle)
    rows = delivered[["file", "row", "row_id"]].merge(fates, on="row_id", how="left")
    unusable = rows.loc[(rows["fate"] == "filtered") & (rows["reason"] != why_idle), "reason"].value_counts()
    days = to_days(delivered["date"])
    unseen = {
        "after the cut-off": (journal.known_days(delivered) > series.cutoff.day)
        | (days > calendar.end(series.spans[-1].last)),
        "before the first period": days < calendar.start(series.spans[0].first),
        "not in the last release, which stands": ~delivered["row_id"].isin(series.versions["row_id"]).to_numpy(),
    }
    late = "came after its period closed; counts in later calibrations that reach back to it"
    unjudged = np.flatnonzero(rows["reason"].isna())
    reasons = np.select([is_so[unjudged] for is_so in unseen.values()], list(unseen), late)
    rows["reason"] = rows["reason"].fillna(pd.Series(reasons, unjudged, dtype="str"))
    rows["fate"] = rows["fate"].fillna("filtered")

    revised = journal.after_closing(series.versions, calendar, series.spans[0], series.lag_days)
    is_used = rows["fate"] == "used"
    counts = RowCounts(
        read=len(validated.rows) + len(validated.set_aside),
        used=int(is_used.sum()),
        quarantined=len(validated.rows) - len(delivered),
        outliers=int((rows["fate"] == "outlier").sum()),
        filtered=int((rows["fate"] == "filtered").sum()) + len(validated.set_aside),
        imputed=int(rows.loc[is_used, "imputed"].sum()),
        unusable={str(reason): int(count) for reason, count in unusable.items()},
        after_closing={str(kind): int(count) for kind, count in revised["kind"].value_counts().items()},
    )
    excluded = rows.loc[~is_used, ["file", "row", "fate", "reason", "cooks_distance"]]
    excluded = pd.concat([excluded, validated.set_aside.assign(fate="filtered")]).sort_values(["file", "row"])
    revised = revised.merge(delivered[["row_id", "file", "row"]].astype({"row": "Int64"}), on="row_id", how="left")
    return Account(counts, excluded, revised.reindex(columns=["kind", "file", "row", "sale_id", "date", "price"]))
