"""From one series' sales to its links."""

from ...models.indexes.links import WHOLE_MARKET
from ...models.methods import ImputationMethod
from ...tasks.estimation.diagnose import Diagnosis, diagnose
from ...tasks.estimation.filter import filter_states
from ...tasks.estimation.fit import fit
from ...tasks.estimation.houses import add_stock
from ...tasks.estimation.impute import impute
from ...tasks.estimation.links import chain
from ...tasks.estimation.outliers import CalibrationArtifacts, screen, with_scoring
from ...tasks.estimation.pairs import pair
from ...tasks.estimation.select import Series
from ...tasks.estimation.strata import aggregate_strata, join_strata, stratify
from ...tasks.runtime.context import Run


def estimate(
    context: Run, series: Series, projection: str | None, reported: bool
) -> tuple[list[CalibrationArtifacts], Diagnosis]:
    """Only a series that is `reported` gets diagnostics, and the second fit that scoring needs."""
    stratified = stratify(context, series) if series.method.strata else None
    parts = stratified.strata if stratified else {WHOLE_MARKET: series}
    by_stratum = {name: _estimate_one(context, part, projection, reported) for name, part in parts.items()}
    diagnosis = diagnose(context, series, by_stratum) if reported and series.method.tables else Diagnosis()
    if not stratified:
        return by_stratum[WHOLE_MARKET], diagnosis
    calibrations, diagnosis.tables["contributions"] = aggregate_strata(context, series, stratified, by_stratum)
    return calibrations, diagnosis


def screen_only(context: Run, series: Series, projection: str | None) -> list[CalibrationArtifacts]:
    """As far as it takes to know each sale's fate."""
    if not series.method.strata:
        return _prepared(context, series, projection)
    stratified = stratify(context, series)
    by_stratum = {name: _prepared(context, part, projection) for name, part in stratified.strata.items()}
    return join_strata(context, stratified, by_stratum)


def _prepared(context: Run, series: Series, projection: str | None) -> list[CalibrationArtifacts]:
    calibrations = screen(context, series, projection)
    if series.method.pair_rules:
        calibrations = pair(context, series, calibrations)
    return add_stock(context, series, calibrations, projection) if series.method.needs_stock else calibrations


def _estimate_one(context: Run, series: Series, projection: str | None, scored: bool) -> list[CalibrationArtifacts]:
    calibrations = _prepared(context, series, projection)
    calibrations = fit(context, series, with_scoring(context, series, calibrations) if scored else calibrations)
    if isinstance(series.method, ImputationMethod):
        calibrations = impute(context, series, filter_states(context, series, calibrations))
    return chain(context, series, calibrations)
