"""Score: each series against resales and a pooled time dummy, and the series against each other."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.sample import Sample
from ...models.engine.order import Estimate, Fit, Links
from ...models.engine.running import Handle, Kept, keep, stage, step
from ...models.engine.statuses import Statuses
from ...models.evaluation import scores
from ...models.indexes.links import market_rows
from ...models.preparation.screening import Screen
from ...models.repeat.pairs import PairRules
from ..estimation.series import Series
from ..runtime.context import Run

_SAMPLES = ("withheld", "in_sample")
_PAIR = ["property_id", "bought", "sold"]


@dataclass(frozen=True)
class Scores:
    """Holds the scores of one series."""

    movement: Kept[pd.DataFrame]  # one row, with the volatility, the autocorrelation and the drift of its index
    resales: Kept[pd.DataFrame]  # its error in predicting each resale


@dataclass(frozen=True)
class Scored:
    """Holds a series' scores, and the columns that name it in the quality table."""

    description: dict[str, object]
    scores: Scores


@dataclass(frozen=True)
class Predictions:
    """Holds what one fit of a series says about prices."""

    links: Links
    log_prices: list[Kept[pd.DataFrame]]  # of single sales; none if the method prices no houses

    @classmethod
    def of(cls, fit: Fit) -> "Predictions":
        return cls(fit.links, [table for part in fit.parts for table in part.predictions])

    def load_log_index(self) -> pd.Series:
        """Returns the whole market's log index, by period."""
        links = market_rows(self.links.load(with_areas=False))
        return pd.Series(links["link"].to_numpy().cumsum(), index=links["period"].to_numpy())


@dataclass(frozen=True)
class Comparison:
    """Holds the tables that compare the series."""

    quality: Kept[pd.DataFrame]  # a row for each series
    paired_tests: Kept[pd.DataFrame]  # of each series against each other
    d_adjusted: Kept[pd.DataFrame]  # each series' D, adjusted by each index


@stage("score")
def score(run: Run, series: Series, estimate: Estimate) -> Scored:
    """Scores a series by the movement of its index, and by how well it predicts resales."""
    settings = run.project.settings.scoring
    first = series.windows[0].first
    last = series.windows[-1].last
    call = score_series(
        series.scored_versions(run),
        estimate.screened.statuses,
        series.method.screen,
        CalibrationWindow(first, last, first, last),
        PairRules(settings.min_holding_days, settings.max_annual_gain),
        Predictions.of(estimate.published),
        estimate.scoring and Predictions.of(estimate.scoring),
        estimate.scoring.parts[0].samples.withheld_share if estimate.scoring else 0.0,
    )
    description = {
        "series": series.name,
        "edition": series.edition.number,
        "method": series.method.method,
        "frequency": series.method.frequency,
    }
    return Scored(description, run.run(call))


@stage("compare")
def compare(run: Run, scored: list[Scored]) -> Comparison:
    """Compares the scores of all series."""
    return run.run(compare_series(scored))


@step("score", version=6)
def score_series(
    versions: Handle[pd.DataFrame],
    statuses: Statuses,
    screen: Screen,
    all_periods: CalibrationWindow,
    rules: PairRules,
    published: Predictions,
    without_withheld: Predictions | None,
    withheld_share: float,
) -> Scores:
    """Scores one series.

    Args:
        versions: The versions of the properties that are scored.
        statuses: What the series' calibrations made of them. Only the sales that were used are scored.
        screen: The rules of the method's sample.
        all_periods: A window over all the periods of the series.
        rules: Which resales count.
        published: The predictions of the published fit.
        without_withheld: Those of the scoring fit, if there is one.
        withheld_share: The share of the properties that the scoring fit has not seen.
    """
    sample = _used_sales(versions.load(), statuses, screen, all_periods)
    log_index = published.load_log_index()
    movement = scores.movement_scores(log_index.to_numpy())
    movement["drift"] = scores.drift(log_index, scores.pooled_time_dummy(sample), sample.calendar.per_year)
    # The resales need no characteristics, and the sample is copied below.
    sample = replace(sample, characteristics=np.empty((len(sample), 0)))

    resales = [_resale_errors(published, sample, sample, rules).assign(sample="in_sample")]
    if without_withheld:
        is_withheld = scores.is_withheld(sample.property_id, withheld_share)
        errors = _resale_errors(without_withheld, sample.take(is_withheld), sample.take(~is_withheld), rules)
        resales.append(errors.assign(sample="withheld"))
    return Scores(keep("movement", pd.DataFrame([movement])), keep("resales", pd.concat(resales, ignore_index=True)))


@step("compare", version=1)
def compare_series(scored: list[Scored]) -> Comparison:
    """Ranks the series by D, their mean squared error in resales, on the withheld properties and on all."""
    quality = {}
    resales = {}
    for series in scored:
        name = series.description["series"]
        quality[name] = series.description | series.scores.movement.load().iloc[0].to_dict()
        resales[name] = series.scores.resales.load()
    tests = []
    adjusted = []
    for sample in _SAMPLES:
        errors = _on_common_pairs({name: table.loc[table["sample"] == sample] for name, table in resales.items()})
        measures = {name: scores.resale_scores(table) for name, table in errors.items()}
        d_by_series = {name: values["d"] for name, values in measures.items() if not np.isnan(values["d"])}
        ranked = sorted(d_by_series, key=d_by_series.__getitem__)
        p_values = {}
        for name in ranked:
            for rival in ranked:
                adjusted.append((sample, name, rival, scores.d_adjusted_by(errors[name], errors[rival])))
                if rival != name:
                    p_value = scores.paired_test(errors[name]["error"].to_numpy(), errors[rival]["error"].to_numpy())
                    p_values[name, rival] = p_value
                    tests.append((sample, name, rival, d_by_series[name] - d_by_series[rival], p_value))
        best = ranked[0] if ranked else None
        for name, values in measures.items():
            with_rank = values | {"best": best, "p_value": p_values.get((name, best), np.nan)}
            quality[name] |= {f"{measure}_{sample}": value for measure, value in with_rank.items()}
    return Comparison(
        keep("quality", pd.DataFrame(list(quality.values()))),
        keep("tests", pd.DataFrame(tests, columns=["sample", "series", "rival", "d_difference", "p_value"])),
        keep("adjusted", pd.DataFrame(adjusted, columns=["sample", "series", "index", "d_adjusted"])),
    )


def _used_sales(versions: pd.DataFrame, statuses: Statuses, screen: Screen, window: CalibrationWindow) -> Sample:
    seen, exceptions = statuses.final(versions)
    row_ids = versions["row_id"]
    left_out = exceptions.loc[exceptions["status"] != "used", "row_id"]
    is_used = row_ids.isin(seen) & ~row_ids.isin(left_out) & ~row_ids.duplicated()
    return screen.sample_of(versions, is_used.to_numpy(), window)


def _resale_errors(predictions: Predictions, scored: Sample, fitted_on: Sample, rules: PairRules) -> pd.DataFrame:
    """Predicts each resale by the model's prices if it has any, and otherwise by the market's index."""
    log_index = predictions.load_log_index()
    predicted = log_index.loc[scored.period].to_numpy()
    if predictions.log_prices:
        log_prices = pd.concat([table.load() for table in predictions.log_prices]).set_index("row_id")["predicted"]
        predicted = log_prices.reindex(scored.row_id).to_numpy()
    is_known = ~np.isnan(predicted)
    return scores.resale_errors(scored.take(is_known), predicted[is_known], log_index.to_numpy(), fitted_on, rules)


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
