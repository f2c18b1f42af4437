"""Score: each series against resales and a pooled time dummy, and the series against each other."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.sample import Sample
from ...models.evaluation import scores
from ...models.indexes.links import market_rows
from ...models.repeat.pairs import PairRules
from ...project.artifacts import Artifact
from ...project.store import Stage
from ..estimation.calibration import CalibrationArtifacts, read_links
from ..estimation.series import Series
from ..estimation.statuses import Statuses
from ..estimation.thinned import thinned_versions
from ..runtime.context import Run, stage

SCORE, COMPARE = Stage("score", 6, ("movement", "resales")), Stage("compare", 3, ("quality", "tests", "adjusted"))
_SAMPLES = ("withheld", "in_sample")
_PAIR = ["property_id", "bought", "sold"]


@dataclass(frozen=True)
class Scored:
    """Holds one series' scores for the movement of its index, and its errors in predicting resales."""

    description: dict[str, object]
    movement: Artifact
    resales: Artifact


@stage("score")
def score(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> Scored:
    """Scores a series by the movement of its index, and by how well it predicts resales."""
    scoring = run.project.settings.scoring
    rules = PairRules(scoring.min_holding_days, scoring.max_annual_gain)
    inputs = [
        [(each.sample_key, each.statuses, each.links, each.predictions) for each in calibrations],
        series.method.screen,
        rules,
        scores.scoring_step(series.row_count),
    ]
    description = {
        "series": series.name,
        "edition": series.edition.number,
        "method": series.method.method,
        "frequency": series.method.frequency,
    }
    return Scored(description, *run.store.cached_parts(SCORE, inputs, lambda: _score(run, series, calibrations, rules)))


@stage("compare")
def compare(run: Run, scored: list[Scored]) -> list[pd.DataFrame]:
    """Returns the quality table, the paired tests of all series against each other, and each one's D by each index."""
    inputs = [(each.description, each.movement, each.resales) for each in scored]
    return [part.read() for part in run.store.cached_parts(COMPARE, inputs, lambda: _compare(scored))]


def _score(run: Run, series: Series, calibrations: list[CalibrationArtifacts], rules: PairRules) -> list[pd.DataFrame]:
    sample = _used_sales(run, series, calibrations)
    published, for_scoring = calibrations[: len(series.windows)], calibrations[len(series.windows) :]
    log_index = _log_index(published)
    movement = scores.movement_scores(log_index.to_numpy())
    movement["drift"] = scores.drift(log_index, scores.pooled_time_dummy(sample), series.calendar.per_year)
    sample = replace(sample, characteristics=np.empty((len(sample), 0)))  # resales need none, and are copied below

    resales = [_resale_errors(published, sample, sample, rules).assign(sample="in_sample")]
    if for_scoring:
        left_out = scores.is_withheld(sample.property_id, for_scoring[0].withheld)
        resales.append(
            _resale_errors(for_scoring, sample.take(left_out), sample.take(~left_out), rules).assign(sample="withheld")
        )
    return [pd.DataFrame([movement]), pd.concat(resales, ignore_index=True)]


def _used_sales(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> Sample:
    versions, first, last = thinned_versions(run, series), series.windows[0].first, series.windows[-1].last
    seen, exceptions = Statuses(series, calibrations).final(versions)
    ids, left_out = versions["row_id"], exceptions.loc[exceptions["status"] != "used", "row_id"]
    is_used = (ids.isin(seen) & ~ids.isin(left_out) & ~ids.duplicated()).to_numpy()
    return series.method.screen.sample_of(versions, is_used, CalibrationWindow(first, last, first, last))


def _log_index(calibrations: list[CalibrationArtifacts]) -> pd.Series:
    links = market_rows(read_links(calibrations, with_areas=False))
    return pd.Series(links["link"].to_numpy().cumsum(), index=links["period"].to_numpy())


def _resale_errors(
    calibrations: list[CalibrationArtifacts], scored: Sample, fitted_on: Sample, rules: PairRules
) -> pd.DataFrame:
    log_index = _log_index(calibrations)
    predicted = log_index.loc[scored.period].to_numpy()
    if predictions := [each.predictions.read() for each in calibrations if each.predictions]:
        predicted = pd.concat(predictions).set_index("row_id")["predicted"].reindex(scored.row_id).to_numpy()
    known = ~np.isnan(predicted)
    return scores.resale_errors(scored.take(known), predicted[known], log_index.to_numpy(), fitted_on, rules)


def _compare(scored: list[Scored]) -> list[pd.DataFrame]:
    rows = {each.description["series"]: each.description | each.movement.read().iloc[0].to_dict() for each in scored}
    resales = {each.description["series"]: each.resales.read() for each in scored}
    tests, adjusted = [], []
    for sample in _SAMPLES:
        errors = _on_common_pairs({name: table.loc[table["sample"] == sample] for name, table in resales.items()})
        results = {name: scores.resale_scores(table) for name, table in errors.items()}
        ranked = sorted(
            (name for name in results if not np.isnan(results[name]["d"])), key=lambda name: results[name]["d"]
        )
        p_values = {
            (name, rival): scores.paired_test(errors[name]["error"].to_numpy(), errors[rival]["error"].to_numpy())
            for name in ranked
            for rival in ranked
            if rival != name
        }
        tests += [(sample, *pair, results[pair[0]]["d"] - results[pair[1]]["d"], p) for pair, p in p_values.items()]
        adjusted += [
            (sample, name, rival, scores.d_adjusted_by(errors[name], errors[rival]))
            for name in ranked
            for rival in ranked
        ]
        for name, result in results.items():
            best = ranked[0] if ranked else None
            measures = result | {"best": best, "p_value": p_values.get((name, best), np.nan)}
            rows[name] |= {f"{measure}_{sample}": value for measure, value in measures.items()}
    columns = ["sample", "series", "rival", "d_difference", "p_value"]
    return [
        pd.DataFrame(list(rows.values())),
        pd.DataFrame(tests, columns=columns),
        pd.DataFrame(adjusted, columns=["sample", "series", "index", "d_adjusted"]),
    ]


def _on_common_pairs(errors: dict[object, pd.DataFrame]) -> dict[object, pd.DataFrame]:
    """Returns each series' errors on the resales that all series share, since only those scores are comparable.

    A series without any resales doesn't take them from the others.
    """
    tables = [table[_PAIR] for table in errors.values() if len(table)]
    if not tables:
        return errors
    pairs = pd.concat(tables).value_counts(sort=False)
    common = pairs.loc[pairs == len(tables)].reset_index()[_PAIR].sort_values(_PAIR)
    return {name: common.merge(table, on=_PAIR) for name, table in errors.items()}
