"""One release: from the checked delivery to the ledger and the report."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...models.core.errors import GateError
from ...models.core.periods import to_date
from ...models.evaluation.return_statistics import return_statistics
from ...models.indexes.editions import compare_editions, describe_restatement
from ...project.drafts import draft_code
from ...project.upkeep import record_use
from ...tasks.intake.validate import Checked
from ...tasks.journal.editions import Edition
from ...tasks.release.draft import Draft
from ...tasks.release.findings import described, list_findings
from ...tasks.release.holding import Override, hold
from ...tasks.release.inspection import Inspection
from ...tasks.release.publish import publish
from ...tasks.release.score import Scored, compare
from ...tasks.report.kept_scores import keep_scores, kept_scores
from ...tasks.report.sign_off import seal
from ...tasks.report.summary import RunResult
from ...tasks.report.ui_tables import inspection_tables, result_tables, show_tables
from ...tasks.report.write import report
from ...tasks.runtime.context import SERIES_FLOW, Run
from ...tasks.runtime.threads import for_each_series
from .inspection import admitted, reporting_a_stop
from .preparation import Prepared, prepare


class Release:
    """A release takes a checked delivery through estimation and the gates to the ledger, at one cut-off."""

    def __init__(
        self, context: Run, checked: Checked, editions: list[Edition], as_of: dt.date | None, override: Override
    ) -> None:
        self.context, self.editions, self.override, self.inspection = context, editions, override, Inspection(checked)
        with reporting_a_stop(context, self.inspection, GateError):
            self.validated = admitted(context, checked, editions, as_of)
        self.inspection.note(self.validated.notices)
        self.drafts: list[Draft] = []
        self.scores: dict[str, Scored] = {}
        self.diagnostics: dict[str, Tables] = {}

    def without_report(self) -> list[str]:
        """Estimates and publishes the editions, and returns the notices of overridden findings."""
        with reporting_a_stop(self.context, self.inspection, GateError):
            self._prepare(is_reported=False)
            self._publish()
        return self._overridden()

    def with_report(self, earlier_notices: list[str] | None = None) -> RunResult:
        """Estimates, scores and publishes the editions, writes the report, and returns the run's result."""
        context, inspection, releases_before = self.context, self.inspection, self.context.ledger.releases
        with reporting_a_stop(context, inspection, GateError):
            self._prepare(is_reported=True)
            other_scores, other_diagnostics = kept_scores(context, list(self.scores))
            scores, diagnostics = self.scores | other_scores, self.diagnostics | other_diagnostics
            names = [name for name in context.project.series if name in scores]
            compared = compare(context, [scores[name] for name in names])
            indexes = self._publish()
        for name, found in inspection.findings.items():
            inspection.note([f"Gates are overridden: {self.override.reason} (see gates.csv)."] if found else [], name)
        inspection.note([*(earlier_notices or []), *self._overridden()])
        quality = compared.quality.load()
        comparison = compare_editions(indexes)
        for edition in self.editions:
            if edition.number > 1 and not edition.record:
                inspection.note([describe_restatement(comparison, edition.name, edition.number)], edition.name)
        is_released = context.ledger.releases > releases_before and not context.project.is_draft
        result = RunResult(
            indexes=indexes,
            quality=quality,
            rows={name: each.counts for name, each in inspection.accounts.items()},
            notices=inspection.notices,
            cutoff=to_date(self.validated.cutoff.day),
            release=context.ledger.releases if is_released else None,
            computed=dict(+context.store.computed),
            reused=dict(+context.store.reused),
            output=context.project.output,
            draft=draft_code(context.ledger),
        )
        tables = {
            "paired_tests": compared.paired_tests.load(),
            "d_adjusted": compared.d_adjusted.load(),
            "editions": comparison,
        }
        report(context, result, tables | {"return_statistics": return_statistics(indexes)}, inspection, diagnostics)
        keep_scores(context, self.scores, self.diagnostics)
        record_use(context.store)
        result = replace(result, quality=quality.loc[quality["series"].isin(list(self.scores))].reset_index(drop=True))
        ui_tables = [*result_tables(context.ledger, result), *inspection_tables(inspection)]
        if result.draft:
            seal(context, list(self.scores), ui_tables)
        show_tables(context, ui_tables)
        return result

    def _prepare(self, is_reported: bool) -> None:
        """Estimates and judges every edition, and only then holds the release, so that all findings are shown."""
        editions = {edition.name: edition for edition in self.editions}
        # Series with the same screen share their samples and often their fits, so they take turns in one thread.
        thread_groups = {name: edition.method.screen for name, edition in editions.items()}

        def work(context: Run, name: str) -> Prepared:
            def stages(inner: Run) -> Prepared:
                return prepare(inner, editions[name], self.validated, self.override, is_reported)

            return context.as_subflow(SERIES_FLOW, name, self.validated, stages)

        for name, each in for_each_series(self.context, thread_groups, work, self.validated.row_count).items():
            self.inspection.merge(each.inspection)
            self.drafts += [each.draft] if each.draft else []
            if each.scored:
                self.scores[name], self.diagnostics[name] = each.scored, each.diagnostics
        hold(self.context, self.inspection.findings, self.validated.delivery, self.override)

    def _publish(self) -> pd.DataFrame:
        list_findings(self.context, self.inspection.findings)
        return publish(self.context, self.validated, self.drafts, self.override.as_recorded(self.inspection.findings))

    def _overridden(self) -> list[str]:
        return [f"Overridden for {line}" for lines in described(self.inspection.findings) for line in lines[:-1]]
