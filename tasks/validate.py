"""Validate: bad rows go to quarantine, and too many of them stop the run."""

import datetime as dt
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..expectations.checks import Check, failing_rows
from ..expectations.sales import LIMITED, REPEATED_ID, UNREADABLE, sales_checks
from ..models.cutoff import Cutoff, find_cutoff
from ..models.errors import GateError, InputError
from ..models.journal import known_days
from ..models.periods import to_date, to_days
from ..models.sales_table import TRAIT, hash_rows
from ..project.settings import Project
from ..project.store import Stage, Store, release_memory
from .context import Run, stage
from .ingest import Delivery
from .outputs import write_csv
from .row_rules import SET_ASIDE

VALIDATE = Stage("validate", 2, ("quarantine", "expectations"))
CHECK_PARTITION = Stage("check-partition", 1)
PARTITION_ROWS = 250_000


@dataclass(frozen=True)
class Validated:
    rows: pd.DataFrame  # all that were read and not set aside
    set_aside: pd.DataFrame  # file, row and reason of those superseded, deleted, filtered or merged
    quarantine: pd.DataFrame  # a row for each bad cell; `position` is its place in `rows`
    cutoff: Cutoff
    notices: list[str]

    def is_quarantined(self, columns: list[str]) -> np.ndarray:
        """A bad characteristic costs only the series that use it."""
        fields = self.quarantine["field"]
        concerned = self.quarantine.loc[~fields.str.startswith(TRAIT) | fields.isin(columns), "position"]
        return np.isin(np.arange(len(self.rows)), concerned)


@stage("validate")
def validate(run: Run, delivery: Delivery, as_of: dt.date | None) -> Validated:
    project, rows = run.project, delivery.rows.read()
    rows.attrs = {}
    rows, set_aside = _parted(rows)
    checks = sales_checks(project, list(rows.columns))
    parts = run.store.cached_parts(
        VALIDATE, [delivery.rows, checks], lambda: run_suite(project, rows, checks, run.store)
    )
    quarantine = parts[0].read()
    listed = quarantine.drop_duplicates(["position", "column"])  # a column may be a role and a characteristic
    write_csv(project.output / "quarantine.csv", listed.drop(columns=["position", "field"]))
    _gate(project, listed, len(rows))
    dated = rows.loc[rows["date"].notna() & (rows["price"] > 0), "date"]
    cutoff = find_cutoff(to_days(dated), as_of, project.settings.release.lag_days, dt.date.today())
    notices = [*delivery.notices, *([f"Rows set aside: {_summary(set_aside)}."] if len(set_aside) else [])]
    if cutoff.closing < cutoff.day:
        notices.append(f"The sales stop on {to_date(cutoff.last_day)}, so the periods after it stay open.")
    if as_of is None and (stray := int((to_days(dated) > cutoff.day).sum())):
        notices.append(f"The sales stop on {to_date(cutoff.day)}. Stray dates after it, left unseen: {stray:,}.")
    if project.settings.areas and (outside := int((rows["area"].isna() & rows["x"].notna()).sum())):
        notices.append(f"Sales in no polygon, which count for the whole market only: {outside:,}.")
    rows = rows.loc[:, ~rows.columns.str.startswith((UNREADABLE, LIMITED))]
    release_memory()
    return Validated(rows, set_aside, quarantine, cutoff, notices)


