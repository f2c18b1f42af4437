"""One release: from the delivered files to the ledger and the report."""

import datetime as dt
from collections import defaultdict
from pathlib import Path

from prefect import flow

from ..models.links import WHOLE_MARKET
from ..models.methods import ImputationMethod
from ..models.periods import to_date
from ..models.threads import one_thread
from ..project.ledger import open_for_release
from ..project.settings import load_project
from ..tasks.account import account
from ..tasks.chain import chain
from ..tasks.context import Run
from ..tasks.diagnose import Diagnosis, diagnose
from ..tasks.editions import choose_editions
from ..tasks.filter import filter_states
from ..tasks.fit import fit
from ..tasks.houses import add_stock
from ..tasks.impute import impute
from ..tasks.ingest import Delivery, ingest
from ..tasks.pairs import pair
from ..tasks.publish import draft, publish
from ..tasks.report.summary import RunResult
from ..tasks.report.write import report
from ..tasks.score import compare, score
from ..tasks.screen import Estimate, screen, with_scoring
from ..tasks.select import Series, select
from ..tasks.strata import aggregate_strata, stratify
from ..tasks.validate import validate
from ..tasks.workers import Workers


@flow(name="rppi-run", persist_result=False)
def run(
    settings: str | Path = "rppi.toml",
    *,
    as_of: dt.date | None = None,
    series: list[str] | None = None,
    scheduler: str | None = None,
    new_edition: bool = False,
) -> RunResult:
    """Runs the project's series, or the named ones, and publishes what has become final."""
    project = load_project(Path(settings))
    with open_for_release(project.folder / "ledger") as ledger, Workers(scheduler) as workers, one_thread():
        context, releases_before = Run(project, ledger, workers), ledger.releases
        editions = choose_editions(project, ledger, series or [], new_edition)
        delivery = ingest(context)
        validated = validate(context, delivery, as_of)

        drafts, scores, accounts, diagnostics, notices = [], [], {}, {}, defaultdict(list)
        for edition in editions:
            selected = select(context, edition, validated)
            estimates, diagnosis = _compile(context, selected, delivery)
            scores.append(score(context, selected, estimates))
            drafts.append(draft(context, selected, estimates))
            accounts[edition.name] = account(context, selected, validated, estimates)
            diagnostics[edition.name] = diagnosis.tables
            for notice in selected.notices + accounts[edition.name].counts.notices() + diagnosis.warnings:
                notices[notice].append(edition.name)

        quality, paired_tests = compare(context, scores)
        result = RunResult(
            indexes=publish(context, delivery, validated, drafts),
            quality=quality,
            rows={name: each.counts for name, each in accounts.items()},
            notices=[*validated.notices, *(f"{', '.join(names)}: {text}" for text, names in notices.items())],
            cutoff=to_date(validated.cutoff.day),
            release=ledger.releases if ledger.releases > releases_before else None,
            computed=dict(+context.store.computed),
            reused=dict(+context.store.reused),
            output=project.output,
        )
        report(context, result, paired_tests, accounts, diagnostics, delivery.projection)
    return result


def _compile(context: Run, series: Series, delivery: Delivery) -> tuple[list[Estimate], Diagnosis]:
    stratified = stratify(context, series) if series.method.strata else None
    parts = stratified.strata if stratified else {WHOLE_MARKET: series}
    by_stratum = {name: _estimate(context, part, delivery) for name, part in parts.items()}
    diagnosis = diagnose(context, series, by_stratum) if series.method.tables else Diagnosis({}, [])
    if not stratified:
        return by_stratum[WHOLE_MARKET], diagnosis
    estimates, diagnosis.tables["contributions"] = aggregate_strata(context, series, stratified, by_stratum)
    return estimates, diagnosis


def _estimate(context: Run, series: Series, delivery: Delivery) -> list[Estimate]:
    estimates = screen(context, series, delivery.projection)
    if series.method.pair_rules:
        estimates = pair(context, series, estimates)
    if series.method.needs_stock:
        estimates = add_stock(context, series, estimates, delivery.projection)
    estimates = fit(context, series, with_scoring(context, series, estimates))
    if isinstance(series.method, ImputationMethod):
        estimates = impute(context, series, filter_states(context, series, estimates))
    return chain(context, series, estimates)
