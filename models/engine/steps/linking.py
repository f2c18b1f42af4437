"""Steps from a part's fitted model to its links.

A method that prices houses first *imputes*: it prices a basket of houses in each period and the one before. An index
number formula then turns those price changes into links. Any other method gives its links directly.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.sample import Sample
from ...evaluation.scores import is_scored
from ...indexes import imputation
from ...indexes.imputation import ImputationSettings
from ...indexes.links import WHOLE_MARKET
from ...indexes.pricer import Pricer
from ...methods import ImputationMethod, LinkMethod, Method
from ..parts import FittingSales, Model, Samples
from ..running import JOB, Handle, Kept, current_step, keep, step

_AREA_SALES = 50  # a period; with the usual noise, that leaves an error of about 3% against the base


@dataclass(frozen=True)
class Imputed:
    """The result of imputing one part."""

    changes: Kept[pd.DataFrame]  # the price changes of the baskets, by area and period
    predictions: list[Kept[pd.DataFrame]]  # tables of `row_id` and `predicted` log price, for scoring


@dataclass(frozen=True)
class EarlierPeriods:
    """Holds what `impute_from_states` needs of the periods before the recent window."""

    sales: Kept[np.ndarray]  # periods × (the market, then its areas)
    predictions: list[Kept[pd.DataFrame]]


@step(version=1, placement=JOB)
def impute(
    sales: FittingSales,
    model: Model,
    settings: ImputationSettings,
    stock: Handle[Sample] | None,
    predicts_every: int | None,
) -> Imputed:
    """Prices the baskets of a part in each period.

    Args:
        sales: All the sales of the part.
        model: Its fitted model.
        settings: Which baskets are priced, and in which periods.
        stock: The housing stock, if that is the basket.
        predicts_every: One property in so many gets its sales' prices predicted. With None, no property does.
    """
    sample = sales.load()
    pricer = model.load_pricer(sample)
    changes = imputation.impute(sample, pricer, settings, stock.load() if stock else None)
    return Imputed(keep("changes", changes), _predictions(sales, pricer, predicts_every, sample.window.last))


@step(version=1)
def impute_earlier(
    training: FittingSales, model: Model, recent_from: int, predicts_every: int | None
) -> EarlierPeriods:
    """Counts and predicts the sales before the recent window. An update does not change them, so it reads none."""
    sample = training.load()
    periods = range(sample.window.first, recent_from)
    counts = imputation.sales_by_area(sample.between(periods.start, recent_from - 1), periods)
    predictions = _predictions(training, model.load_pricer(sample), predicts_every, recent_from - 1)
    return EarlierPeriods(keep("sales", counts), predictions)


@step(version=1, placement=JOB, uses=[impute_earlier])
def impute_from_states(
    samples: Samples, model: Model, settings: ImputationSettings, predicts_every: int | None
) -> Imputed:
    """Does what `impute` does for a filter whose states hold the baskets' prices. It reads only the recent sales."""
    recent = samples.latest.load()
    window = recent.window
    earlier = current_step().run(
        impute_earlier(samples.stored_base, model.as_trained(window), samples.recent_from, predicts_every)
    )
    counts = imputation.sales_by_area(recent, range(window.first, window.last + 1))
    counts[: samples.recent_from - window.first] = earlier.sales.load()
    pricer = model.load_pricer(recent)
    changes = imputation.changes_from_states(recent, counts, pricer, settings)
    predictions = _predictions(samples.latest, pricer, predicts_every, window.last)
    return Imputed(keep("changes", changes), [*earlier.predictions, *predictions])


@step("links", version=1, placement=JOB)
def form_links(
    sales: FittingSales, method: Method, model: Model, changes: Handle[pd.DataFrame] | None
) -> Kept[pd.DataFrame]:
    """Returns a part's links: from its baskets' price `changes` if it has any, and otherwise from its fits."""
    sample = sales.load()
    if changes:
        assert isinstance(method, ImputationMethod)
        return keep("links", links_from_changes(method, sample, changes.load()))
    assert isinstance(method, LinkMethod)
    return keep("links", _ready_to_join(method, sample, method.links(sample, model.load_fits())))


def links_from_changes(method: ImputationMethod, sample: Sample, changes: pd.DataFrame) -> pd.DataFrame:
    """Returns the links that the method's index number formula makes of the baskets' price changes."""
    links = imputation.imputed_links(sample, changes, method.formula, method.chained, method.min_sales)
    return _ready_to_join(method, sample, links)


def check_has_sales(method: Method, links: pd.DataFrame) -> None:
    """Raises InputError if no sale is behind any of the links, which would be published as a flat 100."""
    if links["sales"].any():
        return
    if method.pair_rules:
        raise InputError(
            "No pair of sales can be used, so there is no index. Check the property id and min_holding_days."
        )
    raise InputError("No sale can be used, so there is no index.")


def area_warnings(method: Method, links: pd.DataFrame) -> list[str]:
    """Returns a warning if the areas have too few sales for this method to give them a usable index."""
    usual_sales = links.loc[links["area"] != WHOLE_MARKET, "sales"].median()
    if not (method.by_area and method.has_noisy_areas and usual_sales < _AREA_SALES):
        return []
    return [
        f"An area usually has {usual_sales:.0f} sales a {method.frequency}, too few for the area indexes of "
        f"{method.method}, which may be 10% out. Use dynamic-surface for areas, or a longer frequency."
    ]


def _ready_to_join(method: Method, sample: Sample, links: pd.DataFrame) -> pd.DataFrame:
    """Gives the links the columns that `join_links` needs to join them to those of the other calibrations."""
    if not sample.window.is_anchored:
        return links.drop(columns="persistence", errors="ignore")
    return links.assign(
        is_published=links["period"] >= sample.window.publishes_from,
        # An area's first pair comes long after its first sales, and a model of its pairs reaches back before that.
        starts_with_sales=not method.pair_rules,
        persistence=links.get("persistence", np.nan),
    )


def _predictions(
    sales: FittingSales, pricer: Pricer, predicts_every: int | None, last: int
) -> list[Kept[pd.DataFrame]]:
    """Predicts the log prices of the scored sales in the published periods up to `last`, if any are wanted."""
    if predicts_every is None:
        return []
    scored = sales.load_scored()
    scored = scored.between(scored.window.publishes_from, last)
    if predicts_every > 1:
        scored = scored.take(np.flatnonzero(is_scored(scored.property_id, scored.row_id, predicts_every)))
    predicted = imputation.fitted_log_prices(scored, pricer, were_fitted=not sales.withheld_share)
    return [keep("predictions", pd.DataFrame({"row_id": scored.row_id, "predicted": predicted}))]