def _parted(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    is_kept = rows[SET_ASIDE] == ""
    set_aside = rows.loc[~is_kept, ["file", "row", SET_ASIDE]].rename(columns={SET_ASIDE: "reason"})
    if not is_kept.any():
        raise InputError(f"No row is left: {_summary(set_aside)}. Check sales.filters.")
    return rows.loc[is_kept].drop(columns=SET_ASIDE).reset_index(drop=True), set_aside


def _summary(set_aside: pd.DataFrame) -> str:
    kinds = set_aside["reason"].str.replace(r" \((by|into) .*\)$", "", regex=True).value_counts().sort_index()
    return "; ".join(f"{count:,} × {kind}" for kind, count in kinds.sort_values(ascending=False, kind="stable").items())


def run_suite(project: Project, rows: pd.DataFrame, checks: list[Check], store: Store) -> list[pd.DataFrame]:
    if "sale_id" in rows:
        rows = rows.assign(**{REPEATED_ID: _repeats_id(rows, project.roles)})
    failures = _failures(store, checks, rows)
    by_role, tables = project.settings.sales.columns.by_role(), []
    for check, positions in zip(checks, failures, strict=True):
        failed = rows.iloc[positions]
        shown = check.arguments.get("column", "")
        table = failed[["file", "row"]].assign(
            column=", ".join(by_role.get(check.column, [check.column.removeprefix(TRAIT).removeprefix(LIMITED)])),
            value=failed[shown if shown.startswith(UNREADABLE) else check.column].astype("str"),
            reason=check.reason,
            position=positions,
            field=check.column,
        )
        tables.append(table)
    quarantine = pd.concat(tables, ignore_index=True).drop_duplicates(["position", "field"])
    is_ragged = quarantine["field"] == "row"
    quarantine = quarantine.loc[is_ragged | ~quarantine["position"].isin(quarantine.loc[is_ragged, "position"])]
    results = [
        (check.column, check.expectation, check.reason, len(at)) for check, at in zip(checks, failures, strict=True)
    ]
    return [
        quarantine.sort_values("position", kind="stable"),
        pd.DataFrame(results, columns=["field", "expectation", "reason", "failed"]),
    ]


def _failures(store: Store, checks: list[Check], rows: pd.DataFrame) -> list[np.ndarray]:
    """Each check judges a row by itself, so a partition that is unchanged needs no second look."""

    def failed(part: pd.DataFrame) -> pd.DataFrame:
        found = failing_rows("sales", checks, part)
        numbers = np.repeat(np.arange(len(checks)), [len(each) for each in found])
        return pd.DataFrame({"check": numbers, "position": np.concatenate(found)})

    read = {value for check in checks for name, value in check.arguments.items() if name.startswith("column")}
    tables = []
    for start in range(0, len(rows), PARTITION_ROWS):
        part = rows.iloc[start : start + PARTITION_ROWS].loc[:, sorted(read)]
        table = store.table(CHECK_PARTITION, [hash_rows(part), checks], partial(failed, part))
        tables.append(table.assign(position=table["position"] + start))
    table = pd.concat(tables)
    return [table.loc[table["check"] == number, "position"].to_numpy() for number in range(len(checks))]


def _repeats_id(rows: pd.DataFrame, roles: list[str]) -> np.ndarray:
    """Of rows with one id, all but the first to be known; ties go by content, not by place in the file."""
    shared = rows.loc[rows["sale_id"].duplicated(keep=False) & rows["sale_id"].notna()]
    is_broken = (shared["date"].isna() | ~(shared["price"] > 0)).to_numpy()
    traits = shared.loc[:, shared.columns.str.startswith(TRAIT) | (shared.columns == "sale_id")]
    order = np.lexsort((hash_rows(traits), hash_rows(shared.loc[:, roles]), known_days(shared), is_broken))
    return shared["sale_id"].iloc[order].duplicated().reindex(rows.index, fill_value=False).to_numpy()


def _gate(project: Project, quarantine: pd.DataFrame, read: int) -> None:
    bad, limit = quarantine["position"].nunique(), project.settings.sales.max_bad_share
    if bad <= limit * read and bad < read:
        return
    causes = quarantine.groupby(["column", "reason"], as_index=False).agg(
        rows=("row", "size"), file=("file", "first"), row=("row", "first")
    )
    lines = [
        f"  {cause['rows']:,} × {cause['column']} {cause['reason']}; first in {cause['file']}, row {cause['row']}"
        for _, cause in causes.nlargest(3, "rows").iterrows()
    ]
    summary = f"{bad:,} of {read:,} rows are bad ({bad / read:.1%}), and sales.max_bad_share allows {limit:.1%}."
    mend = f"All are listed in {project.output / 'quarantine.csv'}. Mend them, or see sales.filters and sales.missing."
    raise GateError("\n".join([summary, *lines, mend]))


def quarantine_summary(project: Project) -> pd.DataFrame:
    """Of the latest delivery, also if it was stopped: how many rows each fault cost."""
    path = project.output / "quarantine.csv"
    if not path.exists():
        return pd.DataFrame()
    return pd.read_csv(path, dtype="str").groupby(["column", "reason"]).size().reset_index(name="rows")
