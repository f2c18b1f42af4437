"""One series' part in a release: its estimation, the gates, its new rows, and what the report says of it."""

from dataclasses import dataclass, field

from ...models.core.diagnostic_tables import Tables
from ...models.engine import order
from ...models.engine.steps.linking import area_warnings
from ...models.strata.aggregation import interval_notices
from ...tasks.estimation.series import Series
from ...tasks.gates.holding import Override
from ...tasks.gates.on_delivery import index_findings
from ...tasks.intake.validate import Admitted
from ...tasks.journal.editions import Edition
from ...tasks.release.chain import SeriesUpdate, chain
from ...tasks.release.inspection import Inspection
from ...tasks.release.score import Scored, score
from ...tasks.runtime.context import Run
from .inspection import (
    account_for,
    add_findings,
    estimate_late_effects,
    judge_screening,
    select_and_judge,
    tolerating_failure_if_held,
)


@dataclass
class Prepared:
    """Holds what a series brings to a release. One that a finding holds has no update."""

    inspection: Inspection
    update: SeriesUpdate | None = None
    scored: Scored | None = None
    diagnostics: Tables = field(default_factory=dict)


def prepare(context: Run, edition: Edition, admitted: Admitted, override: Override, is_reported: bool) -> Prepared:
    """Estimates and judges a series. Only one that `is_reported` is also scored and accounted for."""
    inspection = Inspection(admitted)
    prepared = Prepared(inspection)
    series = select_and_judge(context, inspection, edition, admitted)
    with tolerating_failure_if_held(inspection, series, override):
        screened = order.screen(context, series)
        judge_screening(context, inspection, series, screened)
        estimate = order.estimate(context, series, series.extras(is_reported), screened)
        jumps = index_findings(context, series, estimate.published.links)
        if not inspection.findings[series.name]:  # Any other finding would explain a jump.
            unexplained = [jump for jump in jumps if jump.period not in inspection.explained_periods]
            add_findings(context, inspection, series, unexplained)
        is_held = any(override.uncovered(inspection.findings, admitted.delivery).values())
        if not is_held:
            prepared.update = chain(context, series, order.tabulate(context, series, estimate))
        if is_reported and not is_held:
            prepared.scored = score(context, series, estimate)
            prepared.diagnostics = estimate.diagnostics
        if is_reported:
            account_for(context, inspection, series, admitted, estimate.screened)
            if not is_held:
                estimate_late_effects(context, inspection, series)
            inspection.add_notices(_warnings_of_the_method(series, estimate), series.name)
    return prepared


def _warnings_of_the_method(series: Series, estimate: order.Estimate) -> list[str]:
    method = series.method
    warnings = method.warnings(estimate.diagnostics) if method.tables else []
    # Joining the links takes time, so they are loaded only for the series that these notices can concern.
    if method.by_area and method.has_noisy_areas:
        warnings = warnings + area_warnings(method, estimate.published.links.load())
    if method.strata:
        warnings = warnings + interval_notices(series.calendar, estimate.published.links.load())
    return warnings
