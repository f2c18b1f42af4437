"""Account: what became of every row that was read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.core.periods import to_days
from ...models.methods import Method
from ...models.preparation import journal
from ...models.preparation.findings import Findings, findings_of
from ...models.preparation.screening import UNPAIRED, final_statuses
from ...project.store import release_memory
from ..estimation.calibration import CalibrationArtifacts, load_sample
from ..estimation.series import Series
from ..intake.validate import Validated, count_reasons
from ..runtime.context import Run, stage
from ..runtime.notices import Notice

_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class RowCounts:
    """Counts the rows that were read, by what became of them in one series."""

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
        notices = [f"Sales with a missing characteristic, which is imputed: {self.imputed:,}."] if self.imputed else []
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
    """Holds a series' row counts, the rows that it left out, and the sales that changed after their period closed."""

    counts: RowCounts
    excluded: pd.DataFrame
    late: pd.DataFrame
    outlier_days: np.ndarray
    filtered: dict[str, int]  # of the valid sales, by reason
    screening: Findings

    def notices(self) -> list[str]:
        return [*self.counts.notices(), *(Notice(each.text, each.without_cells) for each in self.screening.remarks)]


@stage("account")
def account(run: Run, series: Series, validated: Validated, calibrations: list[CalibrationArtifacts]) -> Account:
    """Returns what became of each delivered row in the series: used, quarantined, an outlier or filtered."""
    calendar, delivered = series.calendar, series.delivered
    published = calibrations[: len(series.windows)]
    unpaired = _unpaired_sales(series.method, published[-1])
    statuses = final_statuses([each.statuses.read() for each in published], unpaired)
    was_used = statuses["status"] == "used"
    is_used = delivered["row_id"].isin(statuses.loc[was_used, "row_id"])
    imputed = delivered["row_id"].isin(statuses.loc[was_used & statuses["imputed"], "row_id"])
    unused = delivered.loc[~is_used]
    rows = unused[["file", "row", "row_id"]].merge(statuses.loc[~was_used], on="row_id", how="left")
    by_the_method = set(rows["reason"].dropna()) - {UNPAIRED}
    days = to_days(unused["date"])
    unseen = {
        "after the cut-off": (journal.known_days(unused) > series.cutoff.day)
        | (days > calendar.end(series.windows[-1].last)),
        "before the first period": days < calendar.start(series.windows[0].first),
        "not in the last release, which stands": ~unused["row_id"].isin(series.versions["row_id"]).to_numpy(),
    }
    late = "came after its period closed; counts in later calibrations that reach back to it"
    rows["reason"] = rows["reason"].fillna(pd.Series(np.select(list(unseen.values()), list(unseen), late)))
    rows["status"] = rows["status"].fillna("filtered")

    is_outlier = (rows["status"] == "outlier").to_numpy()
    filtered = count_reasons(rows.loc[~is_outlier])
    revised = journal.after_closing(series.versions, calendar, series.windows[0], series.lag_days)
    counts = RowCounts(
        read=len(validated.rows) + len(validated.set_aside),
        used=int(is_used.sum()),
        quarantined=len(validated.rows) - len(delivered),
        outliers=int(is_outlier.sum()),
        filtered=sum(filtered.values()) + len(validated.set_aside),
        imputed=int(imputed.sum()),
        unusable={reason: count for reason, count in filtered.items() if reason in by_the_method},
        after_closing={str(kind): int(count) for kind, count in revised["kind"].value_counts().items()},
    )
    excluded = rows.loc[:, ["file", "row", "status", "reason", "cooks_distance"]]
    excluded = pd.concat(
        [excluded, validated.set_aside[["file", "row", "reason"]].assign(status="filtered")]
    ).sort_values(["file", "row"])
    excluded = excluded.rename(columns={"status": "fate"})  # its name in excluded.csv
    revised = revised.merge(delivered[["row_id", "file", "row"]].astype({"row": "Int64"}), on="row_id", how="left")
    revised = revised.reindex(columns=["kind", "file", "row", "sale_id", "date", "price"])
    screening = findings_of(series.method.screen, series.versions, statuses)
    return Account(counts, excluded, revised, days[is_outlier], filtered, screening)


def _unpaired_sales(method: Method, calibration: CalibrationArtifacts) -> np.ndarray | None:
    if not method.pair_rules:  # it has none, so the sample need not be read
        return None
    unpaired = [method.unpaired_sales(part.load()[0]) for part in calibration.strata or [calibration]]
    load_sample.cache_clear()
    release_memory()
    return np.concatenate(unpaired)
