"""Score: each series against resales and a pooled time dummy, and the series against each other."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import Span
from ...models.core.sample import Sample
from ...models.evaluation import scores
from ...models.indexes.links import market_rows
from ...models.preparation.screening import final_fates
from ...models.repeat.pairs import PairRules
from ...project.store import Artifact, Stage, release_memory
from ..estimation.links import read_links
from ..estimation.outliers import Estimate, load_sample
from ..estimation.select import Series
from ..runtime.context import Run, stage

SCORE, COMPARE = Stage("score", 4, ("movement", "resales")), Stage("compare", 1, ("quality", "tests"))
_SAMPLES = ("withheld", "in_sample")
_PAIR = ["property_id", "bought", "sold"]


@dataclass(frozen=True)
class Scored:
    description: dict[str, object]
    movement: Artifact
    resales: Artifact


@stage("score")
def score(run: Run, series: Series, estimates: list[Estimate]) -> Scored:
    scoring = run.project.settings.scoring
    rules = PairRules(scoring.min_holding_days, scoring.max_annual_gain)
    inputs = [
        [(each.sample_key, each.fates, each.links, each.predictions) for each in estimates],
        series.method.screen,
        rules,
    ]
    description = {
        "series": series.name,
        "edition": series.edition.number,
        "method": series.method.method,
        "frequency": series.method.frequency,
    }
    return Scored(description, *run.store.cached_parts(SCORE, inputs, lambda: _score(series, estimates, rules)))


@stage("compare")
def compare(run: Run, scored: list[Scored]) -> list[pd.DataFrame]:
    """The quality table, and the paired test of every series against every other."""
    inputs = [(each.description, each.movement, each.resales) for each in scored]
    return [part.read() for part in run.store.cached_parts(COMPARE, inputs, lambda: _compare(scored))]


def _score(series: Series, estimates: list[Estimate], rules: PairRules) -> list[pd.DataFrame]:
    sample = _all_used_sales(series, estimates)
    published, for_scoring = estimates[: len(series.spans)], estimates[len(series.spans) :]
    log_index = _log_index(published)
    movement = scores.movement_scores(log_index.to_numpy())
    movement["drift"] = scores.drift(log_index, scores.pooled_time_dummy(sample), series.calendar.per_year)
    sample = replace(sample, traits=np.empty((len(sample), 0)))  # resales need none, and are copied below

    resales = [_resale_errors(published, sample, sample, rules).assign(sample="in_sample")]
    if for_scoring:
        left_out = scores.is_withheld(sample.property_id, for_scoring[0].withheld)
        resales.append(
            _resale_errors(for_scoring, sample.take(left_out), sample.take(~left_out), rules).assign(sample="withheld")
        )
    return [pd.DataFrame([movement]), pd.concat(resales, ignore_index=True)]


def _all_used_sales(series: Series, estimates: list[Estimate]) -> Sample:
    load_sample.cache_clear()  # to make room for the sample of all calibrations
    ids, first, last = series.versions["row_id"], series.spans[0].first, series.spans[-1].last
    is_used = (ids.isin(_used_ids(estimates)) & ~ids.duplicated()).to_numpy()
    release_memory()
    return series.method.screen.sample_of(series.versions, is_used, Span(first, last, first, last))


def _used_ids(estimates: list[Estimate]) -> pd.Series:
    fates = final_fates([each.fates.read(["row_id", "fate"]) for each in estimates if not each.withheld])
    return fates.loc[fates["fate"] == "used", "row_id"]


def _log_index(estimates: list[Estimate]) -> pd.Series:
    links = market_rows(read_links(estimates))
    return pd.Series(links["link"].to_numpy().cumsum(), index=links["period"].to_numpy())


def _resale_errors(estimates: list[Estimate], scored: Sample, fitted_on: Sample, rules: PairRules) -> pd.DataFrame:
    log_index = _log_index(estimates)
    predicted = log_index.loc[scored.period].to_numpy()
    if predictions := [each.predictions.read() for each in estimates if each.predictions]:
        predicted = pd.concat(predictions).set_index("row_id")["predicted"].reindex(scored.row_id).to_numpy()
    known = ~np.isnan(predicted)
    return scores.resale_errors(scored.take(known), predicted[known], log_index.to_numpy(), fitted_on, rules)


def _compare(scored: list[Scored]) -> list[pd.DataFrame]:
    rows = {each.description["series"]: each.description | each.movement.read().iloc[0].to_dict() for each in scored}
    resales = {each.description["series"]: each.resales.read() for each in scored}
    tests = []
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
        for name, result in results.items():
            best = ranked[0] if ranked else None
            measures = result | {"best": best, "p_value": p_values.get((name, best), np.nan)}
            rows[name] |= {f"{measure}_{sample}": value for measure, value in measures.items()}
    columns = ["sample", "series", "rival", "d_difference", "p_value"]
    return [pd.DataFrame(list(rows.values())), pd.DataFrame(tests, columns=columns)]


def _on_common_pairs(errors: dict[object, pd.DataFrame]) -> dict[object, pd.DataFrame]:
    """Scores compare only on the same resales. A series without any doesn't take them from the others."""
    tables = [table[_PAIR] for table in errors.values() if len(table)]
    if not tables:
        return errors
    pairs = pd.concat(tables).value_counts(sort=False)
    common = pairs.loc[pairs == len(tables)].reset_index()[_PAIR].sort_values(_PAIR)
    return {name: common.merge(table, on=_PAIR) for name, table in errors.items()}
