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
        names = self.group_names(sample)
        window = sample.window
        shape = (len(names), len(window.estimated_periods))
        links = np.zeros(shape)
        sales = np.zeros(shape)
        doubtful = np.zeros(shape)
        errors = np.full(shape, np.nan)
        levels = np.full(shape, np.nan)
        newest_links = _links_between_levels if window.is_anchored else _newest_movements
        for (period, fit), newest_link in zip(
            sorted(fitted.periods.items()), newest_links(fitted.periods), strict=True
        ):
            # The first fit covers the whole history, and each later fit one period.
            stop = period - window.estimated_periods.start + 1
            if stop <= 0:
                continue
            covered = slice(stop - fit.links.shape[1], stop)
            links[:, covered] = fit.links
            links[:, stop - 1] = newest_link
            sales[:, covered] = fit.sales
            doubtful[:, covered] = fit.doubtful
            errors[:, covered] = fit.errors
            levels[:, covered] = fit.levels
        is_thin = (sales < self.min_sales) | (doubtful > 0)
        groups = zip(names, links, sales, is_thin, errors, levels, strict=True)
        return pd.concat([link_table(sample, *group) for group in groups], ignore_index=True)


def _newest_movements(fits: dict[int, SplicedFit]) -> Iterator[np.ndarray]:
    """Yields each fit's newest movement, for each group.

    A fitter that shrinks would understate that movement. Its link is the change, from one fit to the next, in the
    distance between the newest level and the early ones.
    """
    distance_before = np.nan
    for _, fit in sorted(fits.items()):
        change = fit.newest_against_early - distance_before
        distance_before = fit.newest_against_early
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
