"""One series' part in a release: its estimation, the gates, its draft, and what the report says of it."""

from dataclasses import dataclass, field

from ...models.core.diagnostic_tables import Tables
from ...models.engine import order
from ...models.engine.steps.linking import area_warnings
from ...models.strata.aggregation import interval_notices
from ...tasks.estimation.select import select
from ...tasks.estimation.series import Series
from ...tasks.gates.holding import Override
from ...tasks.gates.on_delivery import delivery_findings, index_findings
from ...tasks.intake.validate import Validated
from ...tasks.journal.editions import Edition
from ...tasks.release.draft import Draft, draft
from ...tasks.release.inspection import Inspection
from ...tasks.release.score import Scored, score
from ...tasks.runtime.context import Run
from .inspection import account_for, add_findings, judge_screening, tolerating_failure_if_held


@dataclass
class Prepared:
    """Holds what a series brings to a release. One that a finding holds has no draft."""

    inspection: Inspection
    draft: Draft | None = None
    scored: Scored | None = None
    diagnostics: Tables = field(default_factory=dict)


def prepare(context: Run, edition: Edition, validated: Validated, override: Override, is_reported: bool) -> Prepared:
    """Estimates and judges a series. Only one that `is_reported` is also scored and accounted for."""
    inspection = Inspection(validated)
    prepared = Prepared(inspection)
    series = select(context, edition, validated)
    add_findings(context, inspection, series, delivery_findings(context, series))
    with tolerating_failure_if_held(inspection, series, override):
        estimate = order.estimate(context, series, series.extras(is_reported))
        judge_screening(context, inspection, series, estimate.screened)
        add_findings(context, inspection, series, index_findings(context, series, estimate.published.links))
        is_held = any(override.uncovered(inspection.findings, validated.delivery).values())
        if not is_held:
            prepared.draft = draft(context, series, order.tabulate(context, series, estimate))
        if is_reported and not is_held:
            prepared.scored = score(context, series, estimate)
            prepared.diagnostics = estimate.diagnostics
        if is_reported:
            account_for(context, inspection, series, validated, estimate.screened, with_late_effects=not is_held)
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
