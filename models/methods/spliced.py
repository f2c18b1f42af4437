"""Methods whose newest movement is spliced onto the published index."""

import numpy as np
import pandas as pd

from ..core.sample import Sample
from ..indexes.links import WHOLE_MARKET, link_table
from ..indexes.refitting import BY_PERIOD
from .base import LinkMethod
from .fitting import Fitted


class SplicedMethod(LinkMethod):
    def group_names(self, sample: Sample) -> list[str]:
        return [WHOLE_MARKET, *(sample.area_names if self.by_area else ())]

    def links(self, sample: Sample, fitted: Fitted) -> pd.DataFrame:
        names = self.group_names(sample)
        found = {
            name: np.full((len(names), len(sample.window.published_periods)), empty)
            for name, empty in BY_PERIOD.items()
        }
        standing = np.full(len(names), np.nan)
        for period, fit in sorted(fitted.periods.items()):
            stop, change = period - sample.window.publishes_from + 1, fit.get("standing", standing) - standing
            standing = fit.get("standing", standing)
            if stop <= 0:
                continue
            for name, values in found.items():
                values[:, stop - fit[name].shape[1] : stop] = fit[name]
            found["links"][~np.isnan(change), stop - 1] = change[~np.isnan(change)]
        tables = [
            link_table(sample, area, links, sales, (sales < self.min_sales) | (doubtful > 0), errors, levels)
            for area, links, sales, errors, levels, doubtful in zip(names, *found.values(), strict=True)
        ]
        return pd.concat(tables, ignore_index=True)
