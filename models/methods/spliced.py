"""Methods whose newest movement is spliced onto the published index."""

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
        links, sales, doubtful = np.zeros((3, len(names), len(sample.window.published_periods)))
        errors, levels = np.full((2, *links.shape), np.nan)
        standing = np.full(len(names), np.nan)
        for period, fit in sorted(fitted.periods.items()):
            stop, change, standing = period - sample.window.publishes_from + 1, fit.standing - standing, fit.standing
            if stop <= 0:
                continue
            own = np.s_[:, stop - fit.links.shape[1] : stop]
            links[own], sales[own], doubtful[own] = fit.links, fit.sales, fit.doubtful
            errors[own], levels[own] = fit.errors, fit.levels
            links[~np.isnan(change), stop - 1] = change[~np.isnan(change)]
        is_thin = (sales < self.min_sales) | (doubtful > 0)
        groups = zip(names, links, sales, is_thin, errors, levels, strict=True)
        return pd.concat([link_table(sample, *group) for group in groups], ignore_index=True)
