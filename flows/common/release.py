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
from ...tasks.gates.findings import describe_findings, write_findings
from ...tasks.gates.holding import Override, hold_on_findings
from ...tasks.intake.pending import remember_new_files
from ...tasks.intake.validate import Checked
from ...tasks.journal.editions import Edition
from ...tasks.release.chain import SeriesUpdate
from ...tasks.release.inspection import Inspection
from ...tasks.release.publish import publish
from ...tasks.release.score import Scored, compare
from ...tasks.report.kept_scores import keep_scores, kept_scores
from ...tasks.report.sign_off import keep_for_approval
from ...tasks.report.summary import RunResult
from ...tasks.report.ui_tables import inspection_tables, result_tables, show_tables
from ...tasks.report.write import report
from ...tasks.runtime.context import SERIES_FLOW, Run
from ...tasks.runtime.threads import for_each_series
from .inspection import admit_delivery, reporting_errors
from .preparation import Prepared, prepare


class Release:
    """A release takes a checked delivery through estimation and the gates to the ledger, at one cut-off."""

    def __init__(
        self, context: Run, checked: Checked, editions: list[Edition], as_of: dt.date | None, override: Override
    ) -> None:
        """Fixes the cut-off. It raises GateError if too many rows of the delivery are bad.

        Args:
            context: The run, with the project and its ledger.
            checked: The delivery after the checks of its rows.
            editions: The series to publish, each in its edition.
            as_of: The cut-off that the user asked for, if any.
            override: The user's reason to publish despite findings, if any.
        """
        self.context = context
        self.editions = editions
        self.override = override
        self.inspection = Inspection(checked)
        remember_new_files(context.project, context.ledger, checked.delivery)
        with reporting_errors(context, self.inspection, GateError):
            self.admitted = admit_delivery(context, checked, editions, as_of)
        self.inspection.add_notices(self.admitted.notices)
        self.updates: list[SeriesUpdate] = []
        self.scores: dict[str, Scored] = {}  # by series
        self.diagnostics: dict[str, Tables] = {}  # by series

    def publish_without_report(self) -> list[str]:
        """Estimates and publishes the editions, and returns the notices of overridden findings.

        A backfill makes all releases but its last in this way.
        """
        with reporting_errors(self.context, self.inspection, GateError):
            self._prepare(is_reported=False)
            self._publish()
        return self._notices_of_overrides()

    def publish_and_report(self, earlier_notices: list[str] | None = None) -> RunResult:
        """Estimates, scores and publishes the editions, writes the report, and returns the run's result."""
        context = self.context
        releases_before = context.ledger.releases
        with reporting_errors(context, self.inspection, GateError):
            self._prepare(is_reported=True)
            # The report also shows the series that this run leaves out, with the scores of their last run.
            other_scores, other_diagnostics = kept_scores(context, list(self.scores))
            scores = self.scores | other_scores
            comparison = compare(context, [scores[name] for name in context.project.series if name in scores])
            indexes = self._publish()
        restatements = compare_editions(indexes)
        self._add_closing_notices(earlier_notices or [], restatements)
        is_released = context.ledger.releases > releases_before and not context.project.is_draft
        result = RunResult(
            indexes=indexes,
            quality=comparison.quality.load(),
            rows={name: account.counts for name, account in self.inspection.accounts.items()},
            notices=self.inspection.notices,
            cutoff=to_date(self.admitted.cutoff.day),
            release=context.ledger.releases if is_released else None,
            computed=dict(+context.store.computed),
            reused=dict(+context.store.reused),
            output=context.project.output,
            draft=draft_code(context.ledger),
        )
        tables = {
            "paired_tests": comparison.paired_tests.load(),
            "d_adjusted": comparison.d_adjusted.load(),
            "editions": restatements,
            "return_statistics": return_statistics(indexes),
        }
        report(context, result, tables, self.inspection, self.diagnostics | other_diagnostics)
        keep_scores(context, self.scores, self.diagnostics)
        record_use(context.store)

        is_of_this_run = result.quality["series"].isin(list(self.scores))
        result = replace(result, quality=result.quality.loc[is_of_this_run].reset_index(drop=True))
        ui_tables = [*result_tables(context.ledger, result), *inspection_tables(self.inspection)]
        if result.draft:
            keep_for_approval(context, list(self.scores), ui_tables)
        show_tables(context, ui_tables)
        return result

    def _prepare(self, is_reported: bool) -> None:
        """Estimates and judges every edition, and only then holds the release, so that all findings are shown."""
        editions = {edition.name: edition for edition in self.editions}
        # Series with the same screen share their samples and often their fits, so they take turns in one thread.
        thread_groups = {name: edition.method.screen for name, edition in editions.items()}

        def prepare_in_subflow(context: Run, name: str) -> Prepared:
            def stages(inner: Run) -> Prepared:
                return prepare(inner, editions[name], self.admitted, self.override, is_reported)

            return context.as_subflow(SERIES_FLOW, name, self.admitted, stages)

        by_series = for_each_series(self.context, thread_groups, prepare_in_subflow, self.admitted.row_count)
        for name, prepared in by_series.items():
            self.inspection.merge(prepared.inspection)
            if prepared.update:
                self.updates.append(prepared.update)
            if prepared.scored:
                self.scores[name] = prepared.scored
                self.diagnostics[name] = prepared.diagnostics
        hold_on_findings(self.context, self.inspection.findings, self.admitted.delivery, self.override)

    def _publish(self) -> pd.DataFrame:
        """Lists the findings, which are all overridden by now, and appends the updates to the ledger."""
        write_findings(self.context, self.inspection.findings)
        return publish(self.context, self.admitted, self.updates, self.override.as_recorded(self.inspection.findings))

    def _add_closing_notices(self, earlier_notices: list[str], restatements: pd.DataFrame) -> None:
        """Says which findings were overridden, and how each new edition differs from the one that it replaces."""
        inspection = self.inspection
        for name, findings in inspection.findings.items():
            if findings:
                inspection.add_notices([f"Gates are overridden: {self.override.reason} (see gates.csv)."], name)
        inspection.add_notices([*earlier_notices, *self._notices_of_overrides()])
        for edition in self.editions:
            if edition.number > 1 and not edition.record:
                inspection.add_notices([describe_restatement(restatements, edition.name, edition.number)], edition.name)

    def _notices_of_overrides(self) -> list[str]:
        descriptions = describe_findings(self.inspection.findings)
        return [f"Overridden for {line}" for description in descriptions for line in description.seen]
