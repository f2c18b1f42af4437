"""The estimation of one series, stage by stage, from its sales to its links."""

from collections.abc import Callable, Collection
from dataclasses import replace

from ...models.methods.stages import ALL_STAGES, StageName, stages_of
from ...models.regions.aggregation import parents_of
from ...tasks.estimation.breakdowns import break_down
from ...tasks.estimation.calibration import CalibrationArtifacts
from ...tasks.estimation.delays import remove_registration_bias
from ...tasks.estimation.diagnose import Diagnosis, diagnose
from ...tasks.estimation.division import divide
from ...tasks.estimation.filter import filter_states
from ...tasks.estimation.fit import fit
from ...tasks.estimation.impute import impute
from ...tasks.estimation.links import link
from ...tasks.estimation.markets import aggregate_markets, pool
from ...tasks.estimation.outliers import screen, with_scoring
from ...tasks.estimation.pairs import pair
from ...tasks.estimation.series import Series
from ...tasks.estimation.stock import add_stock
from ...tasks.estimation.strata import aggregate_strata, join_strata, stratify
from ...tasks.estimation.tallies import Tallies, tally_sales
from ...tasks.runtime.context import Run

_TASKS: dict[StageName, Callable[[Run, Series, list[CalibrationArtifacts]], list[CalibrationArtifacts]]] = {
    "pairs": pair,
    "delays": remove_registration_bias,
    "stock": add_stock,
    "fit": fit,
    "filter": filter_states,
    "pool": pool,
    "impute": impute,
    "links": link,
}


def divided(context: Run, series: Series) -> Series:
    """Returns the series with its strata, or with its markets if it is a country."""
    if series.is_divided:
        return series
    series = replace(series, is_divided=True)
    if series.method.strata:
        return stratify(context, series)
    return divide(context, series) if series.method.is_hierarchical else series


def run_stages(
    context: Run, series: Series, among: Collection[StageName] = ALL_STAGES, scored: bool = False
) -> list[CalibrationArtifacts]:
    """Removes the outliers of all parts of a series, and runs the stages in `among` that its method needs.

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
    series = divided(context, series)
    calibrations = run_stages(context, series, scored=reported)
    diagnosis = diagnose(context, series, calibrations) if reported and series.method.tables else Diagnosis()
    if series.stratified:
        calibrations, diagnosis.tables["contributions"] = aggregate_strata(context, series, calibrations)
    elif series.country:
        calibrations = aggregate_markets(context, series, calibrations)
        diagnosis.tables["regions"] = parents_of(series.country)
    return calibrations, diagnosis


def tabulate(
    context: Run, series: Series, calibrations: list[CalibrationArtifacts]
) -> tuple[list[CalibrationArtifacts], Tallies]:
    """Returns a divided series' published calibrations with their groups' links, and the sums of its sales."""
    published = calibrations[: len(series.windows)]
    published = break_down(context, series, published) if series.method.by else published
    return published, tally_sales(context, series, published)


def screen_only(context: Run, series: Series) -> list[CalibrationArtifacts]:
    """Runs only the stages that decide the status of each sale, and checks the stock if the series prices one."""
    series = divided(context, series)
    calibrations = run_stages(context, series, among=("pairs", "stock"))
    if series.stratified:
        return join_strata(context, series, calibrations)
    return aggregate_markets(context, series, calibrations) if series.country else calibrations
