"""The stage `account` says what became of every row that was read: used, quarantined, an outlier or filtered."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import Notice
from ...models.core.periods import to_days
from ...models.engine.order import ScreenedSeries
from ...models.engine.running import Handle, InMemory, Kept, keep, stage, step
from ...models.engine.statuses import Statuses
from ...models.engine.versions import VersionedSales
from ...models.preparation import journal
from ...models.preparation.remarks import ScreenRemarks, count_remarks, screen_remarks, site_sales
from ...models.preparation.statuses import UNPAIRED
from ...project.partitions import days_of
from ..estimation.series import Series
from ..intake.borders import hashed_ids
from ..intake.row_rules import count_reasons, total_reasons
from ..intake.validate import Admitted
from ..journal.changes import Delivered, Horizon
from ..runtime.context import Run

_LATE_COLUMNS = ["kind", "file", "row", "sale_id", "date", "price"]
_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class RowCounts:
    """Counts the rows that were read, by what became of them in one series."""

    read: int
    """All rows, which are the sum of the next four."""
    used: int
    """The sales that the series used."""
    quarantined: int
    """The rows with a bad cell."""
    outliers: int
    """The outliers, and the sales at sites."""
    filtered: int
    """The rows that were set aside, or that the method could not take."""
    imputed: int
    """Of the sales used, those that had a characteristic imputed."""
    unusable: dict[str, int]
    """Of the rows filtered, those that the method could not take, by reason."""
    after_closing: dict[str, int]
    """The sales that came late, or were corrected or deleted, by kind."""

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
            counts = ", ".join(f"{count:,} {kind}" for kind, count in self.after_closing.items())
            notices.append(f"Sales that changed after their period closed: {counts} (see late_sales.csv).")
        return notices


@dataclass(frozen=True)
class Account:
    """Holds a series' row counts, the rows that it left out, and the sales that changed after their period closed."""

    counts: RowCounts
    excluded: list[Kept[pd.DataFrame]]  # by partition
    late: pd.DataFrame
    outlier_days: np.ndarray
    filtered: dict[str, int]  # of the valid sales, by reason
    screening: ScreenRemarks

    def notices(self) -> list[str]:
        on_screening = [Notice(remark.text, remark.without_cells) for remark in self.screening.remarks]
        return [*self.counts.notices(), *on_screening]


@dataclass(frozen=True)
class PartitionAccount:
    """Holds what became of the rows of one partition."""

    excluded: Kept[pd.DataFrame]  # its lines of excluded.csv
    outliers: Kept[pd.DataFrame]  # the date of each
    sites: Kept[pd.DataFrame]  # the sales that were left out as sales at a site
    revised: Kept[pd.DataFrame]  # the versions that came or went after their period closed
    used: int
    imputed: int  # of those used
    filtered: dict[str, int]  # by reason
    reasons_of_the_method: list[str]  # those reasons for which the method could not take a sale
    remarks: dict[str, int]  # from `count_remarks`


@stage("account")
def account(run: Run, series: Series, admitted: Admitted, screened: ScreenedSeries) -> Account:
    """Returns what became of each delivered row in the series."""
    statuses = screened.statuses.loaded_once()
    unpaired = InMemory(screened.unpaired_sales())
    horizon = Horizon(series.cutoff.day, int(series.calendar.end(series.windows[-1].last)))
    calls = [
        account_for_partition(
            delivered,
            series.sales_in(delivered.months),
            statuses.between(*days_of(delivered.months)),
            horizon.for_rows(delivered),
            series.windows[0].training,
            unpaired,
        )
        for delivered in series.delivered
    ]
    partitions = run.run_all(calls)

    filtered = total_reasons(partition.filtered for partition in partitions)
    late = _late_sales(run, series, _joined(partition.revised for partition in partitions))
    reasons_of_the_method = {reason for partition in partitions for reason in partition.reasons_of_the_method}
    outlier_days = to_days(_joined(partition.outliers for partition in partitions)["date"])
    counts = RowCounts(
        read=admitted.row_count,
        used=sum(partition.used for partition in partitions),
        quarantined=admitted.checked_count - sum(delivered.row_count for delivered in series.delivered),
        outliers=len(outlier_days),
        filtered=sum(filtered.values()) + sum(admitted.set_aside.values()),
        imputed=sum(partition.imputed for partition in partitions),
        unusable={reason: count for reason, count in filtered.items() if reason in reasons_of_the_method},
        after_closing={str(kind): int(count) for kind, count in late["kind"].value_counts().items()},
    )
    on_screening = ScreenRemarks()
    if series.method.screen.remarks_on_sales:
        sites = _joined(partition.sites for partition in partitions)
        remarks = total_reasons(partition.remarks for partition in partitions)
        on_screening = screen_remarks(series.method.screen, series.scored_versions(run).load(), sites, remarks)
    excluded = [partition.excluded for partition in partitions]
    return Account(counts, excluded, late, outlier_days, filtered, on_screening)


