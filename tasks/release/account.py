"""Account: what became of every row that was read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.notices import Notice
from ...models.core.periods import to_days
from ...models.methods import Method
from ...models.preparation import journal
from ...models.preparation.findings import Findings, count_remarks, findings_of, site_sales
from ...models.preparation.statuses import UNPAIRED
from ...project.artifacts import Artifact
from ...project.partitions import days_of
from ...project.store import Keep, Notes, Stage
from ..estimation.calibration import CalibrationArtifacts
from ..estimation.changes import Delivered, Sight
from ..estimation.series import Series
from ..estimation.statuses import Statuses
from ..estimation.thinned import thinned_versions
from ..intake.borders import hashed_ids
from ..intake.row_rules import count_reasons, total_reasons
from ..intake.validate import Validated
from ..runtime.context import Run, stage

ACCOUNT, CURRENT_IDS = Stage("account", 1), Stage("current-ids", 1)
_LATE = ["kind", "file", "row", "sale_id", "date", "price"]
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
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.after_closing.items())
            notices.append(f"Sales that changed after their period closed: {kinds} (see late_sales.csv).")
        return notices


@dataclass(frozen=True)
class Account:
    """Holds a series' row counts, the rows that it left out, and the sales that changed after their period closed."""

    counts: RowCounts
    excluded: list[Artifact]  # by partition
    late: pd.DataFrame
    outlier_days: np.ndarray
    filtered: dict[str, int]  # of the valid sales, by reason
    screening: Findings

    def notices(self) -> list[str]:
        return [*self.counts.notices(), *(Notice(each.text, each.without_cells) for each in self.screening.remarks)]


@stage("account")
def account(run: Run, series: Series, validated: Validated, calibrations: list[CalibrationArtifacts]) -> Account:
    """Returns what became of each delivered row in the series: used, quarantined, an outlier or filtered."""
    statuses = Statuses(series, calibrations)
    unpaired = _unpaired_sales(series.method, statuses.published[-1])
    parts = [_Part(series, statuses, each, unpaired) for each in series.delivered]
    notes = [run.store.notes(ACCOUNT, part.key, part.notes) for part in parts]

    def total(name: str) -> Any:
        return sum(each[name] for each in notes)

    def table(name: str) -> pd.DataFrame:
        tables = [each[name].read() for each in notes if each["filled"][name]]
        return pd.concat(tables or [notes[0][name].read()], ignore_index=True)

    filtered, late = total_reasons(each["filtered"] for each in notes), _late_sales(run, series, table("revised"))
    by_the_method = {reason for each in notes for reason in each["by_the_method"]}
    counts = RowCounts(
        read=validated.row_count,
        used=total("used"),
        quarantined=validated.checked_count - sum(each.count for each in series.delivered),
        outliers=len(outlier_days := to_days(table("outliers")["date"])),
        filtered=sum(filtered.values()) + sum(validated.set_aside.values()),
        imputed=total("imputed"),
        unusable={reason: count for reason, count in filtered.items() if reason in by_the_method},
        after_closing={str(kind): int(count) for kind, count in late["kind"].value_counts().items()},
    )
    screen, screening = series.method.screen, Findings()
    if screen.is_robust:
        remarks = total_reasons(each["remarks"] for each in notes)
        screening = findings_of(screen, thinned_versions(run, series), table("sites"), remarks)
    return Account(counts, [each["excluded"] for each in notes], late, outlier_days, filtered, screening)


