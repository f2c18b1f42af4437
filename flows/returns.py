"""`rppi returns`: the returns on housing, from a published series."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..models.engine import order
from ..models.indexes.links import WHOLE_MARKET
from ..tasks.estimation.select import released_series
from ..tasks.estimation.series import Series
from ..tasks.queries.returns import diffusion_tables, has_error_process, return_tables
from ..tasks.report.returns_page import write_returns
from ..tasks.runtime.context import Run
from .common.opening import published_series, repairing_the_cache


@repairing_the_cache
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
    with published_series(settings, series) as (context, published):
        cpi_file = Path(cpi) if cpi else None
        rents_file = Path(rents) if rents else None
        tables = return_tables(context, published, area, cpi_file, rents_file, rental_yield)
        source = _series_with_error_process(context, published)
        if source:
            source = replace(source, windows=source.windows[-1:])
            [calibration] = order.estimate_models(context, source, order.screen(context, source))
            tables |= diffusion_tables(calibration)
        about = {"series": published.name, "area": area, "is_real": bool(cpi), "rental_yield": rental_yield}
        write_returns(context.project.output / "returns", tables, about | {"source": source and source.name})
        return tables


def _series_with_error_process(context: Run, asked_for: Series) -> Series | None:
    """Returns a published series that models how pricing errors persist and spread: this one, or else the first."""
    if has_error_process(asked_for.method):
        return asked_for
    assert context.ledger.latest
    for name, method in context.project.series.items():
        if name in context.ledger.latest.series and has_error_process(method):
            series = released_series(context, name)
            if has_error_process(series.method):  # The published edition may have another method than rppi.toml.
                return series
    return None
