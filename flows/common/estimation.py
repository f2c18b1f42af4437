"""The estimation of one series, stage by stage, from its sales to its links."""

from collections.abc import Callable, Collection

from ...models.indexes.links import WHOLE_MARKET
from ...models.methods.stages import ALL_STAGES, StageName, stages_of
from ...tasks.estimation.calibration import CalibrationArtifacts
from ...tasks.estimation.delays import remove_registration_bias
from ...tasks.estimation.diagnose import Diagnosis, diagnose
from ...tasks.estimation.filter import filter_states
from ...tasks.estimation.fit import fit
from ...tasks.estimation.impute import impute
from ...tasks.estimation.links import link
from ...tasks.estimation.outliers import screen, with_scoring
from ...tasks.estimation.pairs import pair
from ...tasks.estimation.series import Series
from ...tasks.estimation.stock import add_stock
from ...tasks.estimation.strata import aggregate_strata, join_strata, stratify
from ...tasks.runtime.context import Run

_TASKS: dict[StageName, Callable[[Run, Series, list[CalibrationArtifacts]], list[CalibrationArtifacts]]] = {
    "pairs": pair,
    "delays": remove_registration_bias,
    "stock": add_stock,
    "fit": fit,
    "filter": filter_states,
    "impute": impute,
    "links": link,
}


def run_stages(
    context: Run, series: Series, among: Collection[StageName] = ALL_STAGES, scored: bool = False
) -> list[CalibrationArtifacts]:
    """Removes the outliers of a series or stratum, and runs the stages in `among` that its method needs.

    If it is `scored`, the published calibrations are followed by twins that leave out the withheld properties.
    """
    calibrations = screen(context, series)
    for name in stages_of(series.method, among):
        if name == "fit" and scored:
            calibrations = with_scoring(context, series, calibrations)
        calibrations = _TASKS[name](context, series, calibrations)
    return calibrations


def estimate(context: Run, series: Series, reported: bool = False) -> tuple[list[CalibrationArtifacts], Diagnosis]:
    """Runs all stages of a series. Only one that is `reported` gets diagnostics and the second fit for scoring."""
    stratified = stratify(context, series) if series.method.strata else None
    parts = stratified.strata if stratified else {WHOLE_MARKET: series}
    by_stratum = {name: run_stages(context, part, scored=reported) for name, part in parts.items()}
    diagnosis = diagnose(context, series, by_stratum) if reported and series.method.tables else Diagnosis()
    if not stratified:
        return by_stratum[WHOLE_MARKET], diagnosis
    calibrations, diagnosis.tables["contributions"] = aggregate_strata(context, series, stratified, by_stratum)
    return calibrations, diagnosis


def screen_only(context: Run, series: Series) -> list[CalibrationArtifacts]:
    """Runs only the stages that decide the status of each sale, and checks the stock if the series prices one."""
    if not series.method.strata:
        return run_stages(context, series, among=("pairs", "stock"))
    stratified = stratify(context, series)
    by_stratum = {name: run_stages(context, part, among=("pairs",)) for name, part in stratified.strata.items()}
    return join_strata(context, stratified, by_stratum)
