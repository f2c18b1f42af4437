"""One release: from the delivered files to the ledger and the report."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from prefect import flow

from ..models.diagnostic_tables import Tables
from ..models.editions import compare_editions, describe_restatement
from ..models.gates import Finding
from ..models.periods import to_date
from ..models.threads import one_thread
from ..project.ledger import open_for_release
from ..project.settings import load_project
from ..project.upkeep import record_use
from ..tasks.account import Account, account
from ..tasks.artifacts import show_result, show_tables
from ..tasks.context import Run
from ..tasks.editions import Edition, choose_editions
from ..tasks.gates import Findings, findings_table, hold, index_findings, input_findings
from ..tasks.ingest import Delivery, ingest
from ..tasks.publish import Draft, draft, publish
from ..tasks.report.summary import RunResult
from ..tasks.report.write import report
from ..tasks.score import Scored, compare, score
from ..tasks.select import select
from ..tasks.validate import Validated, validate
from ..tasks.workers import Workers
from .estimation import estimate


@flow(name="rppi-run", persist_result=False)
def run(
    settings: str | Path = "rppi.toml",
    *,
    as_of: dt.date | None = None,
    series: list[str] | None = None,
    scheduler: str | None = None,
    new_edition: bool = False,
    override_gates: str | None = None,
) -> RunResult:
    """Runs the project's series, or the named ones, and publishes what has become final."""
    with locked(settings, scheduler) as context:
        editions = choose_editions(context.project, context.ledger, series or [], new_edition)
        delivery = ingest(context)
        return Release(context, delivery, validate(context, delivery, as_of), override_gates).with_report(editions)


@contextmanager
def locked(settings: str | Path, scheduler: str | None = None) -> Iterator[Run]:
    project = load_project(Path(settings))
    with open_for_release(project.folder / "ledger") as ledger, Workers(scheduler) as workers, one_thread():
        yield Run(project, ledger, workers)


@dataclass
class Release:
    context: Run
    delivery: Delivery
    validated: Validated
    override: str | None

    drafts: list[Draft] = field(default_factory=list)
    findings: Findings = field(default_factory=dict)
    scores: list[Scored] = field(default_factory=list)
    accounts: dict[str, Account] = field(default_factory=dict)
    diagnostics: dict[str, Tables] = field(default_factory=dict)
    notices: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # the series, by text

    def without_report(self, editions: list[Edition]) -> None:
        for edition in editions:
            self._prepare(edition, reported=False)
        self._publish()

    def with_report(self, editions: list[Edition]) -> RunResult:
        context, releases_before = self.context, self.context.ledger.releases
        for edition in editions:
            self._prepare(edition, reported=True)
        quality, paired_tests = compare(context, self.scores)
        indexes = self._publish()
        comparison = compare_editions(indexes)
        for edition in editions:
            if edition.number > 1 and not edition.record:
                self.notices[describe_restatement(comparison, edition.name, edition.number)].append(edition.name)
        result = RunResult(
            indexes=indexes,
            quality=quality,
            rows={name: each.counts for name, each in self.accounts.items()},
            notices=[*self.validated.notices, *(f"{', '.join(names)}: {text}" for text, names in self.notices.items())],
            cutoff=to_date(self.validated.cutoff.day),
            release=context.ledger.releases if context.ledger.releases > releases_before else None,
            computed=dict(+context.store.computed),
            reused=dict(+context.store.reused),
            output=context.project.output,
        )
        tables = {"paired_tests": paired_tests, "editions": comparison}
        report(context, result, tables, self.accounts, self.diagnostics, self.delivery.projection)
        record_use(context.store)
        show_result(result)
        return result

    def _prepare(self, edition: Edition, reported: bool) -> None:
        context, name = self.context, edition.name
        with context.working_on(name):
            series = select(context, edition, self.validated)
            self._judge(name, input_findings(context, series))
            estimates, diagnosis = estimate(context, series, self.delivery.projection, reported)
            self._judge(name, index_findings(context, series, estimates))
            self.drafts.append(draft(context, series, estimates))
            if not reported:
                return
            self.scores.append(score(context, series, estimates))
            self.accounts[name], self.diagnostics[name] = (
                account(context, series, self.validated, estimates),
                diagnosis.tables,
            )
        overridden = [f"Gates are overridden: {self.override} (see gates.csv)."] if self.findings[name] else []
        for notice in overridden + series.notices + self.accounts[name].counts.notices() + diagnosis.warnings:
            self.notices[notice].append(name)

    def _judge(self, name: str, findings: list[Finding]) -> None:
        self.findings.setdefault(name, []).extend(findings)
        if findings:
            show_tables({"gates": findings_table(self.findings)})
        hold(self.context, self.findings, self.override)

    def _publish(self) -> pd.DataFrame:
        overrides = findings_table(self.findings).assign(reason=self.override).to_dict("records")
        return publish(self.context, self.delivery, self.validated, self.drafts, overrides)
