"""One series' part in a release: its estimation, the gates, its draft, and what the report says of it."""

from dataclasses import dataclass, field

from ...models.core.diagnostic_tables import Tables
from ...models.methods.stages import area_warnings
from ...models.strata.aggregation import interval_notices
from ...tasks.estimation.calibration import read_links
from ...tasks.estimation.editions import Edition
from ...tasks.estimation.select import select
from ...tasks.intake.validate import Validated
from ...tasks.release.draft import Draft, draft
from ...tasks.release.gates import index_findings, input_findings
from ...tasks.release.holding import Override
from ...tasks.release.inspection import Inspection
from ...tasks.release.score import Scored, score
from ...tasks.runtime.context import Run
from .estimation import divided, estimate, tabulate
from .inspection import account_for, add_findings, judge_screening, unless_held


@dataclass
class Prepared:
    """Holds what a series brings to a release. One that a finding holds has no draft."""

    inspection: Inspection
    draft: Draft | None = None
    scored: Scored | None = None
    diagnostics: Tables = field(default_factory=dict)


def prepare(context: Run, edition: Edition, validated: Validated, override: Override, reported: bool) -> Prepared:
    """Estimates and judges a series. Only one that is `reported` is scored and accounted for."""
    prepared, series = Prepared(inspection := Inspection(validated)), select(context, edition, validated)
    add_findings(context, inspection, series, input_findings(context, series))
    with unless_held(inspection, series, override):
        calibrations, diagnosis = estimate(context, in_parts := divided(context, series), reported)
        judge_screening(context, inspection, series, calibrations)
        add_findings(context, inspection, series, index_findings(context, series, calibrations))
        if not any(override.uncovered(inspection.findings, validated.delivery).values()):
            prepared.draft = draft(context, series, *tabulate(context, in_parts, calibrations))
        if reported and prepared.draft:
            prepared.scored, prepared.diagnostics = score(context, series, calibrations), diagnosis.tables
        if reported:
            account_for(context, inspection, series, validated, calibrations, with_late_effects=bool(prepared.draft))
            inspection.note(diagnosis.warnings, series.name)
        if reported and series.method.by_area and series.method.has_noisy_areas:  # joining the links takes time
            inspection.note(area_warnings(series.method, read_links(calibrations[: len(series.windows)])), series.name)
        if reported and series.method.strata:
            links = read_links(calibrations[: len(series.windows)])
            inspection.note(interval_notices(series.calendar, links), series.name)
    return prepared
