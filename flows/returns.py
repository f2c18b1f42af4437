"""`rppi returns`: the returns on housing, from a published series."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..models.engine import order
from ..models.indexes.links import WHOLE_MARKET
from ..tasks.estimation.select import released_series
from ..tasks.queries.returns import diffusion_tables, models_errors, return_tables
from ..tasks.report.returns_page import write_returns
from .common.opening import mending_the_cache, opened


@mending_the_cache
def returns(
    settings: str | Path = "rppi.toml",
    *,
    series: str | None = None,
    area: str = WHOLE_MARKET,
    cpi: str | Path | None = None,
    rents: str | Path | None = None,
    rental_yield: float | None = None,
) -> dict[str, pd.DataFrame]:
    """Writes the tables of a published series' returns on housing to output/returns/, and returns them by name."""
    with opened(settings, series) as (context, published):
        files = (Path(path) if path else None for path in (cpi, rents))
        tables = return_tables(context, published, area, next(files), next(files), rental_yield)
        release = context.ledger.latest
        assert release
        names = [published.name, *(name for name in context.project.series if name in release.series)]
        sources = (
            released_series(context, name)
            for name in names
            if name == published.name or models_errors(context.project.series[name])
        )
        source = next((each for each in sources if models_errors(each.method)), None)
        if source:
            source = replace(source, windows=source.windows[-1:])
            [calibration] = order.fit(context, source, order.screen(context, source))
            tables |= diffusion_tables(calibration)
        about = {"series": published.name, "area": area, "is_real": bool(cpi), "rental_yield": rental_yield}
        write_returns(context.project.output / "returns", tables, about | {"source": source and source.name})
        return tables