@step("account", version=1)
def account_for_partition(
    delivered: Delivered,
    sales: VersionedSales,
    statuses: Statuses,
    horizon: Horizon,
    history_window: CalibrationWindow,
    unpaired: Handle[np.ndarray | None],
) -> PartitionAccount:
    """Finds the status of each row of one partition.

    Args:
        delivered: The rows that the series gets of the partition.
        sales: The series' versions in the partition's months.
        statuses: What the calibrations made of those.
        horizon: Which of the rows the series sees in this run.
        history_window: The periods that the first calibration learns from.
        unpaired: The row ids of the sales that are in no pair, if the method reads only pairs.
    """
    timetable = statuses.timetable
    rows = delivered.load()
    versions = sales.load_columns(["area", "sale_id", "price"])
    seen, exceptions = statuses.final(versions, unpaired.load())
    was_used = exceptions["status"] == "used"
    is_used = rows["row_id"].isin(seen) & ~rows["row_id"].isin(exceptions.loc[~was_used, "row_id"])
    unused = rows.loc[~is_used].merge(exceptions.loc[~was_used], on="row_id", how="left")
    reasons_of_the_method = sorted(set(unused["reason"].dropna()) - {UNPAIRED})
    why_unseen = _why_unseen(unused, versions, horizon, int(timetable.calendar.start(history_window.first)))
    unused["reason"] = unused["reason"].fillna(pd.Series(why_unseen, dtype="str"))
    is_outlier = unused["status"] == "outlier"

    revised = journal.after_closing(versions, timetable.calendar, history_window, timetable.lag_days)
    places = rows.loc[rows["row_id"].isin(revised["row_id"]), ["row_id", "file", "row"]]
    revised = revised.merge(places.astype({"row": "Int64"}), on="row_id", how="left")
    return PartitionAccount(
        excluded=keep("excluded", _excluded_lines(unused, delivered)),
        outliers=keep("outliers", unused.loc[is_outlier, ["date"]]),
        sites=keep("sites", site_sales(versions, exceptions)),
        revised=keep("revised", revised.filter([*_LATE_COLUMNS, "row_id"])),
        used=int(is_used.sum()),
        imputed=int(rows["row_id"].isin(exceptions.loc[was_used & exceptions["imputed"], "row_id"]).sum()),
        filtered=count_reasons(unused.loc[~is_outlier]),
        reasons_of_the_method=reasons_of_the_method,
        remarks=count_remarks(exceptions),
    )


@step("current-ids", version=1)
def hash_current_ids(block: VersionedSales) -> Kept[pd.DataFrame]:
    """Returns the hashes of the sale ids of a block's current versions, as the column `id`."""
    versions = block.load_columns(["sale_id"])
    ids = versions.loc[versions["known_until"] == journal.NEVER, "sale_id"]
    return keep("ids", pd.DataFrame({"id": hashed_ids(ids.dropna())}))


def _why_unseen(rows: pd.DataFrame, versions: pd.DataFrame, horizon: Horizon, first_day: int) -> np.ndarray:
    """Returns for each row the reason that holds if no calibration saw it."""
    reasons = {
        "after the cut-off": ~horizon.sees(rows),
        "before the first period": to_days(rows["date"]) < first_day,
        "not in the last release, which stands": ~rows["row_id"].isin(versions["row_id"]).to_numpy(),
    }
    otherwise = "came after its period closed; counts in later calibrations that reach back to it"
    return np.select(list(reasons.values()), list(reasons), otherwise)


def _excluded_lines(unused: pd.DataFrame, delivered: Delivered) -> pd.DataFrame:
    """Returns a partition's lines of excluded.csv, whose column for the status is called `fate`."""
    unused = unused.assign(fate=unused["status"].fillna("filtered"))
    tables = [unused[["file", "row", "fate", "reason", "cooks_distance"]]]
    partition = delivered.partition
    if partition and partition.reasons:
        tables.append(partition.set_aside.load_columns(["file", "row", "reason"]).assign(fate="filtered"))
    return pd.concat(tables).sort_values(["file", "row"])


def _late_sales(run: Run, series: Series, revised: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales that changed after their period closed. One whose date has moved far is no deletion."""
    is_deleted = revised["kind"] == "deleted"
    if "sale_id" in revised and len(series.delivered) > 1 and is_deleted.any():
        current = _joined(run.run_all([hash_current_ids(block) for block in series.sales.by_block()]))["id"]
        revised_ids = hashed_ids(revised["sale_id"])
        moved_ids = current.loc[current.isin(revised_ids[is_deleted])]
        revised.loc[is_deleted & np.isin(revised_ids, moved_ids), "kind"] = "replaced"
    return journal.with_corrections(revised).reindex(columns=_LATE_COLUMNS)


def _joined(tables: Iterable[Kept[pd.DataFrame]]) -> pd.DataFrame:
    """Returns the rows of all the tables. Most have none, and those are not read."""
    tables = list(tables)
    filled = [table for table in tables if table.row_count] or tables[:1]
    return pd.concat([table.load() for table in filled], ignore_index=True)
