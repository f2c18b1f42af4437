"""Methods whose newest movement is spliced onto the published index."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.sample import Sample
from ..indexes.links import WHOLE_MARKET, link_table
from ..indexes.refitting import SplicedFit
from .base import LinkMethod
from .fitting import Fitted


class SplicedMethod(LinkMethod):
    """A method whose fitter estimates levels afresh each period, and whose newest movement is published."""

    def group_names(self, sample: Sample) -> list[str]:
        """Returns the names of the indexes, in the order of the fitter's groups."""
        return [WHOLE_MARKET, *(sample.area_names if self.by_area else ())]

    def links(self, sample: Sample, fitted: Fitted[Any, SplicedFit]) -> pd.DataFrame:
        names, window = self.group_names(sample), sample.window
        links, sales, doubtful = np.zeros((3, len(names), len(window.estimated_periods)))
        errors, levels = np.full((2, *links.shape), np.nan)
        newest_links = _links_between_levels if window.is_anchored else _links_between_standings
        for (period, fit), newest in zip(sorted(fitted.periods.items()), newest_links(fitted.periods), strict=True):
            if (stop := period - window.estimated_periods.start + 1) > 0:
                own = np.s_[:, stop - fit.links.shape[1] : stop]
                links[own], sales[own], doubtful[own] = fit.links, fit.sales, fit.doubtful
                errors[own], levels[own] = fit.errors, fit.levels
                links[:, stop - 1] = newest
        is_thin = (sales < self.min_sales) | (doubtful > 0)
        groups = zip(names, links, sales, is_thin, errors, levels, strict=True)
        return pd.concat([link_table(sample, *group) for group in groups], ignore_index=True)


def _links_between_standings(fits: dict[int, SplicedFit]) -> Iterator[np.ndarray]:
    """Yields each fit's newest movement or, if the fitter shrinks that, the change in its standing."""
    standing = np.nan
    for _, fit in sorted(fits.items()):
        change, standing = fit.newest_against_early - standing, fit.newest_against_early
        yield np.where(np.isnan(change), fit.links[:, -1], change)


def _links_between_levels(fits: dict[int, SplicedFit]) -> Iterator[np.ndarray]:
    """Yields the change from each fit's newest level to the next one's, so that no revision is lost.

    Levels are put in the terms of the fit on the training periods. A fit that has no early level in common with
    that one gives its newest movement.
    """
    training, *appended = (fit for _, fit in sorted(fits.items()))
    before = training.newest
    yield training.links[:, -1]
    for fit in appended:
        gaps = fit.early - training.early
        common = (~np.isnan(gaps)).sum(axis=1)
        level = fit.newest - np.nansum(gaps, axis=1) / np.where(common, common, np.nan)
        link = np.where(np.isnan(level - before), fit.links[:, -1], level - before)
        before = before + link
        yield link