@dataclass(frozen=True)
class _Part:
    """Accounts for the rows of one partition."""

    series: Series
    statuses: Statuses
    delivered: Delivered
    unpaired: np.ndarray | None

    @property
    def key(self) -> list[Any]:
        series, delivered = self.series, self.delivered
        return [
            [delivered.months, delivered.rows, delivered.partition and delivered.partition.set_aside],
            series.history.within(delivered.months).key(),
            self.statuses.key(*days_of(delivered.months)),
            [self._sight.of(delivered), series.windows[0].first, series.windows[0].trained_through, self.unpaired],
        ]

    def notes(self, keep: Keep) -> Notes:
        series, delivered = self.series, self.delivered.read()
        versions = series.history.within(self.delivered.months).load(["area", "sale_id", "price"])
        seen, exceptions = self.statuses.final(versions, self.unpaired)
        was_used = exceptions["status"] == "used"
        is_used = delivered["row_id"].isin(seen) & ~delivered["row_id"].isin(exceptions.loc[~was_used, "row_id"])
        rows = delivered.loc[~is_used].merge(exceptions.loc[~was_used], on="row_id", how="left")
        by_the_method = set(rows["reason"].dropna()) - {UNPAIRED}
        rows["reason"] = rows["reason"].fillna(pd.Series(self._why_unseen(rows, versions), dtype="str"))
        is_outlier = rows["status"] == "outlier"

        revised = journal.after_closing(versions, series.calendar, series.windows[0], series.lag_days)
        places = delivered.loc[delivered["row_id"].isin(revised["row_id"]), ["row_id", "file", "row"]]
        revised = revised.merge(places.astype({"row": "Int64"}), on="row_id", how="left")
        tables = {
            "excluded": self._excluded(rows),
            "outliers": rows.loc[is_outlier, ["date"]],
            "sites": site_sales(versions, exceptions),
            "revised": revised.filter([*_LATE, "row_id"]),
        }
        return {name: keep(name, table) for name, table in tables.items()} | {
            "filled": {name: len(table) for name, table in tables.items()},
            "used": int(is_used.sum()),
            "imputed": int(delivered["row_id"].isin(exceptions.loc[was_used & exceptions["imputed"], "row_id"]).sum()),
            "filtered": count_reasons(rows.loc[~is_outlier]),
            "by_the_method": sorted(by_the_method),
            "remarks": count_remarks(exceptions),
        }

    @property
    def _sight(self) -> Sight:
        return Sight(self.series.cutoff.day, int(self.series.calendar.end(self.series.windows[-1].last)))

    def _why_unseen(self, rows: pd.DataFrame, versions: pd.DataFrame) -> np.ndarray:
        unseen = {
            "after the cut-off": ~self._sight.sees(rows),
            "before the first period": to_days(rows["date"]) < self.series.calendar.start(self.series.windows[0].first),
            "not in the last release, which stands": ~rows["row_id"].isin(versions["row_id"]).to_numpy(),
        }
        late = "came after its period closed; counts in later calibrations that reach back to it"
        return np.select(list(unseen.values()), list(unseen), late)

    def _excluded(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Returns the partition's lines of excluded.csv, which calls a status a fate."""
        tables = [
            rows.assign(fate=rows["status"].fillna("filtered"))[["file", "row", "fate", "reason", "cooks_distance"]]
        ]
        if (partition := self.delivered.partition) and partition.reasons:
            tables.append(partition.set_aside.read(["file", "row", "reason"]).assign(fate="filtered"))
        return pd.concat(tables).sort_values(["file", "row"])


def _late_sales(run: Run, series: Series, revised: pd.DataFrame) -> pd.DataFrame:
    """Returns the sales that changed after their period closed. One whose date has moved far is no deletion."""
    is_deleted = revised["kind"] == "deleted"
    if "sale_id" in revised and len(series.delivered) > 1 and is_deleted.any():

        def current(versions: pd.DataFrame) -> pd.DataFrame:
            ids = versions.loc[versions["known_until"] == journal.NEVER, "sale_id"]
            return pd.DataFrame({"id": hashed_ids(ids.dropna())})

        ids, deleted = (
            series.history.sums(run.store, CURRENT_IDS, [], ["sale_id"], current)["id"],
            hashed_ids(revised["sale_id"]),
        )
        revised.loc[is_deleted & np.isin(deleted, ids.loc[ids.isin(deleted[is_deleted])]), "kind"] = "replaced"
    return journal.with_corrections(revised).reindex(columns=_LATE)


def _unpaired_sales(method: Method, calibration: CalibrationArtifacts) -> np.ndarray | None:
    if not method.pair_rules:  # it has none, so the sample need not be read
        return None
    return np.concatenate([method.unpaired_sales(part.load()[0]) for part in calibration.strata or [calibration]])
