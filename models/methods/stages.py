"""The order of the stages that take a calibration from its screened sample to its links.

The library and the pipeline both follow this list. They differ only in where each stage keeps its result.
"""

from collections.abc import Callable, Collection
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.sample import Sample
from ..indexes.imputation import imputed_links
from ..indexes.links import WHOLE_MARKET
from .base import ImputationMethod, LinkMethod, Method
from .fitting import Fitted

StageName = Literal["pairs", "delays", "stock", "fit", "filter", "pool", "impute", "links"]
ALL_STAGES: tuple[StageName, ...] = get_args(StageName)
_AREA_SALES = 50  # a period; with the usual noise, that leaves an error of about 3% against the base


def stages_of(method: Method, among: Collection[StageName] = ALL_STAGES) -> list[StageName]:
    """Returns the stages that the method needs after its outliers are removed, in order."""
    among = {*among, "pairs", "delays"} if "fit" in among else among  # they shape the sample that is fitted
    among = {*among, "pool"} if "filter" in among else among
    imputes = isinstance(method, ImputationMethod)
    is_needed: dict[StageName, bool] = {
        "pairs": method.pair_rules is not None,
        "delays": method.is_anchored and not method.reads_arrivals,  # such a filter corrects each age itself
        "stock": method.needs_stock,
        "filter": imputes,
        "pool": method.is_hierarchical,
        "impute": imputes,
    }
    return [name for name in ALL_STAGES if name in among and is_needed.get(name, True)]


def tune(method: ImputationMethod, training: Sample, fitted: Fitted) -> Any:
    """Calls the method's `tune`, as a plain function that can be sent to a worker."""
    return method.tune(training, fitted)


def links_of(
    method: Method, sample: Sample, load_fits: Callable[[], Fitted], changes: pd.DataFrame | None
) -> pd.DataFrame:
    """Returns a calibration's links, from its fits or from the price changes of its imputed baskets."""
    if isinstance(method, LinkMethod):
        links = method.links(sample, load_fits())
    else:
        assert isinstance(method, ImputationMethod) and changes is not None
        links = imputed_links(sample, changes, method.formula, method.chained, method.min_sales)
    if not sample.window.is_anchored:
        return links.drop(columns="persistence", errors="ignore")
    return links.assign(
        is_published=links["period"] >= sample.window.publishes_from,
        # An area's first pair comes long after its first sales, and a model of its pairs reaches back before that.
        starts_with_sales=not method.pair_rules,
        persistence=links.get("persistence", np.nan),
    )


def check_has_sales(method: Method, links: pd.DataFrame) -> None:
    """Raises InputError if no sale is behind any of the links, which would be published as a flat 100."""
    if not links["sales"].any():
        cause = "No pair of sales can be used" if method.pair_rules else "No sale can be used"
        mend = " Check the property id and min_holding_days." if method.pair_rules else ""
        raise InputError(f"{cause}, so there is no index.{mend}")


def area_warnings(method: Method, links: pd.DataFrame) -> list[str]:
    """Returns a warning if the areas have too few sales for this method to give them a usable index."""
    usual = links.loc[links["area"] != WHOLE_MARKET, "sales"].median()
    if not (method.by_area and method.has_noisy_areas and usual < _AREA_SALES):
        return []
    return [
        f"An area usually has {usual:.0f} sales a {method.frequency}, too few for the area indexes of {method.method}, "
        "which may be 10% out. Use dynamic-surface for areas, or a longer frequency."
    ]
