"""One release: from the checked delivery to the ledger and the report."""

import datetime as dt

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...models.core.errors import GateError
from ...models.core.periods import to_date
from ...models.indexes.editions import compare_editions, describe_restatement
from ...models.methods.stages import area_warnings
from ...models.preparation.gates import Finding
from ...project.upkeep import record_use
from ...tasks.estimation.calibration import read_links
from ...tasks.estimation.editions import Edition
from ...tasks.estimation.select import select
from ...tasks.intake.validate import Checked, Validated, admit
from ...tasks.release.draft import Draft, draft
from ...tasks.release.gates import hold, index_findings, input_findings, list_findings
from ...tasks.release.inspection import Inspection
from ...tasks.release.publish import publish
from ...tasks.release.score import Scored, compare, score
from ...tasks.report.summary import RunResult
from ...tasks.report.ui_tables import show_inspection, show_result
from ...tasks.report.write import report
from ...tasks.runtime.context import Run
from .estimation import estimate
from .inspection import account_for, reporting_a_stop


class Release:
    """A release takes a checked delivery through estimation and the gates to the ledger, at one cut-off."""

    def __init__(self, context: Run, checked: Checked, as_of: dt.date | None, override: str | None) -> None:
        self.context, self.override, self.inspection = context, override, Inspection(checked)
        self.validated = admitted(context, checked, as_of)
        self.inspection.note(self.validated.notices)
        self.drafts: list[Draft] = []
        self.scores: list[Scored] = []
        self.diagnostics: dict[str, Tables] = {}

    def without_report(self, editions: list[Edition]) -> None:
        """Estimates and publishes the editions, without scores, diagnostics or the report."""
        with reporting_a_stop(self.context, self.inspection, GateError):
            for edition in editions:
                self._prepare(edition, reported=False)
            self._publish()

    def with_report(self, editions: list[Edition]) -> RunResult:
        """Estimates, scores and publishes the editions, writes the report, and returns the run's result."""
        context, inspection, releases_before = self.context, self.inspection, self.context.ledger.releases
        with reporting_a_stop(context, inspection, GateError):
            for edition in editions:
                self._prepare(edition, reported=True)
            quality, paired_tests = compare(context, self.scores)
            indexes = self._publish()
        comparison = compare_editions(indexes)
        for edition in editions:
            if edition.number > 1 and not edition.record:
                inspection.note([describe_restatement(comparison, edition.name, edition.number)], edition.name)
        result = RunResult(
            indexes=indexes,
            quality=quality,
            rows={name: each.counts for name, each in inspection.accounts.items()},
            notices=inspection.notices,
            cutoff=to_date(self.validated.cutoff.day),
            release=context.ledger.releases if context.ledger.releases > releases_before else None,
            computed=dict(+context.store.computed),
            reused=dict(+context.store.reused),
            output=context.project.output,
        )
        report(context, result, {"paired_tests": paired_tests, "editions": comparison}, inspection, self.diagnostics)
        record_use(context.store)
        show_result(result)
        show_inspection(inspection)
        return result

    def _prepare(self, edition: Edition, reported: bool) -> None:
        context, name = self.context, edition.name
        with context.working_on(name):
            series = select(context, edition, self.validated)
            self._judge(name, input_findings(context, series))
            calibrations, diagnosis = estimate(context, series, reported)
            self._judge(name, index_findings(context, series, calibrations))
            self.drafts.append(draft(context, series, calibrations))
            if not reported:
                return
            self.scores.append(score(context, series, calibrations))
            if self.inspection.findings[name]:
                self.inspection.note([f"Gates are overridden: {self.override} (see gates.csv)."], name)
            account_for(context, self.inspection, series, self.validated, calibrations)
        self.diagnostics[name] = diagnosis.tables
        self.inspection.note(diagnosis.warnings, name)
        if series.method.by_area and series.method.has_noisy_areas:  # joining the links again takes time
            self.inspection.note(area_warnings(series.method, read_links(calibrations[: len(series.windows)])), name)

    def _judge(self, name: str, findings: list[Finding]) -> None:
        self.inspection.findings.setdefault(name, []).extend(findings)
        hold(self.context, self.inspection.findings, self.override)

    def _publish(self) -> pd.DataFrame:
        overrides = (
            list_findings(self.context, self.inspection.findings).assign(reason=self.override).to_dict("records")
        )
        return publish(self.context, self.validated, self.drafts, overrides)


def admitted(context: Run, checked: Checked, as_of: dt.date | None) -> Validated:
    """Returns the delivery with its cut-off. If too many rows are bad, it writes the data-quality report and stops."""
    with reporting_a_stop(context, Inspection(checked), GateError):
        return admit(context.project, checked, as_of)
